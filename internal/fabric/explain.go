package fabric

import (
	"context"
	"errors"
	"slices"
	"sync"

	"github.com/vswitch-fabric/fabric/internal/analysis/check"
	"github.com/vswitch-fabric/fabric/internal/analysis/explain"
	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// Check returns the faults of a snapshot and its survey, causes before their symptoms, and then advice.
func (f *Fabric) Check(ctx context.Context, snapshot Snapshot, cabling *survey.Survey) (findings []check.Finding) {
	for _, missed := range f.missedChanges(ctx, snapshot.Switches) {
		findings = append(findings, missed.Finding(snapshot.Switches))
	}
	var absent []check.Absence
	for _, failure := range snapshot.Down {
		absent = append(absent, check.Absence{
			Switch: failure.Switch, Err: failure.Err,
			Startable: errors.Is(failure, ErrStopped) || errors.Is(failure, ErrFrozen),
			Refusing:  !errors.Is(failure, state.ErrUnavailable),
		})
	}
	return slices.Concat(findings, check.RunWith(cabling, f.configsOf(ctx, cabling), absent), check.PendingChanges(snapshot.Switches))
}

// configsOf returns the configs of the surveyed switches, by name.
func (f *Fabric) configsOf(ctx context.Context, cabling *survey.Survey) map[string]config.Switch {
	var mu sync.Mutex
	configs := map[string]config.Switch{}
	answering := f.Where(func(name string) bool { return cabling.Switch(name) != nil })
	answering.Do(ctx, func(ctx context.Context, sw Switch) error { // one that has just gone down is found next time
		cfg, err := sw.Config(ctx)
		if err != nil {
			return err
		}
		mu.Lock()
		defer mu.Unlock()
		configs[sw.Name()] = cfg
		return nil
	})
	return configs
}

// missedChanges finds the changes that some switches keep and others do not.
func (f *Fabric) missedChanges(ctx context.Context, switches []state.Switch) (missed []check.MissedChange) {
	var commits []state.Commit
	// Each lists switches by the ID of a commit. One that still waits to be confirmed will undo it.
	keepers, undone, waiting := map[string][]string{}, map[string][]string{}, map[string][]string{}
	for _, sw := range switches {
		for i, commit := range sw.Commits {
			switch _, known := IntentOf(commit); {
			case !known || slices.ContainsFunc(sw.Commits[i+1:], replacedAll):
			case commit.Outcome == state.CommitPending:
				waiting[commit.ID] = append(waiting[commit.ID], sw.Name)
			case commit.Outcome == state.CommitUndone:
				undone[commit.ID] = append(undone[commit.ID], sw.Name)
			case keepers[commit.ID] == nil:
				commits = append(commits, commit)
				fallthrough
			default:
				keepers[commit.ID] = append(keepers[commit.ID], sw.Name)
			}
		}
	}
	for _, commit := range commits {
		if len(undone[commit.ID])+len(waiting[commit.ID]) == 0 {
			continue
		}
		intent, _ := IntentOf(commit)
		kept, lacking := keepers[commit.ID], undone[commit.ID]
		if intent.Lab == "" { // later commands may have made up for it, or taken it back
			kept = f.whereInForce(ctx, intent, kept, true)
			lacking = f.whereInForce(ctx, intent, lacking, false)
		}
		lacking = append(lacking, waiting[commit.ID]...)
		if len(kept) > 0 && len(lacking) > 0 {
			missed = append(missed, check.MissedChange{Kept: kept, Missed: lacking, Change: intent.Command(), Fix: intent.Command(lacking...)})
		}
	}
	return missed
}

// replacedAll reports whether a commit has made the earlier ones void, by setting the whole config.
func replacedAll(commit state.Commit) bool {
	intent, _ := IntentOf(commit)
	return intent.Lab != "" && commit.Outcome == state.CommitConfirmed
}

// whereInForce returns those of the named switches on which a change of VLANs is, or is not, in force.
func (f *Fabric) whereInForce(ctx context.Context, intent Intent, names []string, inForce bool) (found []string) {
	plans, _ := Each(ctx, f.Among(names...), Edit(intent.EditVLANs).Plan) // one that has just gone down is found next time
	for _, plan := range plans {
		if (len(plan.Differences) == 0) == inForce {
			found = append(found, plan.Switch)
		}
	}
	return found
}

// Trace follows a frame hop by hop, by a dry run in each switch.
func (f *Fabric) Trace(ctx context.Context, cabling *survey.Survey, probe explain.Probe) (explain.Path, error) {
	for _, word := range []*string{&probe.From, &probe.To} {
		end, err := state.ParseEndpoint(*word)
		if err != nil {
			continue
		}
		end, err = FullName(cabling.Switches, end)
		if errors.Is(err, state.ErrInvalid) {
			return explain.Path{}, err
		}
		if err == nil { // else it may be an address
			*word = end.String()
		}
	}
	answering := f.Where(func(name string) bool { return cabling.Switch(name) != nil })
	return explain.Trace(ctx, cabling, tracer{answering}, probe)
}

// tracer implements explain.Switches.
type tracer struct{ *Fabric }

func (t tracer) Decide(ctx context.Context, at state.Endpoint, data []byte) (state.Decision, error) {
	sw, err := t.Switch(at.Switch)
	if err != nil {
		return state.Decision{}, err
	}
	return Ask(ctx, sw, func(ctx context.Context, sw Switch) (state.Decision, error) { return sw.Trace(ctx, at.Port, data) })
}

func (t tracer) Learns(ctx context.Context, at state.Endpoint) (learns bool, err error) {
	err = t.on(ctx, at.Switch, func(ctx context.Context, sw Switch) error {
		cfg, err := sw.Config(ctx)
		learns = cfg.Port(at.Port) != nil && cfg.Port(at.Port).Learning
		return err
	})
	return learns, err
}

func (t tracer) Locate(ctx context.Context, mac frame.MAC, vlan frame.VLAN) map[string][]state.FDBEntry {
	type answer struct {
		name    string
		entries []state.FDBEntry
	}
	answers, _ := Each(ctx, t.Fabric, func(ctx context.Context, sw Switch) (answer, error) { // one that is down has no entries
		entries, err := sw.FDB(ctx, state.FDBFilter{MAC: mac, VLAN: vlan})
		return answer{sw.Name(), entries}, err
	})
	bySwitch := map[string][]state.FDBEntry{}
	for _, a := range answers {
		bySwitch[a.name] = a.entries
	}
	return bySwitch
}
