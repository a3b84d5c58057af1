package check

import (
	"slices"

	"github.com/vswitch-fabric/fabric/internal/analysis/disjoint"
	"github.com/vswitch-fabric/fabric/internal/analysis/solve"
	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

// loops reports a cycle of forwarding ports for each class of VLANs that has one. A foreign bridge
// may be blocking where we cannot see, so a cycle through one does not count.
func (c *checker) loops() {
	cables := slices.DeleteFunc(c.working(), func(cable survey.Cable) bool {
		return c.Switch(cable.B.Switch) == nil && !c.Repeats(cable.B.Switch)
	})
	cables = c.services.Apart(cables)
	cables = c.onePerBundle(cables)
	var loops []loop
	for _, class := range c.vlanClasses() {
		l := c.loopOf(cables, class.First())
		if i := slices.IndexFunc(loops, func(known loop) bool { return slices.Equal(known.cycle, l.cycle) }); i >= 0 {
			loops[i].vlans = loops[i].vlans.Union(class)
			loops[i].further = append(loops[i].further, l.further...)
		} else if l.cycle != nil {
			l.vlans = class
			loops = append(loops, l)
		}
	}
	for _, l := range loops {
		c.report(l)
	}
}

// loopOf returns the VLAN's first cycle, or one that closes once the trees have settled because a setting hides it from them.
func (c *checker) loopOf(cables []survey.Cable, vlan frame.VLAN) (l loop) {
	cycles := c.cycles(cables, vlan, c.Forwards)
	if cycles == nil {
		l.foreseen = true
		cycles = slices.DeleteFunc(c.cycles(cables, vlan, c.willForward), func(cycle []survey.Cable) bool { return c.barriers(cycle, vlan) == nil })
	}
	if len(cycles) == 0 {
		return loop{}
	}
	l.cycle = cycles[0]
	l.barriers = c.barriers(l.cycle, vlan)
	l.further = c.barriers(slices.Concat(cycles[1:]...), vlan)
	l.odd = c.oddModeAmong(endsOf(l.cycle))
	return l
}

// willForward reports whether a port forwards the VLAN in the settled tree, and no guard or dispute may keep it from that.
func (c *checker) willForward(end state.Endpoint, vlan frame.VLAN) bool {
	if c.Device(end.Switch).Kind != survey.DeviceSwitch || c.Switch(end.Switch).TreeOf(vlan) == nil {
		return c.Forwards(end, vlan)
	}
	live := c.Switch(end.Switch).TreeOf(vlan).Port(end.Port)
	if live == nil || live.Inconsistent != "" || live.Disputed || c.lacks(end, vlan) {
		return false
	}
	m := c.solved.Node(end.Switch, c.Switch(end.Switch).TreeOf(vlan).ID).Member(end.Port)
	role := c.solved.Role(m)
	losesBPDUs := role == stp.RoleDesignated && live.Role != stp.RoleDesignated
	return solve.IsActive(role) && (!losesBPDUs || !c.Port(end).STP.LoopGuard)
}

// cycles returns a cycle for each cable that closes one, up to a bound.
func (c *checker) cycles(cables []survey.Cable, vlan frame.VLAN, forwards func(state.Endpoint, frame.VLAN) bool) (cycles [][]survey.Cable) {
	const mostCycles = 64
	joined := disjoint.Sets[string]{}
	var forest []survey.Cable
	for _, cable := range cables {
		if len(cycles) == mostCycles {
			break
		}
		if !forwards(cable.A, vlan) || !forwards(cable.B, vlan) || c.losesTag(cable.A, vlan) || c.losesTag(cable.B, vlan) {
			continue
		}
		if !joined.Join(cable.A.Switch, cable.B.Switch) {
			way := append(survey.WayThrough(forest, cable.A.Switch, cable.B.Switch), survey.Cable{A: cable.B, B: cable.A})
			for i, step := range way {
				way[i] = survey.Cable{A: c.services.Real(step.A), B: c.services.Real(step.B)}
			}
			if c.isolationBreaks(way) {
				continue
			}
			start := slices.Index(way, slices.MinFunc(way, func(x, y survey.Cable) int { return c.Order(x.A.Switch) - c.Order(y.A.Switch) }))
			cycles = append(cycles, slices.Concat(way[start:], way[:start]))
			continue
		}
		forest = append(forest, cable)
	}
	return cycles
}

// losesTag reports whether no other port of the LAN reads the tag with which a port sends the VLAN.
func (c *checker) losesTag(end state.Endpoint, vlan frame.VLAN) bool {
	port := c.Port(end)
	if port == nil || port.TPID == 0 || port.UntaggedVLAN == vlan || c.Repeats(end.Switch) {
		return false
	}
	return !slices.ContainsFunc(c.facing(end), func(far state.Endpoint) bool { return c.Port(far).TPID == port.TPID || c.IsQinQ(far) })
}

// isolationBreaks reports whether a cycle enters and leaves a switch by isolated ports.
func (c *checker) isolationBreaks(cycle []survey.Cable) bool {
	for i, cable := range cycle {
		in, out := cable.B, cycle[(i+1)%len(cycle)].A
		if in.Switch == out.Switch && c.Port(in) != nil && c.Port(in).Isolated && c.Port(out).Isolated {
			return true
		}
	}
	return false
}

// users returns the ports that want each VLAN: those of hosts, and those that lead out of the fabric.
// A trunk that carries every VLAN shows no wish for any but its native one.
func (c *checker) users() (vlans frame.VLANSet, users map[frame.VLAN][]state.Endpoint) {
	users = map[frame.VLAN][]state.Endpoint{}
	for end, port := range c.EachPort {
		if peer, cabled := c.Peer(end); !port.Up || cabled && c.Switch(peer.Switch) != nil && !port.QinQ {
			continue
		}
		wanted := port.VLANs
		if host, ok := port.Station(); ok && host.VLAN != 0 && !port.QinQ {
			wanted = frame.VLANs(host.VLAN)
		} else if edge, found := c.edgeOf(end); edge != end {
			if !ok || !found {
				continue
			}
			wanted = frame.VLANs(c.Port(edge).UntaggedVLAN).Intersect(frame.AllVLANs())
		} else if ok || wanted == frame.AllVLANs() {
			wanted = frame.VLANs(port.UntaggedVLAN).Intersect(frame.AllVLANs())
		}
		vlans = vlans.Union(wanted)
		for vlan := range wanted.All() {
			users[vlan] = append(users[vlan], end)
		}
	}
	return vlans, users
}

// opens reports whether a port forwards the VLAN once the trees have settled, or would if it carried it.
func (c *checker) opens(end state.Endpoint, vlan frame.VLAN) bool {
	if c.Device(end.Switch).Kind != survey.DeviceSwitch {
		return true
	}
	tree := c.Switch(end.Switch).TreeOf(vlan)
	if tree == nil {
		return true
	}
	m := c.solved.Node(end.Switch, tree.ID).Member(end.Port)
	return m == nil || solve.IsActive(c.solved.Role(m))
}

// outsideTree reports whether a port is left out of the VLAN's tree, as PVST+ does where it is pruned.
func (c *checker) outsideTree(end state.Endpoint, vlan frame.VLAN) bool {
	if c.Device(end.Switch).Kind != survey.DeviceSwitch {
		return false
	}
	tree := c.Switch(end.Switch).TreeOf(vlan)
	return tree != nil && tree.Port(end.Port) == nil
}

func (c *checker) lacks(end state.Endpoint, vlan frame.VLAN) bool {
	return c.Device(end.Switch).Kind == survey.DeviceSwitch && !passesVLAN(c.Port(end), vlan)
}

// passesVLAN reports whether the port carries a VLAN, and accepts its frames.
func passesVLAN(port *state.Port, vlan frame.VLAN) bool {
	return port.VLANs.Has(vlan) && (port.Accept != frame.AcceptUntagged || vlan == port.UntaggedVLAN)
}

func (c *checker) splitVLANs() {
	vlans, users := c.users()
	for _, cut := range c.vlanCuts(c.vlanClasses(), vlans, users) {
		c.report(cut)
	}
}

func (c *checker) vlanCuts(classes []frame.VLANSet, vlans frame.VLANSet, users map[frame.VLAN][]state.Endpoint) (cuts []vlanCut) {
	for _, class := range classes {
		var checked [][]state.Endpoint
		var results [][]vlanCut
		for vlan := range class.Intersect(vlans).All() {
			i := slices.IndexFunc(checked, func(known []state.Endpoint) bool { return slices.Equal(known, users[vlan]) })
			if i < 0 {
				i = len(checked)
				checked = append(checked, users[vlan])
				results = append(results, c.cutsOf(vlan, users[vlan]))
			}
			for _, cut := range results[i] {
				j := slices.IndexFunc(cuts, func(known vlanCut) bool { return slices.Equal(known.lacking, cut.lacking) })
				if j < 0 {
					j = len(cuts)
					cuts = append(cuts, cut)
				}
				cuts[j].vlans.Add(vlan)
			}
		}
	}
	return cuts
}

func (c *checker) cutsOf(vlan frame.VLAN, users []state.Endpoint) (cuts []vlanCut) {
	var open, carrying []survey.Cable
	joined := disjoint.Sets[string]{}
	pieces := disjoint.Sets[string]{} // a provider and each of its customers have their own VLANs
	for _, cable := range c.services.Apart(c.working()) {
		opens := c.opens(cable.A, vlan) && c.opens(cable.B, vlan)
		carries := !c.lacks(cable.A, vlan) && !c.lacks(cable.B, vlan)
		if opens {
			open = append(open, cable)
			pieces.Join(cable.A.Switch, cable.B.Switch)
		}
		if carries {
			carrying = append(carrying, cable)
		}
		if opens && carries {
			joined.Join(cable.A.Switch, cable.B.Switch)
		}
	}
	first := map[string]state.Endpoint{} // by piece
	for _, user := range users {
		from, seen := first[pieces.Find(user.Switch)]
		if !seen {
			first[pieces.Find(user.Switch)] = user
		}
		if !seen || joined.Find(user.Switch) == joined.Find(from.Switch) {
			continue
		}
		cut := vlanCut{from: from, to: user}
		// A way that the VLAN's own tree has chosen comes before one that the tree does not know of.
		way := survey.WayThrough(slices.DeleteFunc(slices.Clone(open), func(cable survey.Cable) bool {
			return c.outsideTree(cable.A, vlan) || c.outsideTree(cable.B, vlan)
		}), from.Switch, user.Switch)
		if way == nil {
			way = survey.WayThrough(open, from.Switch, user.Switch)
		}
		for _, cable := range way {
			if joined.Join(cable.A.Switch, cable.B.Switch) {
				cut.lacking = append(cut.lacking, endsWhere(cable, func(end state.Endpoint) bool { return c.lacks(end, vlan) })...)
			}
		}
		way = survey.WayThrough(carrying, from.Switch, user.Switch)
		for _, cable := range way {
			cut.blocked = append(cut.blocked, endsWhere(cable, func(end state.Endpoint) bool { return !c.opens(end, vlan) })...)
		}
		if cut.lacking != nil {
			cuts = append(cuts, cut)
		}
	}
	return cuts
}

func endsWhere(cable survey.Cable, test func(state.Endpoint) bool) []state.Endpoint {
	return slices.DeleteFunc([]state.Endpoint{cable.A, cable.B}, func(end state.Endpoint) bool { return !test(end) })
}

// vlanClasses splits the VLANs into sets that every port and tree treats alike, so that one member
// can be checked for all.
func (c *checker) vlanClasses() []frame.VLANSet {
	classes := []frame.VLANSet{frame.AllVLANs()}
	seen := map[frame.VLANSet]bool{}
	split := func(by frame.VLANSet) {
		if seen[by] {
			return
		}
		seen[by] = true
		for i, class := range classes {
			if inside := class.Intersect(by); !inside.IsEmpty() && inside != class {
				classes[i] = inside
				classes = append(classes, class.Without(by))
			}
		}
	}
	for i := range c.Switches {
		for j := range c.Switches[i].Trees {
			split(c.Switches[i].Trees[j].VLANs)
		}
	}
	for _, port := range c.EachPort {
		split(port.VLANs)
		if port.Accept == frame.AcceptUntagged {
			split(port.TaggedVLANs())
		}
	}
	return classes
}
