package check

import (
	"fmt"
	"slices"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/analysis/words"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
	"github.com/vswitch-fabric/fabric/internal/text"
)

func (g bpduGuardTripped) finding(s *survey.Survey) Finding {
	var commands []string
	for _, port := range g.misplaced {
		off := []string{"set", port.at.String(), "bpdu-guard", "false"}
		if port.byEdge {
			off = append(off, "edge", "false")
		}
		commands = append(commands, words.Command(off...))
	}
	commands = append(commands, words.Command("clear", "guard", g.at.String()))
	return fault(GuardTripped, words.Places(g.at), "BPDU guard has shut %s: it is meant for hosts, and %s sent it a BPDU.", g.at, farName(s, g.at, "a bridge")).
		fixedBy("Remove that bridge, or turn the guard off if it belongs there. Then clear the guard.", commands...)
}

func (h heldPort) finding(s *survey.Survey) Finding {
	places := words.Places(h.at)
	in := words.InTree(s.Switch(h.at.Switch), h.tree.ID)
	far := farName(s, h.at, "its neighbour")
	switch port := h.tree.Port(h.at.Port); port.Inconsistent {
	case stp.RootInconsistent:
		return fault(GuardTripped, places, "Root guard blocks %s%s: %s offers a better way to the root %s.", h.at, in, far, s.NameOf(port.Designated.RootID)).
			fixedBy("Raise the priority number of that root. If the root does belong on that side, turn the guard off.",
				words.Set(h.at, "root-guard", false).Command())
	case stp.LoopInconsistent:
		f := fault(GuardTripped, places, "Loop guard blocks %s%s: the BPDUs from %s have stopped, although the link is up.", h.at, in, far)
		if h.barriers != nil {
			cause, commands := describeBarriers(h.barriers)
			f.Message += " That is because " + cause + "."
			return f.fixedBy("Let BPDUs pass. The port recovers with the next one.", commands...)
		}
		return f.fixedBy("Look for a one-way link, or for a BPDU filter or STP turned off at the far end. The port recovers with the next BPDU.")
	case stp.NativeVLANInconsistent:
		return fault(NativeVLANMismatch, places,
			"%s is blocked%s: untagged BPDUs arrive for another VLAN than its native VLAN %d.", h.at, in, s.Port(h.at).UntaggedVLAN).
			fixedBy(fixNativeVLAN)
	case stp.PVSTInconsistent:
		f := fault(GuardTripped, places, "PVST simulation blocks %s, which faces %s: %s.", h.at, far, words.PVSTConflict(s.Switch(h.at.Switch), h.at.Port))
		fix := "Give a bridge of the MST region a better priority than any PVST+ bridge has in any VLAN. " +
			"Or keep the root outside, and give every other VLAN a better priority there than VLAN 1."
		if h.odd == nil {
			return f.fixedBy(fix)
		}
		if h.odd.on != h.at.Switch {
			f.Places = append(f.Places, h.odd.on)
		}
		return f.fixedBy(fmt.Sprintf("%s Or, if %s is not meant to run %s, run one protocol on both.", fix, h.odd.on, h.odd.runs), h.odd.command())
	default: // a newer switch may know more reasons
		return fault(GuardTripped, places, "%s is blocked%s as inconsistent (%s).", h.at, in, port.Inconsistent).
			fixedBy("Compare its settings with those of " + far + ".")
	}
}

func (b regionBoundary) finding(s *survey.Survey) Finding {
	odd, usual := s.Switch(b.odd.Switch), s.Switch(b.usual.Switch)
	var differences []string
	set := []string{"set", odd.Name}
	if name := usual.Region.Name; odd.Region.Name != name {
		differences = append(differences, fmt.Sprintf("the region's name is %q against %q", odd.Region.Name, name))
		set = append(set, "stp.region.name", name)
		if strings.HasPrefix(name, "-") {
			set = slices.Insert(set, 1, "--")
		}
	}
	if odd.Region.Revision != usual.Region.Revision {
		differences = append(differences, fmt.Sprintf("the revision is %d against %d", odd.Region.Revision, usual.Region.Revision))
		set = append(set, "stp.region.revision", fmt.Sprint(usual.Region.Revision))
	}
	if odd.Region.Digest != usual.Region.Digest {
		differences = append(differences, mappingDifference(odd, usual))
		set = append(set, mappingArguments(odd, usual)...)
	}
	f := fault(RegionMismatch, words.Places(b.odd, b.usual),
		"%s is not in the MST region of %s, so their instances do not join: %s.", odd.Name, usual.Name, words.List(differences))
	give := "Give"
	if !b.byMistake {
		f.Severity = Advice
		give = "If they should be one region, give"
	}
	return f.fixedBy(fmt.Sprintf("%s %s the name, revision and mapping of %s.", give, odd.Name, usual.Name), words.Command(set...))
}

