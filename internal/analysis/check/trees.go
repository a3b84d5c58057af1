package check

import (
	"math"
	"slices"

	"github.com/vswitch-fabric/fabric/internal/analysis/disjoint"
	"github.com/vswitch-fabric/fabric/internal/analysis/solve"
	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

const (
	longestMaxAge = 40            // seconds (802.1Q table 13-5)
	mostHops      = math.MaxUint8 // all that a BPDU has room for
	// failuresTried bounds the links whose loss is tried against the timers, nearest the root first.
	failuresTried = 32
)

// farthest returns the bridge that is most beyond the limits, or the zero value.
func farthest(w *solve.Solution) (worst overreach) {
	nodes := slices.Concat(w.Common, w.MSTIs)
	byID := make(map[stp.BridgeID]*solve.Node, len(nodes))
	for _, n := range nodes {
		byID[n.ID] = n
	}
	consider := func(o overreach) {
		if o.distance-o.limit > worst.distance-worst.limit {
			worst = o
		}
	}
	for _, n := range nodes {
		if root := byID[n.Best.Root]; root != nil && root.Tree.MaxAge > 0 {
			consider(overreach{node: n, root: root, distance: n.Age, limit: root.Tree.MaxAge})
		}
		// A BPDU that arrives with one hop left is already spent.
		if root := byID[n.Best.RegionalRoot]; root != nil && root.Tree.MaxHops > 0 {
			consider(overreach{node: n, root: root, distance: n.Inside, limit: root.Tree.MaxHops - 1, byHops: true})
		}
	}
	return worst
}

func (c *checker) diameters() {
	if o := farthest(c.solved); o.node != nil {
		c.report(o)
		return
	}
	var nodes []*solve.Node
	tightest := longestMaxAge
	for _, n := range c.solved.Common {
		tightest = min(tightest, n.Tree.MaxAge)
		if n.Tree.MaxHops > 0 {
			tightest = min(tightest, n.Tree.MaxHops-1)
		}
		if n.RootPort != nil && n.Tree == survey.CommonTree(n.Switch) {
			nodes = append(nodes, n)
		}
	}
	if len(nodes) <= tightest {
		return
	}
	slices.SortStableFunc(nodes, func(a, b *solve.Node) int { return a.Hops - b.Hops })
	for _, n := range nodes[:min(len(nodes), failuresTried)] {
		lost := n.RootPort.Endpoint()
		w := c.Solve(c.SegmentsOf(func(cable survey.Cable) bool { return c.Carries(cable) && cable.A != lost && cable.B != lost }))
		if o := farthest(w); o.node != nil {
			o.without = lost
			c.report(o)
			return
		}
	}
}

// splitRoots reports connected switches that follow different roots in the common tree.
func (c *checker) splitRoots() {
	// A provider may have a root of its own.
	cables := slices.DeleteFunc(c.working(), func(cable survey.Cable) bool {
		return c.IsQinQ(cable.A) || c.IsQinQ(cable.B) || !c.InCommonTree(cable)
	})
	pieces := disjoint.Sets[string]{}
	for _, cable := range cables {
		pieces.Join(cable.A.Switch, cable.B.Switch)
	}
	byPiece := map[string]*splitRoot{}
	var all []*splitRoot
	for i := range c.Switches {
		tree := survey.CommonTree(&c.Switches[i])
		if tree == nil {
			continue
		}
		piece := pieces.Find(c.Switches[i].Name)
		if byPiece[piece] == nil {
			byPiece[piece] = &splitRoot{followers: map[stp.BridgeID][]string{}}
			all = append(all, byPiece[piece])
		}
		in := byPiece[piece]
		if in.followers[tree.RootID] == nil {
			in.roots = append(in.roots, tree.RootID)
		}
		in.followers[tree.RootID] = append(in.followers[tree.RootID], c.Switches[i].Name)
	}
	for _, in := range all {
		if len(in.roots) < 2 {
			continue
		}
		slices.Sort(in.roots)
		way := survey.WayThrough(cables, in.followers[in.roots[0]][0], in.followers[in.roots[1]][0])
		in.barriers = c.barriers(way, frame.DefaultVLAN)
		in.hindrance = c.hindrance()
		c.report(in)
	}
}

func (c *checker) hindrance() hindrance {
	h := hindrance{earlierFault: c.found(DuplicateAddress, TunnelMismatch, BundleMismatch, Loop, OneWayLink, GuardTripped, NativeVLANMismatch, Diameter)}
	for end, port := range c.EachPort {
		if _, isHost := port.Station(); port.Impairment.Loss > 0 && port.Impairment.Loss < 100 && !isHost {
			h.impaired = append(h.impaired, end.String())
		}
	}
	return h
}

// barriers returns what keeps a VLAN's BPDUs from passing along the cables.
func (c *checker) barriers(way []survey.Cable, vlan frame.VLAN) (barriers []barrier) {
	off := map[string]bool{}
	for _, end := range endsOf(way) {
		switch sw := c.Switch(end.Switch); {
		case c.Device(end.Switch).Kind != survey.DeviceSwitch || off[sw.Name] || c.tunnelsBPDUs(end):
		case sw.Mode == stp.ModeOff:
			off[sw.Name] = true
			barriers = append(barriers, barrier{end, stpOff, vlan, c.intendedMode(sw)})
		case sw.TreeOf(vlan) == nil:
			off[sw.Name] = true
			barriers = append(barriers, barrier{at: end, kind: vlanTreeOff, vlan: vlan})
		case c.Port(end).STP.BPDUFilter && c.configs[sw.Name].STP.BPDUFilter && c.portConfig(end).Edge == config.EdgeYes:
			barriers = append(barriers, barrier{at: end, kind: edgeFilter})
		case c.Port(end).STP.BPDUFilter:
			barriers = append(barriers, barrier{at: end, kind: bpduFilter})
		}
	}
	return barriers
}

// wrongTrees reports, for each tree, where it departs from the reference solver's.
func (c *checker) wrongTrees() {
	if c.found(DuplicateAddress, BundleMismatch, NativeVLANMismatch, SplitRoot, Diameter) {
		return // it would only repeat them
	}
	var order []stp.TreeID
	byTree := map[stp.TreeID][]solve.Difference{}
	for _, d := range c.solved.Differences() {
		if d.Port != "" && c.Switch(d.Switch).Tree(d.Tree).Port(d.Port).Inconsistent != "" {
			continue
		}
		if byTree[d.Tree] == nil {
			order = append(order, d.Tree)
		}
		byTree[d.Tree] = append(byTree[d.Tree], d)
	}
	for _, id := range order {
		c.report(wrongTree{byTree[id], c.hindrance()})
	}
}
