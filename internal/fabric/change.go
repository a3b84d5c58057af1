package fabric

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"time"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// maxAttempts bounds how often a change is worked out anew because another came between. One of the
// changes that race wins each time, so this many can be made at once.
const maxAttempts = 64

// Edit changes a copy of the config of the named switch.
type Edit func(name string, cfg *config.Switch) error

// Difference is one setting that differs on one switch.
type Difference struct {
	Switch string `json:"switch"`
	config.Change
}

// Differences returns what differs between two configs of a switch.
func Differences(name string, before, after config.Switch) []Difference {
	var differences []Difference
	for _, change := range config.Diff(before, after) {
		differences = append(differences, Difference{name, change})
	}
	return differences
}

// Plan is one switch's share of a change.
type Plan struct {
	Switch        string
	Before, After config.Switch
	Differences   []Difference
}

// Plan returns what an edit would do to a switch, and changes nothing.
func (edit Edit) Plan(ctx context.Context, sw Switch) (Plan, error) {
	before, err := sw.Config(ctx)
	if err != nil {
		return Plan{}, err
	}
	after := before.Clone()
	if err := edit(sw.Name(), &after); err != nil {
		return Plan{}, err
	}
	if err := after.CompleteEdit(&before); err != nil {
		return Plan{}, state.Refuse(state.ErrInvalid, err)
	}
	return Plan{sw.Name(), before, after, Differences(sw.Name(), before, after)}, nil
}

// Change edits the config of one switch. An edit that someone else makes meanwhile is not lost.
func Change(ctx context.Context, sw Switch, edit Edit) ([]Difference, error) {
	return retry(func() ([]Difference, error) {
		return Ask(ctx, sw, func(ctx context.Context, sw Switch) ([]Difference, error) {
			plan, err := edit.Plan(ctx, sw)
			if err == nil && len(plan.Differences) > 0 {
				_, err = sw.Propose(ctx, state.Proposal{Before: &plan.Before, After: plan.After})
			}
			return plan.Differences, err
		})
	})
}

func retry[T any](attempt func() (T, error)) (result T, err error) {
	for range maxAttempts {
		result, err = attempt()
		if !errors.Is(err, state.ErrStale) {
			break
		}
	}
	return result, err
}

// RollbackTime is how long a switch keeps its part of a change of this fabric with no word from the
// client. It covers the slowest proposing and confirming that can succeed.
func (f *Fabric) RollbackTime() time.Duration {
	rounds := (len(f.Switches) + MaxParallel - 1) / MaxParallel
	return 2 * CallTimeout * time.Duration(rounds)
}

// ChangeAll makes a change on every switch or on none, and returns the plans of those that changed.
// Each takes it as a commit that it would undo by itself, and is told to keep it only once all have
// taken it. If a switch or the client dies while they are being told, Check finds who missed it.
func (f *Fabric) ChangeAll(ctx context.Context, intent Intent, edit Edit) ([]Plan, error) {
	return retry(func() ([]Plan, error) {
		plans, failures := Each(ctx, f, edit.Plan)
		if len(failures) > 0 {
			return nil, errors.Join(failures.Err(), errNoneChanged)
		}
		plans = slices.DeleteFunc(plans, func(plan Plan) bool { return len(plan.Differences) == 0 })
		t := transaction{id: "fabricctl-" + rand.Text(), intent: intent, plans: map[string]Plan{}, pending: map[string]bool{}}
		for _, plan := range plans {
			t.plans[plan.Switch] = plan
		}
		t.fabric = f.Where(func(name string) bool { return t.plans[name].Switch != "" })
		return plans, t.run(ctx)
	})
}

var errNoneChanged = errors.New("no switch was changed")

type transaction struct {
	fabric *Fabric // the switches that change
	id     string
	intent Intent
	plans  map[string]Plan

	mu      sync.Mutex
	pending map[string]bool // has each switch that took the change, with whether it waits for Confirm
}

func (t *transaction) run(interruptible context.Context) error {
	// An interrupt must not leave it open whether a switch took the change.
	ctx := context.WithoutCancel(interruptible)
	refusals := t.fabric.Do(ctx, t.propose)
	if err := errors.Join(refusals.Err(), interruptible.Err()); err != nil {
		return errors.Join(err, t.cancel(ctx))
	}
	missed := t.fabric.Do(ctx, func(ctx context.Context, sw Switch) error {
		if !t.pending[sw.Name()] {
			return nil
		}
		return sw.Confirm(ctx, t.id)
	})
	if len(missed) > 0 {
		return fmt.Errorf("%w\nthe other switches keep the change, and %s may have undone it; \"fabricctl check\" tells, and \"%s\" makes it again",
			missed.Err(), strings.Join(missed.Names(), ", "), t.intent.Command(missed.Names()...))
	}
	return nil
}

func (t *transaction) propose(ctx context.Context, sw Switch) error {
	plan := t.plans[sw.Name()]
	pending, err := sw.Propose(ctx, state.Proposal{
		Before: &plan.Before, After: plan.After,
		ID: t.id, Purpose: t.intent.encode(), Timeout: t.fabric.RollbackTime(),
	})
	if err != nil {
		return err
	}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.pending[sw.Name()] = pending
	return nil
}

// cancel returns what became of the change.
func (t *transaction) cancel(ctx context.Context) error {
	stuck := t.fabric.Do(ctx, func(ctx context.Context, sw Switch) error {
		pending, took := t.pending[sw.Name()]
		switch {
		case pending:
			return sw.Cancel(ctx, t.id)
		case took:
			_, err := sw.Propose(ctx, state.Proposal{After: t.plans[sw.Name()].Before})
			return err
		default:
			_ = sw.Cancel(ctx, t.id) // in case only the answer was lost
			return nil
		}
	})
	if len(stuck) > 0 {
		return fmt.Errorf("no switch keeps the change, but %s may take %v to undo it", strings.Join(stuck.Names(), ", "), t.fabric.RollbackTime())
	}
	return errNoneChanged
}

// Cancellation is a change that a switch has undone on request.
type Cancellation struct {
	Switch string `json:"switch"`
	state.Commit
}

// CancelPending undoes each change that waits to be confirmed, if pick accepts it.
func (f *Fabric) CancelPending(ctx context.Context, pick func(state.Commit) bool) ([]Cancellation, Failures) {
	cancelled, failures := Each(ctx, f, func(ctx context.Context, sw Switch) ([]Cancellation, error) {
		current, err := sw.State(ctx)
		commit, waits := current.PendingCommit()
		if !waits || !pick(commit) {
			return nil, err
		}
		commit.Outcome = state.CommitUndone
		return []Cancellation{{sw.Name(), commit}}, sw.Cancel(ctx, commit.ID)
	})
	return slices.Concat(cancelled...), failures
}
