package check

import (
	"fmt"
	"slices"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/analysis/words"
	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/text"
)

func fault(kind Kind, places []string, format string, args ...any) Finding {
	return Finding{Severity: Fault, Kind: kind, Places: places, Message: fmt.Sprintf(format, args...)}
}

func advice(kind Kind, places []string, format string, args ...any) Finding {
	return Finding{Severity: Advice, Kind: kind, Places: places, Message: fmt.Sprintf(format, args...)}
}

func (f Finding) fixedBy(fix string, commands ...string) Finding {
	f.Fix = fix
	f.Commands = commands
	return f
}

const fixEarlierFaults = "Fix the faults above."

var clearFDB = words.Command("clear", "fdb")

func farName(s *survey.Survey, end state.Endpoint, otherwise string) string {
	if peer, ok := s.Peer(end); ok && !s.Repeats(peer.Switch) {
		return words.Place(peer)
	}
	return otherwise
}

func (d duplicateMAC) finding(*survey.Survey) Finding {
	return fault(DuplicateAddress, []string{d.first.Name, d.second.Name},
		"%s and %s both have the address %s, so each takes the other's BPDUs for its own.", d.first.Name, d.second.Name, d.first.MAC).
		fixedBy("Give one of them another mac.")
}

func (d duplicateIP) finding(s *survey.Survey) Finding {
	first, _ := s.Port(d.first).Station()
	second, _ := s.Port(d.second).Station()
	return fault(DuplicateAddress, words.Places(d.first, d.second),
		"The hosts %s and %s both have the address %s in VLAN %d.", first.Name, second.Name, first.IP.Addr(), d.vlan).
		fixedBy("Give one of them another ip.")
}

func (d duplicateHostMAC) finding(*survey.Survey) Finding {
	var commands []string
	for _, st := range []station{d.first, d.second} {
		if own := frame.DeriveMAC(st.Name); st.builtIn && st.MAC != own {
			commands = []string{words.Set(st.at, "host.mac", own).Command()}
		}
	}
	return fault(DuplicateAddress, words.Places(d.first.at, d.second.at),
		"The hosts %s and %s both have the address %s in VLAN %d.", d.first.Name, d.second.Name, d.first.MAC, d.first.vlan()).
		fixedBy("Give one of them another mac.", commands...)
}

func (i impairedPort) finding(s *survey.Survey) Finding {
	port := s.Port(i.at)
	f := advice(Impaired, words.Places(i.at), "%s is impaired on purpose: %s.", i.at, config.DescribeImpairment(port.Impairment))
	if port.BFD != nil && port.BFD.Downs > 0 {
		f.Message += fmt.Sprintf(" BFD has taken the link down %s.", text.Count(port.BFD.Downs, "time"))
	}
	if i.severe {
		f.Severity = Fault
	}
	commands := []string{words.Command("link", "impair", i.at.String(), "--clear")}
	if port.Impairment.Loss >= severeLoss && port.Tunnel != nil && mayHaveLooped(port) {
		return f.fixedBy(fixAfterLoop, whilePulled(i.at, commands)...)
	}
	return f.fixedBy("Clear the impairment once it has served.", commands...)
}

// mayHaveLooped reports whether frames may circle over a link that loses BPDUs, as nothing takes it down. The tree
// would heal by blocking a port, which announces no topology change, so the addresses that they have taught would stay.
func mayHaveLooped(port *state.Port) bool {
	return port != nil && port.BFD == nil && port.Member == nil
}

const fixAfterLoop = "Pull the link, forget the addresses that a loop over it may have taught, and restore it."

func whilePulled(at state.Endpoint, commands []string) []string {
	plug := words.Command("link", "up", at.String())
	commands = slices.DeleteFunc(commands, func(command string) bool { return command == plug })
	return slices.Concat([]string{words.Command("link", "down", at.String()), clearFDB}, commands, []string{plug})
}

func (m smallMTUs) finding(s *survey.Survey) Finding {
	var ports, commands []string
	for _, end := range m.ports {
		ports = append(ports, fmt.Sprintf("%s (%d)", end, s.Port(end).MTU))
		commands = append(commands, words.Set(end, "mtu", frame.EthernetMTU).Command())
	}
	return advice(MTUMismatch, words.Places(m.ports...), "The MTU of %s is below the %d that hosts assume, so their largest frames are dropped there.",
		words.List(ports), frame.EthernetMTU).
		fixedBy("Raise it, unless the hosts have an MTU as small.", commands...)
}

func (l loneBFD) finding(*survey.Survey) Finding {
	return fault(TunnelMismatch, words.Places(l.with, l.without), "%s runs BFD and %s does not, so the link stays down.", l.with, l.without).
		fixedBy("Turn BFD on at both ends, or off at both.", words.Set(l.without, "bfd", true).Command())
}

func (w wrongVNI) finding(s *survey.Survey) Finding {
	sent, taken := survey.SentVNI(s.Port(w.from).Tunnel), s.Port(w.to).Tunnel.VNI
	fix := words.Set(w.to, "tunnel.vni", sent)
	if s.Port(w.from).Tunnel.RemoteVNI != 0 {
		fix = words.Set(w.from, "tunnel.remote-vni", taken)
	}
	return fault(TunnelMismatch, words.Places(w.from, w.to),
		"%s sends VNI %d to %s, where %s takes only VNI %d.", w.from, sent, w.to.Switch, w.to, taken).
		fixedBy("Make both ends agree on the VNI.", fix.Command())
}

