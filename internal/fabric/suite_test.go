package fabric_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/vswitch-fabric/fabric/examples"
	"github.com/vswitch-fabric/fabric/internal/analysis/explain"
	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/lab/inprocess"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/sim"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

// The first link has no BFD. The others are slow to give up, so that a starved test is no failed link.
const triangle = `
name: triangle
topology:
  nodes:
    s1: {stp: {priority: 4096}}
    s2: {stp: {priority: 8192}}
    s3:
    h1: {kind: host, ip: 192.0.2.1/24}
    h3: {kind: host, ip: 192.0.2.3/24}
  links:
    - {endpoints: ["s1:p2", "s2:p1"], bfd: false, trunk-vlans: "1,20-59"}
    - {endpoints: ["s1:p3", "s3:p1"], bfd: {multiplier: 20}}
    - {endpoints: ["s2:p3", "s3:p2"], bfd: {multiplier: 20}}
    - endpoints: ["h1:eth0", "s1:p9"]
    - endpoints: ["h3:eth0", "s3:p9"]
`

// lab is a fabric of either kind, with helpers that fail the test.
type lab struct {
	*fabric.Fabric
	nodes interface {
		Start(string) error
		Stop(string) error
		Kill(string) error
	}
	t *testing.T
}

func simulate(t *testing.T, file string) lab {
	spec, err := topology.Parse("lab", []byte(file))
	must(t, err)
	f, err := sim.Open(spec, 1)
	must(t, err)
	return lab{f.Fabric, f, t}.settle()
}

func start(t *testing.T, file string) lab {
	spec, err := topology.Parse("lab", []byte(file))
	must(t, err)
	f, err := inprocess.Open(spec, t.TempDir())
	must(t, err)
	t.Cleanup(func() { must(t, f.Close()) })
	return lab{f.Fabric, f, t}.settle()
}

// onBoth runs a test on simulated switches, and on real ones over gRPC.
func onBoth(t *testing.T, test func(*testing.T, lab)) {
	t.Parallel()
	for name, open := range map[string]func(*testing.T, string) lab{"sim": simulate, "gRPC": start} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			test(t, open(t, triangle))
		})
	}
}

func must(t *testing.T, errs ...error) {
	t.Helper()
	if err := errors.Join(errs...); err != nil {
		t.Fatal(err)
	}
}

func expect[T comparable](t *testing.T, what string, got, want T) {
	t.Helper()
	if got != want {
		t.Errorf("%s: got %v, want %v", what, got, want)
	}
}

func expectError(t *testing.T, what string, got, want error) {
	t.Helper()
	if !errors.Is(got, want) {
		t.Errorf("%s: got %v, want an error of the kind %q", what, got, want)
	}
}

func (l lab) settle() lab {
	l.t.Helper()
	_, err := l.Settle(l.t.Context(), fabric.Wait{})
	must(l.t, err)
	return l
}

func (l lab) sw(name string) fabric.Switch {
	sw, err := l.Switch(name)
	must(l.t, err)
	return sw
}

func (l lab) link(place string) fabric.Link {
	l.t.Helper()
	found, err := l.FindLink(l.t.Context(), place)
	must(l.t, err)
	return found
}

func (l lab) setCable(place string, cable link.Cable) {
	l.t.Helper()
	must(l.t, l.SetCable(l.t.Context(), l.link(place), cable))
	l.settle()
}

func (l lab) rootPort(name string) string {
	l.t.Helper()
	current, err := l.sw(name).State(l.t.Context())
	must(l.t, err)
	return current.Tree(stp.CommonTree).RootPort
}

func (l lab) config(name string) *config.Switch {
	l.t.Helper()
	cfg, err := l.sw(name).Config(l.t.Context())
	must(l.t, err)
	return &cfg
}

// ping returns the round trip, or zero if no reply comes.
func (l lab) ping(timeout time.Duration) (roundTrip time.Duration) {
	l.t.Helper()
	source, target, err := l.PingEnds(l.t.Context(), "h1", "h3")
	must(l.t, err)
	request := state.Ping{Target: target, Count: 1, Interval: time.Second, Timeout: timeout}
	must(l.t, l.Ping(l.t.Context(), source, request, func(echo state.Echo) { roundTrip = echo.RoundTrip }))
	return roundTrip
}

