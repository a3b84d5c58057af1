package stp_test

import (
	"testing"
	"time"

	"github.com/vswitch-fabric/fabric/internal/stp"
)

func TestRootGuardHoldsThePortWhileABetterRootIsHeard(t *testing.T) {
	guarded := settings(2, stp.ModeRSTP, 1)
	guarded.Ports[0].RootGuard = true
	n := newNetwork(t, settings(1, stp.ModeRSTP, 1), guarded)
	n.connect(end{1, 1}, end{2, 1})
	n.run(time.Minute)
	n.expectHeld(end{2, 1}, 0, stp.RootInconsistent)
	if tree := n.tree(2, 0); tree.RootID != tree.BridgeID {
		t.Errorf("the guarded bridge accepted root %v", tree.RootID)
	}

	humble := settings(1, stp.ModeRSTP, 1)
	humble.Priority = 61440
	n.configure(1, humble)
	n.expectHeld(end{2, 1}, 0, "")
}

func TestLoopGuardHoldsAPortThatStopsHearingBPDUs(t *testing.T) {
	guarded := settings(3, stp.ModeRSTP, 2)
	guarded.Ports[1].LoopGuard, guarded.Ports[1].AutoEdge = true, true
	n := newNetwork(t, settings(1, stp.ModeRSTP, 2), settings(2, stp.ModeRSTP, 2), guarded)
	n.triangle()
	n.run(time.Minute)
	delete(n.peers, end{2, 2})
	delete(n.peers, end{3, 2})
	n.run(10 * time.Minute)
	n.expectHeld(end{3, 2}, 0, stp.LoopInconsistent)

	n.triangle()
	n.run(2 * time.Second)
	n.expect(end{3, 2}, 0, stp.RoleAlternate, stp.Discarding)
	if got := n.treePort(end{3, 2}, 0); got.Inconsistent != "" || n.port(end{3, 2}).GuardTrips != 1 {
		t.Errorf("after BPDUs came back: %+v and %+v", got, n.port(end{3, 2}))
	}
}

func TestBPDUFilterNeitherSendsNorListens(t *testing.T) {
	filtered := settings(2, stp.ModeRSTP, 1)
	filtered.Ports[0].BPDUFilter, filtered.Ports[0].AdminEdge = true, true
	n := newNetwork(t, settings(1, stp.ModeRSTP, 1), filtered)
	n.connect(end{1, 1}, end{2, 1})
	n.run(time.Minute)
	n.expect(end{2, 1}, 0, stp.RoleDesignated, stp.Forwarding)
	if sent := n.sent[end{2, 1}]; len(sent) != 0 {
		t.Errorf("the filtered port sent %d BPDUs", len(sent))
	}
	n.configure(2, settings(2, stp.ModeRSTP, 1))
	n.expect(end{2, 1}, 0, stp.RoleRoot, stp.Forwarding)
}

func TestBPDUGuardOutlastsTheCableAndEndsWithItsSetting(t *testing.T) {
	guarded := settings(1, stp.ModeRSTP, 1)
	guarded.Ports[0].BPDUGuard = true
	n := newNetwork(t, guarded)
	at := end{1, 1}
	n.setUp(true, at)
	n.inject(at, hello(stp.NewBridgeID(0, 0, address(9)), 0).Encode(address(9), 0))
	n.setUp(false, at)
	n.setUp(true, at)
	n.run(time.Hour)
	n.expect(at, 0, stp.RoleDisabled, stp.Discarding)
	n.configure(1, settings(1, stp.ModeRSTP, 1))
	n.expect(at, 0, stp.RoleDesignated, stp.Discarding)
}