func (w wrongRemote) finding(s *survey.Survey) Finding {
	listens := s.Switch(w.far.Switch).TunnelAddress
	return fault(TunnelMismatch, words.Places(w.at, w.far), "%s sends to %s with its VNI, but %[2]s has the remote %s, and %s listens on %s.",
		w.far, w.at, s.Port(w.at).Tunnel.Remote, w.far.Switch, listens).
		fixedBy("Give each end the address of the other.", words.Set(w.at, "tunnel.remote", listens).Command())
}

// lossWords take the sender and the receiver.
var lossWords = map[lossEvidence]string{
	receiverDrops: "%[2]s is set to drop what it receives",
	senderDrops:   "%[1]s is set to drop what it sends",
	bfdUnheard:    "BFD on %[1]s hears the far end, which does not hear it",
	bpdusIgnored:  "the far end ignores the better BPDUs of %[1]s",
	lldpUnheard:   "%[1]s hears LLDP from %[2]s, which hears none",
}

func (l oneWayLink) finding(s *survey.Survey) Finding {
	f := fault(OneWayLink, words.Places(l.from, l.to), "Frames from %s do not reach %s, while the other direction works: %s.",
		words.Place(l.from), words.Place(l.to), fmt.Sprintf(lossWords[l.evidence], l.from, l.to))
	if commands := s.Restoring(l.cable); commands != nil {
		if mayHaveLooped(s.Port(l.from)) {
			return f.fixedBy(fixAfterLoop, whilePulled(l.from, commands)...)
		}
		return f.fixedBy("Restore that direction.", commands...)
	}
	return f.fixedBy(fmt.Sprintf("Look for a firewall on the way to %s, and compare the remote address and VNI of the two ends.", l.to.Switch))
}

func (l linksDown) finding(s *survey.Survey) Finding {
	f := Finding{Severity: Advice, Kind: LinkDown}
	if l.cutOff != nil {
		f = fault(Partition, nil, "%s %s cut off from the rest. ", words.List(l.cutOff), words.Agree(len(l.cutOff), "is", "are"))
	}
	var sentences []string
	for _, cable := range l.cables {
		f.Places = append(f.Places, words.Places(cable.A, cable.B)...)
		f.Commands = append(f.Commands, s.Restoring(cable)...)
		sentences = append(sentences, fmt.Sprintf("The link %s is down: %s.", cable, s.WhyDown(cable)))
	}
	f.Message += strings.Join(sentences, " ")
	switch {
	case f.Commands != nil:
		f.Fix = words.Agree(len(l.cables), "Restore the link.", "Restore one of the links.")
	case l.explained:
		f.Fix = fixEarlierFaults
	default:
		f.Fix = "See that the far end runs and can be reached."
	}
	return f
}

const fixMTU = "Give both ends the same MTU."

func (u unequalMTUs) finding(s *survey.Survey) Finding {
	high := s.Port(u.large).MTU
	return fault(MTUMismatch, words.Places(u.small, u.large),
		"%s has an MTU of %d and %s of %d, so %s drops the larger frames that it is sent.", u.small, s.Port(u.small).MTU, u.large, high, u.small).
		fixedBy(fixMTU, words.Set(u.small, "mtu", high).Command())
}

func (m foreignMTU) finding(s *survey.Survey) Finding {
	return advice(MTUMismatch, words.Places(m.at), "%s has an MTU of %d, and %s says over LLDP that its largest frame is %d bytes.",
		m.at, s.Port(m.at).MTU, farName(s, m.at, "a neighbour"), m.maxFrameSize).
		fixedBy(fixMTU)
}

func (f fragmenting) finding(s *survey.Survey) Finding {
	tunnel := s.Port(f.at).Tunnel
	fix := "Restore the route to the peer, with room for the hosts' frames."
	if tunnel.UnderlayMTU > 0 {
		overhead := frame.VXLANOverhead(tunnel.Peer.Addr()) + frame.HeaderLen
		if tunnel.Encrypted {
			overhead += frame.WireGuardOverhead
		}
		fix = fmt.Sprintf("Give the underlay an MTU %d above the hosts'. It now has %d, which fits hosts with an MTU of %d, or %d in a tagged VLAN.",
			overhead+frame.TagLen, tunnel.UnderlayMTU, tunnel.UnderlayMTU-overhead, tunnel.UnderlayMTU-overhead-frame.TagLen)
	}
	return advice(Fragmentation, words.Places(f.at),
		"%s has sent %s in fragments, for want of room in the underlay. That is slow, and a VXLAN peer may discard fragments.",
		f.at, text.Count(tunnel.Fragmented, "frame")).
		fixedBy(fix+" Then clear the counters.", words.Command("clear", "counters", f.at.String()))
}

func (l onlyLink) finding(*survey.Survey) Finding {
	return advice(SinglePoint, words.Places(l.cable.A, l.cable.B), "The link %s is the only way to %s.", l.cable, words.List(l.cutOff)).
		fixedBy("Add a second link.")
}

func (d onlyDevice) finding(*survey.Survey) Finding {
	return advice(SinglePoint, []string{d.name}, "If %s fails, it cuts off %s.", d.name, words.List(d.cutOff)).
		fixedBy(fmt.Sprintf("Add a link that goes round %s.", d.name))
}