func TestACableIsAsTheLastCallLeftIt(t *testing.T) {
	onBoth(t, func(t *testing.T, l lab) {
		l.setCable("s1:p3", link.Unplugged)
		expect(t, "the end that BFD tells", l.link("s3:p1").Port.DownReason, state.DownPeer)
		expect(t, "the root port", l.rootPort("s3"), "p2")
		l.setCable("s3:p1", link.Plugged)
		expect(t, "the root port again", l.rootPort("s3"), "p1")

		l.setCable("s2:p1", link.Unplugged)
		expect(t, "the end with no BFD", l.link("s1:p2").Port.DownReason, state.DownUnplugged)
		l.setCable("s1:p2", link.Plugged)
		expect(t, "both ends", l.link("s1:p2").Port.Up && l.link("s2:p1").Port.Up, true)

		l.setCable("s3:p1", link.Cut)
		expect(t, "a cut that has been noticed", l.link("s1:p3").Port.Up, false)
		expect(t, "the way round it", l.ping(time.Minute) > 0, true)
		l.setCable("h3", link.Unplugged)
		expect(t, "an unplugged host", l.ping(50*time.Millisecond), 0)
	})
}

func TestCablesKeepTheirFaultsThroughARestart(t *testing.T) {
	onBoth(t, func(t *testing.T, l lab) {
		const delay = 20 * time.Millisecond
		l.setCable("s1:p3", link.Unplugged)
		l.setCable("s1:p2", link.CutIn)
		must(t, l.Impair(t.Context(), l.link("h1"), link.Impairment{Delay: delay}))
		must(t, l.nodes.Kill("s1"), l.nodes.Start("s1"))
		expect(t, "pulled", l.link("s1:p3").Port.DownReason, state.DownUnplugged)
		expect(t, "cut", l.link("s1:p2").Port.Cable, link.CutIn)
		expect(t, "impaired", l.link("h1").Port.Impairment.Delay, delay)

		must(t, l.SetCable(t.Context(), l.link("s2:p1"), link.Plugged), l.nodes.Stop("s1"), l.nodes.Start("s1"))
		expect(t, "restored", l.link("s1:p2").Port.Cable, link.Plugged)
		expect(t, "a delay each way", l.settle().ping(time.Minute) >= 2*delay, true)
	})
}

func TestSettleWaitsUntilACrashIsNoticed(t *testing.T) {
	onBoth(t, func(t *testing.T, l lab) {
		must(t, l.nodes.Kill("s1"))
		l.settle()
		expect(t, "the new root", l.rootPort("s2"), "")
		expect(t, "the way to it", l.rootPort("s3"), "p2")
		_, err := l.sw("s1").State(t.Context())
		expectError(t, "the switch", err, fabric.ErrStopped)
	})
}

func TestTablesTracesAndCaptures(t *testing.T) {
	onBoth(t, func(t *testing.T, l lab) {
		ctx, s3, h1 := t.Context(), l.sw("s3"), frame.DeriveMAC("h1")
		frames, err := s3.Capture(ctx, "p9", state.CaptureFilter{MAC: h1})
		must(t, err)
		learned := func() []state.FDBEntry {
			entries, err := s3.FDB(ctx, state.FDBFilter{MAC: h1})
			must(t, err)
			return entries
		}
		testenv.Eventually(t, func() error { // the first topology change may still flush
			if l.ping(time.Minute) == 0 || len(learned()) != 1 {
				return errors.New("h1 is not learned")
			}
			return nil
		})
		for captured, err := range frames {
			must(t, err)
			expect(t, "the first frame", frame.New(captured.Data).Src(), h1)
			break
		}
		path, err := l.Trace(ctx, l.Snapshot(ctx).Survey(), explain.Probe{From: "h1", To: "h3"})
		expect(t, "the trace", err == nil && path.Delivered, true)

		must(t, s3.FlushFDB(ctx, "", 0), s3.ClearCounters(ctx, "p9"), s3.ClearGuard(ctx, ""))
		expect(t, "entries after a flush", len(learned()), 0)
		expect(t, "frames after clearing", l.link("h3").Port.Counters.In.Frames(), 0)
		table, err := s3.MDB(ctx)
		expect(t, "an empty multicast table", err == nil && table.Groups != nil, true)
		expectError(t, "an unknown port", s3.ClearCounters(ctx, "p7"), state.ErrNotFound)
		expectError(t, "an unknown cable", s3.SetCable(ctx, "p1", "tied"), state.ErrInvalid)
		expectError(t, "no commit", s3.Confirm(ctx, "none"), state.ErrConflict)
	})
}

func TestFollowSeesASwitchGoAndComeBack(t *testing.T) {
	onBoth(t, func(t *testing.T, l lab) {
		ctx, cancel := context.WithTimeout(t.Context(), testenv.Patience)
		defer cancel()
		events := l.Follow(ctx, l.Snapshot(ctx), false)
		await := func(kind state.EventKind) {
			t.Helper()
			for event := range events {
				if event.Switch == "s3" && event.Kind == kind {
					return
				}
			}
			t.Fatalf("no %s came", kind)
		}
		must(t, l.Clock.Sleep(ctx, time.Millisecond))
		l.setCable("h3", link.Unplugged)
		await(state.EventPortDown)
		must(t, l.nodes.Stop("s3"))
		await(fabric.EventSwitchDown)
		must(t, l.nodes.Start("s3"))
		await(fabric.EventSwitchUp)
		l.settle()
		await(state.EventPortUp)
	})
}