func (o overreach) finding(*survey.Survey) Finding {
	root := o.root.Switch.Name
	name := "max-age"
	value := o.limit
	possible := o.distance <= longestMaxAge
	args := []string{"set", root, "stp.max-age", fmt.Sprint(o.distance)}
	if o.byHops {
		name = "max-hops"
		value = o.limit + 1
		possible = o.distance < mostHops
		args = []string{"set", root, "stp.region.max-hops", fmt.Sprint(o.distance + 1)}
	} else if delay := (o.distance+1)/2 + 1; delay > o.root.Tree.ForwardDelay {
		args = append(args, "stp.forward-delay", fmt.Sprint(delay)) // 2 x (forward delay - 1) must cover max age
	}
	f := fault(Diameter, []string{o.node.Switch.Name, root},
		"%s is %d hops from the root %s%s, whose %s of %d lets its BPDUs go only %d. Bridges beyond that elect a root of their own.",
		o.node.Switch.Name, o.distance, root, words.InTree(o.node.Switch, o.node.Tree.ID), name, value, o.limit)
	if o.without != (state.Endpoint{}) {
		f.Severity = Advice
		f.Message = fmt.Sprintf("If the link at %s fails, %s", o.without, f.Message)
	}
	if !possible {
		return f.fixedBy("No timer covers that: add links, or choose a root nearer the middle.")
	}
	return f.fixedBy(fmt.Sprintf("Raise %s on the root, or choose a root nearer the middle.", name), words.Command(args...))
}

func (r splitRoot) finding(s *survey.Survey) Finding {
	var places, groups []string
	for _, root := range r.roots {
		places = append(places, r.followers[root][0])
		groups = append(groups, fmt.Sprintf("%s (for %s)", s.NameOf(root), words.List(r.followers[root])))
	}
	f := fault(SplitRoot, places, "Switches that are connected follow %d roots: %s.", len(r.roots), words.List(groups))
	if r.barriers == nil {
		return f.fixedBy(r.hindrance.fix())
	}
	cause, commands := describeBarriers(r.barriers)
	f.Message += " They do not hear each other, because " + cause + "."
	return f.fixedBy("Let BPDUs pass between them.", commands...)
}

func (w wrongTree) finding(s *survey.Survey) Finding {
	var places []string
	for _, d := range w.differences {
		if at := words.Place(state.Endpoint{Switch: d.Switch, Port: d.Port}); !slices.Contains(places, at) {
			places = append(places, at)
		}
	}
	d := w.differences[0]
	f := fault(WrongTree, places, "On %s%s, %s is %s, where the reference solver has %s.", places[0], words.InTree(s.Switch(d.Switch), d.Tree), d.What, d.Got, d.Want)
	if more := len(w.differences) - 1; more > 0 {
		f.Message += fmt.Sprintf(" The tree has %s.", text.Count(more, "more difference"))
	}
	return f.fixedBy(w.hindrance.fix())
}

func (h hindrance) fix() string {
	if h.earlierFault {
		return fixEarlierFaults
	}
	if h.impaired != nil {
		return fmt.Sprintf("Clear the impairment of %s, which loses BPDUs too.", words.List(h.impaired))
	}
	return "Let the tree settle: \"check --wait\" does that. If this stays, BPDUs are being lost on the way there."
}

// describeBarriers says what keeps BPDUs from passing, and how to remove it.
func describeBarriers(barriers []barrier) (cause string, commands []string) {
	var off, filtered, causes []string
	for _, b := range barriers {
		bridge := state.Endpoint{Switch: b.at.Switch}
		var command string
		switch b.kind {
		case stpOff:
			off = append(off, b.at.Switch)
			command = words.Set(bridge, "stp.mode", b.mode).Command()
		case vlanTreeOff:
			off = append(off, b.at.Switch)
			command = words.Set(bridge, fmt.Sprintf("stp.vlans.%d.enabled", b.vlan), true).Command()
		case bpduFilter:
			filtered = append(filtered, b.at.String())
			command = words.Set(b.at, "bpdu-filter", false).Command()
		case edgeFilter:
			filtered = append(filtered, b.at.String())
			command = words.Command("set", b.at.String(), "bpdu-filter", "false", "edge", "false")
		}
		if !slices.Contains(commands, command) {
			commands = append(commands, command)
		}
	}
	if off != nil {
		causes = append(causes, "STP is off on "+words.List(off))
	}
	if filtered != nil {
		causes = append(causes, words.List(filtered)+words.Agree(len(filtered), " filters", " filter")+" BPDUs")
	}
	return strings.Join(causes, ", and "), commands
}

func mappingDifference(odd, usual *state.Switch) string {
	for vlan := range frame.AllVLANs().All() {
		if a, b := odd.TreeOf(vlan), usual.TreeOf(vlan); a != nil && b != nil && a.ID != b.ID {
			return fmt.Sprintf("VLAN %d is mapped to %s against %s", vlan, words.TreeName(odd.Mode, a.ID), words.TreeName(usual.Mode, b.ID))
		}
	}
	return "the mapping of VLANs to instances differs"
}

func mappingArguments(odd, usual *state.Switch) (arguments []string) {
	for _, want := range usual.Trees {
		if got := odd.Tree(want.ID); want.ID != stp.CommonTree && (got == nil || got.VLANs != want.VLANs) {
			arguments = append(arguments, fmt.Sprintf("stp.instances.%d.vlans", want.ID), want.VLANs.String())
		}
	}
	for _, got := range odd.Trees {
		if usual.Tree(got.ID) == nil {
			arguments = append(arguments, "--unset", fmt.Sprintf("stp.instances.%d", got.ID))
		}
	}
	return arguments
}
