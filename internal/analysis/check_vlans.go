package analysis

import (
	"fmt"
	"slices"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

// vlanClasses splits the VLANs into sets that every port and tree treats alike, so that one member
// can be checked for all.
func (s *Survey) vlanClasses() []frame.VLANSet {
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
	for i := range s.Switches {
		for j := range s.Switches[i].Trees {
			split(s.Switches[i].Trees[j].VLANs)
		}
	}
	for _, port := range s.eachPort {
		split(port.VLANs)
	}
	return classes
}

func first(vlans frame.VLANSet) frame.VLAN {
	for vlan := range vlans.All() {
		return vlan
	}
	return 0
}

func nameVLANs(vlans frame.VLANSet) string {
	if vlans == frame.AllVLANs() {
		return "every VLAN"
	}
	return agree(vlans.Len(), "VLAN ", "VLANs ") + vlans.String()
}

// Forwards reports whether a port passes frames of the VLAN now.
func (s *Survey) Forwards(end state.Endpoint, vlan frame.VLAN) bool {
	port := s.Port(end)
	switch {
	case port == nil:
		return true
	case s.repeats(end.Switch) || !port.Up:
		return port.Up
	case !port.VLANs.Has(vlan):
		return false
	}
	tree := s.Switch(end.Switch).TreeOf(vlan)
	if tree == nil {
		return true
	}
	inTree := tree.Port(end.Port)
	return inTree != nil && inTree.State == stp.Forwarding
}

// loops reports a cycle of forwarding ports for each class of VLANs that has one. A foreign bridge
// may be blocking where we cannot see, so a cycle through one does not count.
func (c *checker) loops() {
	var cycles [][]Cable
	var looped []frame.VLANSet
	cables := slices.DeleteFunc(c.backbone(), func(cable Cable) bool {
		return !c.Carries(cable) || c.Switch(cable.B.Switch) == nil && !c.repeats(cable.B.Switch)
	})
	for _, class := range c.vlanClasses() {
		cycle := c.cycle(cables, first(class))
		if i := slices.IndexFunc(cycles, func(known []Cable) bool { return slices.Equal(known, cycle) }); i >= 0 {
			looped[i] = looped[i].Union(class)
		} else if cycle != nil {
			cycles, looped = append(cycles, cycle), append(looped, class)
		}
	}
	for i, cycle := range cycles {
		c.add(c.loopFinding(cycle, looped[i]))
	}
}

func (c *checker) cycle(cables []Cable, vlan frame.VLAN) []Cable {
	joined := sets[string]{}
	var forest []Cable
	for _, cable := range cables {
		if !c.Forwards(cable.A, vlan) || !c.Forwards(cable.B, vlan) {
			continue
		}
		if !joined.join(cable.A.Switch, cable.B.Switch) {
			way := append(wayThrough(forest, cable.A.Switch, cable.B.Switch), Cable{cable.B, cable.A})
			start := slices.Index(way, slices.MinFunc(way, func(x, y Cable) int { return c.devices[x.A.Switch] - c.devices[y.A.Switch] }))
			return slices.Concat(way[start:], way[:start])
		}
		forest = append(forest, cable)
	}
	return nil
}

func (c *checker) loopFinding(cycle []Cable, vlans frame.VLANSet) Finding {
	f := Finding{Severity: Fault, Kind: Loop}
	var stops []string
	var ends []state.Endpoint
	for _, cable := range cycle {
		stops = append(stops, cable.A.Switch)
		ends = append(ends, cable.A, cable.B)
		f.Places = append(f.Places, places(cable.A, cable.B)...)
	}
	f.Message = fmt.Sprintf("Frames of %s circle for ever: every port on %s > %s forwards.", nameVLANs(vlans), strings.Join(stops, " > "), stops[0])
	cause, commands := c.bpduBarriers(ends, first(vlans))
	if f.Commands = commands; cause != "" {
		f.Message += " No tree can see the loop, because " + cause + "."
		f.Mend = "Let BPDUs go round it."
	} else if i := slices.IndexFunc(ends, func(end state.Endpoint) bool { return c.Port(end) != nil }); i >= 0 {
		f.Mend, f.Commands = "Pull one of its cables, and then look for what loses BPDUs there.", []string{command("link", "down", ends[i].String())}
	}
	return f
}

// bpduBarriers says what keeps BPDUs from passing the given ports, and how to remove it.
func (c *checker) bpduBarriers(ends []state.Endpoint, vlan frame.VLAN) (cause string, commands []string) {
	var off, filtered, causes []string
	for _, end := range ends {
		if c.Device(end.Switch).Kind != DeviceSwitch {
			continue
		}
		switch sw := c.Switch(end.Switch); {
		case slices.Contains(off, sw.Name):
		case sw.Mode == stp.ModeOff:
			off, commands = append(off, sw.Name), append(commands, setting(bridgeOf(sw.Name), "stp.mode", stp.ModeRSTP).Command())
		case sw.TreeOf(vlan) == nil:
			key := fmt.Sprintf("stp.vlans.%d.enabled", vlan)
			off, commands = append(off, sw.Name), append(commands, setting(bridgeOf(sw.Name), key, true).Command())
		case c.Port(end).STP.BPDUFilter:
			filtered, commands = append(filtered, end.String()), append(commands, setting(end, "bpdu-filter", false).Command())
		}
	}
	if off != nil {
		causes = append(causes, "STP is off on "+list(off))
	}
	if filtered != nil {
		causes = append(causes, list(filtered)+agree(len(filtered), " filters", " filter")+" BPDUs")
	}
	return strings.Join(causes, ", and "), commands
}

// users returns the ports that want each VLAN: those of hosts, and those that lead out of the fabric.
// A trunk that carries every VLAN shows no wish for any but its native one.
func (c *checker) users() (vlans frame.VLANSet, users map[frame.VLAN][]state.Endpoint) {
	users = map[frame.VLAN][]state.Endpoint{}
	for end, port := range c.eachPort {
		if peer, cabled := c.Peer(end); !port.Up || cabled && c.Switch(peer.Switch) != nil {
			continue
		}
		wanted := port.VLANs
		if host, ok := port.Station(); ok && host.VLAN != 0 {
			wanted = frame.VLANs(host.VLAN)
		} else if c.repeats(end.Switch) {
			continue // the VLAN of untagged frames is up to the switches around the hub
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
	if c.Device(end.Switch).Kind != DeviceSwitch {
		return true
	}
	tree := c.Switch(end.Switch).TreeOf(vlan)
	if tree == nil {
		return true
	}
	m := c.solved.nodes[treeKey{end.Switch, tree.ID}].member(end.Port)
	return m == nil || isActive(c.solved.role(m))
}

func (c *checker) lacks(end state.Endpoint, vlan frame.VLAN) bool {
	return c.Device(end.Switch).Kind == DeviceSwitch && !c.Port(end).VLANs.Has(vlan)
}

// vlanCut is the ports that keep some VLANs' users apart.
type vlanCut struct {
	vlans    frame.VLANSet
	from, to state.Endpoint
	lacking  []state.Endpoint
	blocked  []state.Endpoint // on a way that does carry the VLANs
}

func (c *checker) splitVLANs() {
	var cuts []vlanCut
	vlans, users := c.users()
	for _, class := range c.vlanClasses() {
		var checked [][]state.Endpoint
		var results [][]vlanCut
		for vlan := range class.Intersect(vlans).All() {
			i := slices.IndexFunc(checked, func(known []state.Endpoint) bool { return slices.Equal(known, users[vlan]) })
			if i < 0 {
				i, checked, results = len(checked), append(checked, users[vlan]), append(results, c.cutsOf(vlan, users[vlan]))
			}
			for _, cut := range results[i] {
				j := slices.IndexFunc(cuts, func(known vlanCut) bool { return slices.Equal(known.lacking, cut.lacking) })
				if j < 0 {
					j, cuts = len(cuts), append(cuts, cut)
				}
				cuts[j].vlans.Add(vlan)
			}
		}
	}
	for _, cut := range cuts {
		c.add(c.cutFinding(cut))
	}
}

func (c *checker) cutsOf(vlan frame.VLAN, users []state.Endpoint) (cuts []vlanCut) {
	var open, carrying []Cable
	joined := sets[string]{}
	for _, cable := range c.backbone() {
		if !c.Carries(cable) {
			continue
		}
		opens, carries := c.opens(cable.A, vlan) && c.opens(cable.B, vlan), !c.lacks(cable.A, vlan) && !c.lacks(cable.B, vlan)
		if opens {
			open = append(open, cable)
		}
		if carries {
			carrying = append(carrying, cable)
		}
		if opens && carries {
			joined.join(cable.A.Switch, cable.B.Switch)
		}
	}
	for _, user := range users[1:] {
		if joined.find(user.Switch) == joined.find(users[0].Switch) {
			continue
		}
		cut := vlanCut{from: users[0], to: user}
		way := wayThrough(open, users[0].Switch, user.Switch)
		for _, cable := range way {
			if joined.join(cable.A.Switch, cable.B.Switch) {
				cut.lacking = append(cut.lacking, endsWhere(cable, func(end state.Endpoint) bool { return c.lacks(end, vlan) })...)
			}
		}
		way = wayThrough(carrying, users[0].Switch, user.Switch)
		for _, cable := range way {
			cut.blocked = append(cut.blocked, endsWhere(cable, func(end state.Endpoint) bool { return !c.opens(end, vlan) })...)
		}
		if cut.lacking != nil {
			cuts = append(cuts, cut)
		}
	}
	return cuts
}

func endsWhere(cable Cable, test func(state.Endpoint) bool) []state.Endpoint {
	return slices.DeleteFunc([]state.Endpoint{cable.A, cable.B}, func(end state.Endpoint) bool { return !test(end) })
}

func (c *checker) cutFinding(cut vlanCut) Finding {
	them := agree(cut.vlans.Len(), "it", "them")
	f := Finding{Severity: Fault, Kind: VLANSplit, Places: places(cut.lacking...)}
	f.Message = fmt.Sprintf("%s %s cut in two: %s cannot reach %s, because %s on the way between them %s not carry %s.",
		nameVLANs(cut.vlans), agree(cut.vlans.Len(), "is", "are"), c.userName(cut.from), c.userName(cut.to),
		list(f.Places), agree(len(f.Places), "does", "do"), them)
	f.Mend = fmt.Sprintf("Add %s to %s.", nameVLANs(cut.vlans), agree(len(f.Places), "that trunk", "those trunks"))
	if cut.blocked != nil {
		sw := c.Switch(cut.blocked[0].Switch)
		tree := TreeName(sw.Mode, sw.TreeOf(first(cut.vlans)).ID)
		f.Message += fmt.Sprintf(" Another way does, but %s blocks that at %s.", tree, cut.blocked[0])
		if sw.Mode == stp.ModeMSTP {
			f.Mend = fmt.Sprintf("%s, or map %s to an instance that forwards on %s.", strings.TrimSuffix(f.Mend, "."), them, cut.blocked[0])
		}
	}
	for _, end := range cut.lacking {
		port := c.Port(end)
		words := []string{"set", end.String(), "trunk-vlans", port.VLANs.Union(cut.vlans).String()}
		if port.Access {
			words = append(words, "native-vlan", fmt.Sprint(port.UntaggedVLAN), "--unset", "access-vlan")
		}
		f.Commands = append(f.Commands, command(words...))
	}
	return f
}

func (c *checker) userName(end state.Endpoint) string {
	if host, ok := c.Port(end).Station(); ok {
		return fmt.Sprintf("%s on %s", host.Name, end.Switch)
	}
	return end.String()
}
