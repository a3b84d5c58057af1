package fabric_test

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/analysis/check"
	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

// mortal is a switch as seen by a client, with a hook before and after each call that changes it.
type mortal struct {
	fabric.Switch
	step func() error
}

func (m mortal) around(call func() error) error {
	if err := m.step(); err != nil {
		return err
	}
	return errors.Join(call(), m.step())
}

func (m mortal) Propose(ctx context.Context, proposal state.Proposal) (pending bool, err error) {
	err = m.around(func() (err error) {
		pending, err = m.Switch.Propose(ctx, proposal)
		return err
	})
	return pending, err
}

func (m mortal) Confirm(ctx context.Context, id string) error {
	return m.around(func() error { return m.Switch.Confirm(ctx, id) })
}

func (m mortal) Cancel(ctx context.Context, id string) error {
	return m.around(func() error { return m.Switch.Cancel(ctx, id) })
}

var addTen = fabric.Intent{VLANs: frame.VLANs(10), Name: "sales"}

// interrupt adds VLAN 10, and at the given step kills a switch or, with no victim, the client.
func (l lab) interrupt(step int, victim string) {
	client := *l.Fabric
	client.Switches = nil
	for _, sw := range l.Switches {
		client.Switches = append(client.Switches, mortal{sw, func() error {
			step--
			if step < 0 && victim == "" {
				return errors.New("the client is dead")
			}
			if step == -1 {
				must(l.t, l.nodes.Kill(victim))
			}
			return nil
		}})
	}
	_, _ = client.ChangeAll(l.t.Context(), addTen, addTen.EditVLANs) // the switches are what counts
	if victim != "" {
		must(l.t, l.nodes.Start(victim))
	}
}

func (l lab) lackingTen() []string {
	return slices.DeleteFunc(l.Names(), func(name string) bool { return l.config(name).VLANs[10].Name != "" })
}

func (l lab) findings(kind check.Kind) []check.Finding {
	snapshot := l.Snapshot(l.t.Context())
	return slices.DeleteFunc(l.Check(l.t.Context(), snapshot, snapshot.Survey()), func(f check.Finding) bool { return f.Kind != kind })
}

func ring(t *testing.T, switches int) string {
	file, err := topology.Generate(topology.Blueprint{Shape: topology.Ring, Size: []int{switches}})
	must(t, err)
	return string(file)
}

func TestADeathAtAnyStepLeavesAgreementOrAFinding(t *testing.T) {
	t.Parallel()
	const switches = 5
	file, split := ring(t, switches), 0
	for _, victim := range append(simulate(t, file).Names(), "") {
		for step := range 4 * switches {
			l, what := simulate(t, file), fmt.Sprintf("%q killed at step %d", victim, step)
			l.interrupt(step, victim)
			must(t, l.Clock.Sleep(t.Context(), l.RollbackTime()))
			expect(t, what+": commits that still wait", len(l.findings(check.PendingChange)), 0)
			lacking, found := l.lackingTen(), l.findings(check.PartialChange)
			if len(lacking) == 0 || len(lacking) == switches {
				expect(t, what+": findings", len(found), 0)
				continue
			}
			split++
			if len(found) != 1 || !slices.Equal(found[0].Places, lacking) {
				t.Fatalf("%s: %v lack the VLAN, and check says %v", what, lacking, found)
			}
			expect(t, what, strings.Join(found[0].Commands, "; "), "fabricctl vlan add 10 "+strings.Join(lacking, " ")+" --name sales")
			_, err := l.Among(lacking...).ChangeAll(t.Context(), addTen, addTen.EditVLANs)
			must(t, err)
			expect(t, what+": findings after the fix", len(l.findings(check.PartialChange)), 0)
		}
	}
	if split == 0 {
		t.Error("no death split the fabric, so the finding was not tested")
	}
}

func TestAMissedChangeIsReportedUntilItIsMoot(t *testing.T) {
	l := simulate(t, ring(t, 3))
	l.interrupt(8, "") // after the first confirmation
	expect(t, "the commands while two commits wait", len(l.findings(check.PartialChange)[0].Commands), 2)
	expect(t, "the advice", len(l.findings(check.PendingChange)), 2)
	l.CancelPending(t.Context(), func(state.Commit) bool { return true })
	for _, later := range []struct {
		intent   fabric.Intent
		findings int
	}{
		{fabric.Intent{VLANs: frame.VLANs(20)}, 1},
		{fabric.Intent{VLANs: frame.VLANs(10), Remove: true}, 0},
	} {
		_, err := l.ChangeAll(t.Context(), later.intent, later.intent.EditVLANs)
		must(t, err)
		expect(t, "findings after "+later.intent.Command(), len(l.findings(check.PartialChange)), later.findings)
	}
}
