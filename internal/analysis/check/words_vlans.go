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
)

const fixNativeVLAN = "Give both ends the same native VLAN."

func setNative(s *survey.Survey, end state.Endpoint, vlan frame.VLAN) string {
	if s.Port(end).Access {
		return words.Set(end, "access-vlan", vlan).Command()
	}
	if s.Port(end).Accept == frame.AcceptTagged {
		return words.Command("set", end.String(), "native-vlan", fmt.Sprint(vlan), "--unset", "accept")
	}
	return words.Set(end, "native-vlan", vlan).Command()
}

func (a accessFacingTrunk) finding(*survey.Survey) Finding {
	return fault(NativeVLANMismatch, words.Places(a.access, a.trunk),
		"%s is an access port and %s a trunk, so Rapid PVST+ blocks the link.", a.access, a.trunk).
		fixedBy("Make both ends trunks, or both access ports.", words.Command("set", a.access.String(), "--unset", "access-vlan"))
}

func (n nativeClash) finding(s *survey.Survey) Finding {
	isPVSTTrunk := func(end state.Endpoint) bool {
		return s.Switch(end.Switch).Mode.PerVLAN() && !s.Port(end).Access
	}
	var fate string
	switch other := s.Port(n.wrong).UntaggedVLAN; {
	case other == 0:
		fate = "takes no untagged frames"
	case isPVSTTrunk(n.right) && isPVSTTrunk(n.wrong):
		fate = fmt.Sprintf("puts untagged frames in VLAN %d, so Rapid PVST+ blocks both VLANs on the link", other)
	default:
		fate = fmt.Sprintf("puts untagged frames in VLAN %d, so the two VLANs leak into each other", other)
	}
	native := s.Port(n.right).UntaggedVLAN
	return fault(NativeVLANMismatch, words.Places(n.right, n.wrong), "%s sends VLAN %d untagged, and %s %s.", n.right, native, n.wrong, fate).
		fixedBy(fixNativeVLAN, setNative(s, n.wrong, native))
}

func (n foreignNative) finding(s *survey.Survey) Finding {
	return fault(NativeVLANMismatch, words.Places(n.at), "%s sends VLAN %d untagged, and %s says over LLDP that it puts untagged frames in VLAN %d.",
		n.at, s.Port(n.at).UntaggedVLAN, farName(s, n.at, "a neighbour"), n.vlan).
		fixedBy(fixNativeVLAN, setNative(s, n.at, n.vlan))
}

func (cut vlanCut) finding(s *survey.Survey) Finding {
	them := words.Agree(cut.vlans.Len(), "it", "them")
	places := words.Places(cut.lacking...)
	f := fault(VLANSplit, places, "%s %s cut in two: %s cannot reach %s, because %s on the way between them %s not carry %s.",
		words.VLANs(cut.vlans), words.Agree(cut.vlans.Len(), "is", "are"), userName(s, cut.from), userName(s, cut.to),
		words.List(places), words.Agree(len(places), "does", "do"), them)
	fix := cut.fix()
	if cut.blocked != nil {
		sw := s.Switch(cut.blocked[0].Switch)
		tree := words.TreeName(sw.Mode, sw.TreeOf(cut.vlans.First()).ID)
		f.Message += fmt.Sprintf(" Another way does, but %s blocks that at %s.", tree, cut.blocked[0])
		if sw.Mode == stp.ModeMSTP {
			fix += fmt.Sprintf(", or map %s to an instance that forwards on %s", them, cut.blocked[0])
		}
	}
	return f.fixedBy(fix+".", cut.commands(s)...)
}

func (cut standbyCut) finding(s *survey.Survey) Finding {
	var failures, places []string
	for _, f := range cut.failures {
		if f.device != "" {
			failures = append(failures, f.device)
			places = append(places, f.device)
		} else {
			failures = append(failures, "the link "+f.cable.String())
			places = append(places, words.Places(f.cable.A, f.cable.B)...)
		}
	}
	lacking := words.Places(cut.lacking...)
	f := advice(VLANSplit, slices.Concat(lacking, places), "If %s fails, %s cannot reach %s in %s, because %s on the way that takes over %s not carry %s.",
		failures[0], userName(s, cut.from), userName(s, cut.to), words.VLANs(cut.vlans),
		words.List(lacking), words.Agree(len(lacking), "does", "do"), words.Agree(cut.vlans.Len(), "it", "them"))
	if others := failures[1:]; len(others) > 0 {
		f.Message += fmt.Sprintf(" The same ports are in the way after %s of %s.", words.Agree(len(others), "a failure", "each failure"), words.List(others))
	}
	return f.fixedBy(cut.fix()+".", cut.commands(s)...)
}