func TestAChangeReachesAllSwitchesOrNone(t *testing.T) {
	onBoth(t, func(t *testing.T, l lab) {
		ctx, add := t.Context(), fabric.Intent{VLANs: frame.VLANs(10), Name: "sales"}
		names := func() (got string) {
			for _, name := range l.Names() {
				got += l.config(name).VLANs[10].Name + ","
			}
			return got
		}
		_, err := l.sw("s3").Propose(ctx, state.Proposal{After: *l.config("s3"), ID: "other", Timeout: time.Hour})
		must(t, err)
		_, err = l.ChangeAll(ctx, add, add.EditVLANs)
		expectError(t, "beside another commit", err, state.ErrConflict)
		expect(t, "after a refusal", names(), ",,,")

		cancelled, failures := l.CancelPending(ctx, func(state.Commit) bool { return true })
		expect(t, "the commits cancelled", len(cancelled) == 1 && failures == nil, true)
		plans, err := l.ChangeAll(ctx, add, add.EditVLANs)
		must(t, err, l.nodes.Kill("s2"), l.nodes.Start("s2"))
		expect(t, "the switches changed", len(plans), 3)
		expect(t, "after a change and a crash", names(), "sales,sales,sales,")
	})
}

func TestEditsThatRaceAreAllKept(t *testing.T) {
	onBoth(t, func(t *testing.T, l lab) {
		// Another edit comes between the reading of the config and the writing.
		remove := fabric.Intent{VLANs: frame.VLANs(20), Remove: true}
		var once sync.Once
		_, err := l.ChangeAll(t.Context(), remove, func(name string, cfg *config.Switch) error {
			if name == "s1" {
				once.Do(func() {
					_, err := fabric.Change(t.Context(), l.sw("s1"), fabric.Settings{Port: "p2", Pairs: []string{"trunk-vlans", "1,20-60"}}.Edit)
					expect(t, "the other edit", err, nil)
				})
			}
			return remove.EditVLANs(name, cfg)
		})
		must(t, err)
		var editors sync.WaitGroup
		for vlan := range frame.VLAN(8) {
			editors.Go(func() {
				_, err := fabric.Change(t.Context(), l.sw("s1"), fabric.Intent{VLANs: frame.VLANs(30 + vlan), Remove: true}.EditVLANs)
				expect(t, fmt.Sprint("editor ", vlan), err, nil)
			})
		}
		editors.Wait()
		expect(t, "the trunk", l.config("s1").Port("p2").TrunkVLANs.String(), "1,21-29,38-60")
	})
}

func TestASavedLabGivesTheSameConfigs(t *testing.T) {
	onBoth(t, func(t *testing.T, l lab) {
		for name, settings := range map[string]fabric.Settings{
			"s1": {Port: "p9", Unset: []string{"edge"}, Pairs: []string{"edge", "auto", "host.vlan", "7", "description", "host h9: # desk"}},
			"s2": {Port: "p3", Pairs: []string{"number", "40", "impair.delay", "1ms", "bfd.multiplier", "30"}},
			"s3": {Pairs: []string{"stp.mode", "mstp", "stp.instances.1.vlans", "10-19", "mac", "02:00:00:00:00:33"}},
		} {
			_, err := fabric.Change(t.Context(), l.sw(name), settings.Edit)
			must(t, err)
		}
		l.setCable("s1:p2", link.Unplugged)
		expectSameConfigs(t, l)
	})
}

func TestEveryExampleSurvivesSaving(t *testing.T) {
	for _, name := range examples.Names() {
		file, _ := examples.Read(name)
		expectSameConfigs(t, simulate(t, string(file)))
	}
}

func expectSameConfigs(t *testing.T, l lab) {
	t.Helper()
	file, err := l.LabFile(t.Context(), nil)
	must(t, err)
	saved := simulate(t, string(file))
	for _, name := range l.Names() {
		before := *l.config(name)
		differences := slices.DeleteFunc(fabric.Differences(name, before, config.WithFixed(*saved.config(name), before)),
			func(d fabric.Difference) bool { return strings.Contains(d.Key, ".tunnel.") }) // placed anew
		if len(differences) > 0 {
			t.Errorf("%v differ in:\n%s", differences, file)
		}
	}
	expect(t, "the cables", fmt.Sprint(saved.Snapshot(t.Context()).Survey().Cables), fmt.Sprint(l.Snapshot(t.Context()).Survey().Cables))
}
