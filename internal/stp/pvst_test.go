package stp_test

import (
	"fmt"
	"slices"
	"testing"
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

func TestTreeOfAVLANSpreadsFromTheBridgeThatNamesIt(t *testing.T) {
	n := threeOf(t, stp.ModeRapidPVST)
	n.run(time.Minute)
	n.forget()
	cfg := settings(3, stp.ModeRapidPVST, 3)
	cfg.VLANs = map[frame.VLAN]stp.VLANConfig{10: {Enabled: true, Priority: new(stp.BridgePriority(4096))}}
	n.configure(3, cfg)

	if got, want := n.tree(1, 10).RootID.String(), "100a.020000000003"; got != want {
		t.Errorf("the root of VLAN 10 is %s, want %s", got, want)
	}
	for _, c := range []struct {
		at   end
		vlan frame.VLAN
		want bool
	}{{end{3, 2}, 10, true}, {end{2, 1}, 10, false}, {end{3, 2}, 1, false}, {end{3, 2}, 77, false}, {end{2, 1}, 77, true}} {
		if got := n.forwards(c.at, c.vlan); got != c.want {
			t.Errorf("port %v forwards VLAN %d: %v", c.at, c.vlan, got)
		}
	}
	for at, changes := range n.changes {
		if slices.ContainsFunc(changes, func(c stp.Change) bool { return c.Tree != 10 }) {
			t.Errorf("the new tree disturbed another at %v: %v", at, changes)
		}
	}
}

func TestPerVLANFormatsOnTrunkAndAccessPorts(t *testing.T) {
	cfg := settings(1, stp.ModeRapidPVST, 2)
	cfg.Ports[0].VLANs, cfg.Ports[0].Untagged = frame.VLANs(1, 5), 5
	cfg.Ports[1].VLANs, cfg.Ports[1].Untagged, cfg.Ports[1].Access = frame.VLANs(5), 5, true
	n := newNetwork(t, cfg)
	n.setUp(true, end{1, 1}, end{1, 2})
	n.run(0)
	for at, want := range map[end][]string{
		{1, 1}: {"tree 5 TLV 5 tag 0", "tree 1 TLV 0 tag 0", "tree 1 TLV 1 tag 1"},
		{1, 2}: {"tree 5 TLV 0 tag 0"},
	} {
		var got []string
		for i, bpdu := range n.bpdus(at) {
			tag, _ := n.sent[at][i].Tag()
			got = append(got, fmt.Sprintf("tree %d TLV %d tag %d", bpdu.Vector.BridgeID.Tree(), bpdu.VLAN, tag.VLAN()))
		}
		if !slices.Equal(got, want) {
			t.Errorf("port %v sent %q, want %q", at, got, want)
		}
	}
}

func TestNativeVLANMismatchBlocksBothVLANsAtBothEnds(t *testing.T) {
	for _, natives := range [][2]frame.VLAN{{1, 5}, {5, 1}, {5, 6}} {
		native := func(bridge int, vlan frame.VLAN) stp.Config {
			cfg := settings(bridge, stp.ModeRapidPVST, 1)
			cfg.Ports[0].VLANs, cfg.Ports[0].Untagged = frame.VLANs(1, 5, 6, 7), vlan
			return cfg
		}
		n := newNetwork(t, native(1, natives[0]), native(2, natives[0]))
		n.connect(end{1, 1}, end{2, 1})
		n.run(time.Minute)
		expect := func(want stp.Inconsistency) {
			t.Helper()
			for _, at := range []end{{1, 1}, {2, 1}} {
				n.expectHeld(at, stp.TreeID(natives[0]), want)
				n.expectHeld(at, stp.TreeID(natives[1]), want)
				n.expectHeld(at, 7, "")
			}
		}
		n.configure(2, native(2, natives[1]))
		for range 60 {
			expect(stp.NativeVLANInconsistent)
			n.run(time.Second)
		}
		n.configure(2, native(2, natives[0]))
		n.run(10 * time.Second)
		expect("")
	}
}

func TestVLANWithoutSpanningTreeForwardsEverywhere(t *testing.T) {
	cfg := settings(1, stp.ModeRapidPVST, 2)
	cfg.VLANs = map[frame.VLAN]stp.VLANConfig{1: {}, 10: {}}
	n := newNetwork(t, cfg)
	n.connect(end{1, 1}, end{1, 2})
	n.run(0)
	backup := end{1, 2}
	if _, got := n.engine(1).PortVLANs(backup.port); got != frame.VLANs(1, 10) {
		t.Errorf("the backup port forwards VLANs %v", got)
	}
	if trapped := n.engine(1).PerVLAN(); trapped.Has(10) || !trapped.Has(11) {
		t.Errorf("takes the BPDUs of VLANs %v", trapped)
	}
}

func TestHeardVLANsStopAtTheLimitAndGiveWayToNamedOnes(t *testing.T) {
	n := newNetwork(t, settings(1, stp.ModeRapidPVST, 1))
	n.setUp(true, end{1, 1})
	for vlan := range frame.AllVLANs().All() {
		bpdu := hello(stp.NewBridgeID(0, stp.TreeID(vlan), address(9)), 0)
		bpdu.VLAN = vlan
		n.inject(end{1, 1}, bpdu.Encode(address(9), vlan))
	}
	if got := n.engine(1).PerVLAN(); got.Len() != stp.MaxVLANTrees || !n.follows(1, 4000) {
		t.Errorf("takes the BPDUs of VLANs %v", got)
	}
	cfg := settings(1, stp.ModeRapidPVST, 1)
	cfg.VLANs = map[frame.VLAN]stp.VLANConfig{4000: {Enabled: true}}
	n.configure(1, cfg)
	if got := len(n.engine(1).Trees()); got != stp.MaxVLANTrees || n.follows(1, 4000) {
		t.Errorf("%d trees, and VLAN 4000 follows VLAN 1: %v", got, n.follows(1, 4000))
	}
}

func (n *network) follows(bridge int, vlan frame.VLAN) bool {
	common := n.tree(bridge, 1)
	return common.VLANs.Has(vlan)
}

func withVLAN10(cfg stp.Config, priority stp.BridgePriority) stp.Config {
	cfg.VLANs = map[frame.VLAN]stp.VLANConfig{10: {Enabled: true, Priority: &priority}}
	return cfg
}

func TestLegacyPVSTRunsATreeForEachVLANByTimers(t *testing.T) {
	n := newNetwork(t, settings(1, stp.ModePVST, 2), settings(2, stp.ModePVST, 2), withVLAN10(settings(3, stp.ModePVST, 2), 0))
	n.triangle()
	n.run(30*time.Second - 1)
	n.expect(end{1, 2}, 10, stp.RoleRoot, stp.Learning)
	n.run(1)
	n.expect(end{1, 2}, 10, stp.RoleRoot, stp.Forwarding)
	n.expect(end{2, 1}, 10, stp.RoleAlternate, stp.Discarding)
	n.expect(end{3, 2}, 1, stp.RoleAlternate, stp.Discarding)
	n.run(5 * time.Minute)
	for at := range n.peers {
		if slices.ContainsFunc(n.bpdus(at), func(b stp.BPDU) bool { return b.Type == stp.RSTBPDU }) {
			t.Errorf("port %v sent an RST BPDU", at)
		}
	}
	if tree := n.tree(1, 10); tree.TopologyChange || tree.TopologyChanges == 0 {
		t.Errorf("the topology change of VLAN 10 did not begin and end: %+v", tree)
	}
}

func TestMSTBoundaryRepeatsTheCISTInEachVLAN(t *testing.T) {
	for _, mode := range []stp.Mode{stp.ModeRapidPVST, stp.ModePVST} {
		n := newNetwork(t, inRegion(1, 2), withVLAN10(settings(2, mode, 2), 32768), settings(3, mode, 2))
		n.triangle()
		n.run(2 * time.Minute)
		for bridge := 2; bridge <= 3; bridge++ {
			if tree := n.tree(bridge, 10); tree.RootID != n.tree(1, 0).BridgeID || tree.RootPort != 1 || tree.RootCost != stp.DefaultCost {
				t.Errorf("under %s bridge %d has in VLAN 10: %+v", mode, bridge, tree)
			}
		}
		n.expect(end{3, 2}, 10, stp.RoleAlternate, stp.Discarding)
		n.expectHeld(end{1, 1}, 0, "")
	}
}

func TestMSTBoundaryBlocksWhileAVLANContradictsTheCIST(t *testing.T) {
	for _, c := range []struct {
		vlan1, vlan10 stp.BridgePriority // beside 32768 in the region
		want          stp.Inconsistency
	}{
		{36864, 36864, ""}, {36864, 0, stp.PVSTInconsistent}, // the root is inside
		{8192, 4096, ""}, {8192, 8192, stp.PVSTInconsistent}, {8192, 36864, stp.PVSTInconsistent}, // and outside
	} {
		outside := withVLAN10(settings(2, stp.ModeRapidPVST, 1), c.vlan10)
		outside.Priority = c.vlan1
		n := newNetwork(t, inRegion(1, 2), outside)
		n.connect(end{1, 1}, end{2, 1})
		n.run(time.Minute)
		for tree := range stp.TreeID(3) {
			n.expectHeld(end{1, 1}, tree, c.want)
		}
		n.configure(2, withVLAN10(settings(2, stp.ModeRapidPVST, 1), 32768))
		n.run(10 * time.Second)
		n.expectHeld(end{1, 1}, 1, "")
	}
}

// Without VLAN 1 the neighbour sends no IEEE BPDU that would show that it has left the region.
func TestMSTBridgeNoticesThatItsNeighbourHasTurnedToPVST(t *testing.T) {
	withoutVLAN1 := func(cfg stp.Config) stp.Config {
		for i := range cfg.Ports {
			cfg.Ports[i].VLANs = frame.VLANs(10)
		}
		return cfg
	}
	n := newNetwork(t, withoutVLAN1(inRegion(1, 2)), withoutVLAN1(inRegion(2, 2)), withoutVLAN1(inRegion(3, 2)))
	n.triangle()
	n.run(time.Minute)
	n.configure(3, withoutVLAN1(settings(3, stp.ModeRapidPVST, 2)))
	n.run(time.Minute)
	n.expect(end{3, 1}, 10, stp.RoleRoot, stp.Forwarding)
	n.expect(end{3, 2}, 10, stp.RoleAlternate, stp.Discarding)
}