func (cut vlanCut) fix() string {
	return fmt.Sprintf("Add %s to %s", words.VLANs(cut.vlans), words.Agree(len(cut.lacking), "that trunk", "those trunks"))
}

func (cut vlanCut) commands(s *survey.Survey) (commands []string) {
	for _, end := range cut.lacking {
		port := s.Port(end)
		args := []string{"set", end.String(), "trunk-vlans", port.VLANs.Union(cut.vlans).String()}
		if port.Access {
			args = append(args, "native-vlan", fmt.Sprint(port.UntaggedVLAN), "--unset", "access-vlan")
		}
		if port.Accept == frame.AcceptUntagged {
			args = append(args, "--unset", "accept")
		}
		commands = append(commands, words.Command(args...))
	}
	return commands
}

func userName(s *survey.Survey, end state.Endpoint) string {
	if host, ok := s.Port(end).Station(); ok {
		return fmt.Sprintf("%s on %s", host.Name, end.Switch)
	}
	return end.String()
}

func (l loop) finding(s *survey.Survey) Finding {
	var stops []string
	for _, cable := range l.cycle {
		stops = append(stops, cable.A.Switch)
	}
	ends := endsOf(l.cycle)
	f := fault(Loop, words.Places(ends...), "Frames of %s circle for ever: every port on %s > %s forwards.",
		words.VLANs(l.vlans), strings.Join(stops, " > "), stops[0])
	if l.foreseen {
		f.Message = fmt.Sprintf("Frames of %s will circle for ever once the timers have run out: every port on %s > %s is going to forward.",
			words.VLANs(l.vlans), strings.Join(stops, " > "), stops[0])
	}
	fixedBy := func(fix string, commands ...string) Finding {
		if l.foreseen {
			return f.fixedBy(fix, commands...)
		}
		// A port that has filtered BPDUs forwards until the next one, and the storm would teach the addresses again.
		var pull, plug []string
		for _, b := range slices.Concat(l.barriers, l.further) {
			if down := words.Command("link", "down", b.at.String()); (b.kind == bpduFilter || b.kind == edgeFilter) && !slices.Contains(pull, down) {
				pull = append(pull, down)
				plug = append(plug, words.Command("link", "up", b.at.String()))
			}
		}
		return f.fixedBy(fix+" While the loop is broken, forget the addresses that it has taught.", slices.Concat(pull, commands, []string{clearFDB}, plug)...)
	}
	if l.barriers != nil {
		cause, own := describeBarriers(l.barriers)
		_, commands := describeBarriers(slices.Concat(l.barriers, l.further))
		f.Message += " No tree can see the loop, because " + cause + "."
		if len(commands) > len(own) {
			return fixedBy("Let BPDUs go round it, and round the other loops that such settings hide.", commands...)
		}
		return fixedBy("Let BPDUs go round it.", commands...)
	}
	if l.odd != nil {
		f.Message += fmt.Sprintf(" Its switches run different protocols: %s runs %s.", l.odd.on, l.odd.runs)
		return fixedBy("Run one protocol all round it.", l.odd.command())
	}
	pull := "Pull one of its cables, and then look for what loses BPDUs there."
	if !slices.ContainsFunc(stops, func(name string) bool { return !s.Repeats(name) }) {
		pull = "Pull one of its cables, as hubs run no spanning tree."
	}
	for _, end := range ends {
		if s.Port(end) != nil {
			return fixedBy(pull, words.Command("link", "down", end.String()))
		}
	}
	return f
}

func (m flappingMAC) finding(*survey.Survey) Finding {
	places := words.Places(state.Endpoint{Switch: m.on, Port: m.Ports[0]}, state.Endpoint{Switch: m.on, Port: m.Ports[1]})
	f := fault(MACFlap, places, "%s in VLAN %d keeps moving between %s and %s: %d times so far.", m.MAC, m.VLAN, places[0], places[1], m.Moves)
	if m.inLoop {
		return f.fixedBy("Break the loop.")
	}
	return f.fixedBy("Follow the two ports: either two stations share the address, or something beyond them closes a loop.")
}
