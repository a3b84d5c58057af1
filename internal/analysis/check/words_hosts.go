package check

import (
	"fmt"
	"net/netip"
	"slices"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/analysis/words"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/text"
)

// moveTo returns the commands that put the station in a VLAN. It returns none if a real host would have to change its tag.
func (st station) moveTo(vlan frame.VLAN) (commands []string) {
	tag := st.VLAN
	switch {
	case tag == 0:
	case st.builtIn && st.port.UntaggedVLAN == vlan:
		return append(st.admit(vlan, false), words.Command("set", st.at.String(), "--unset", "host.vlan"))
	case tag == vlan:
	case st.builtIn:
		commands = append(commands, words.Set(st.at, "host.vlan", vlan).Command())
	default:
		return nil
	}
	return append(commands, st.admit(vlan, tag != 0)...)
}

// admit returns the command, if one is needed, with which the station's port carries a VLAN tagged or untagged.
func (st station) admit(vlan frame.VLAN, tagged bool) []string {
	var set, unset []string
	port := st.port
	carried := port.VLANs.Union(frame.VLANs(vlan))
	switch {
	case !tagged && port.UntaggedVLAN == vlan:
	case !tagged && port.Access:
		set = append(set, "access-vlan", fmt.Sprint(vlan))
	case !tagged:
		set = append(set, "trunk-vlans", carried.String(), "native-vlan", fmt.Sprint(vlan))
	case port.Access:
		set = append(set, "trunk-vlans", fmt.Sprint(vlan), "native-vlan", "none")
		unset = append(unset, "--unset", "access-vlan")
	case port.UntaggedVLAN == vlan, port.UntaggedVLAN == 0 && vlan == frame.DefaultVLAN:
		set = append(set, "trunk-vlans", carried.String(), "native-vlan", "none")
	case carried != port.VLANs:
		set = append(set, "trunk-vlans", carried.String())
	}
	if !tagged && port.Accept == frame.AcceptTagged || tagged && port.Accept == frame.AcceptUntagged {
		unset = append(unset, "--unset", "accept")
	}
	if tagged && port.TagType() != frame.TypeVLAN {
		unset = append(unset, "--unset", "tpid")
	}
	if set == nil && unset == nil {
		return nil
	}
	return []string{words.Command(slices.Concat([]string{"set", st.edge.String()}, set, unset)...)}
}

func (st station) places() []string { return slices.Compact(words.Places(st.at, st.edge)) }

func (r refusedHost) finding(*survey.Survey) Finding {
	sends := fmt.Sprintf("tags its frames with VLAN %d", r.VLAN)
	var refusal string
	switch {
	case r.VLAN == 0:
		sends = "sends untagged frames"
		refusal = "takes only tagged ones"
	case r.port.Access:
		refusal = fmt.Sprintf("is an access port of VLAN %d, which sends no tags", r.port.UntaggedVLAN)
	case !r.port.VLANs.Has(r.VLAN):
		refusal = "does not carry that VLAN"
	case r.port.UntaggedVLAN == r.VLAN:
		refusal = "sends that VLAN untagged, as its native VLAN"
	case r.port.Accept == frame.AcceptUntagged:
		refusal = "accepts only untagged frames"
	default:
		refusal = fmt.Sprintf("has tags of type %v", r.port.TagType())
	}
	f := fault(TagMismatch, r.places(), "%s reaches no other host from %s: it %s, and %s %s.", r.Name, r.IP.Addr(), sends, r.edge, refusal)
	if r.harmless {
		f.Severity = Advice
	}
	return f.fixedBy(fmt.Sprintf("Make the host and its port agree on VLAN %d.", r.belongs), r.moveTo(r.belongs)...)
}

func (n splitSubnet) finding(*survey.Survey) Finding {
	var names, places, commands []string
	for _, st := range n.strays {
		names = append(names, st.Name)
		places = append(places, st.places()...)
		commands = append(commands, st.moveTo(n.usual.vlan())...)
	}
	return advice(SubnetSplit, append(places, n.usual.places()...), "%s in VLAN %d cannot reach %s in VLAN %d, although they share the subnet %s.",
		words.List(names), n.strays[0].vlan(), n.usual.Name, n.usual.vlan(), n.prefix).
		fixedBy("If they should reach each other, put them in one VLAN. If not, give each VLAN a subnet of its own.", commands...)
}

func (m narrowMask) finding(*survey.Survey) Finding {
	var commands []string
	if m.narrow.builtIn {
		commands = append(commands, words.Set(m.narrow.at, "host.ip", netip.PrefixFrom(m.narrow.IP.Addr(), m.wide.IP.Bits())).Command())
	}
	return advice(SubnetSplit, words.Places(m.narrow.at, m.wide.at), "%s has the address %s, so it needs a router to reach %s, which has %s in the same VLAN.",
		m.narrow.Name, m.narrow.IP, m.wide.Name, m.wide.IP).
		fixedBy("Give both the same prefix length.", commands...)
}

func (n nativeAccess) finding(*survey.Survey) Finding {
	trunks := words.Places(n.trunks...)
	return advice(NativeAccessVLAN, slices.Concat(words.Places(n.access...), trunks),
		"VLAN %d is the access VLAN of %s, and also the native VLAN of %s. On switches that let a host send two tags, it can hop from there into another VLAN.",
		n.vlan, n.access[0], words.List(trunks)).
		fixedBy("Give both ends of each trunk a native VLAN that no host uses, or none.")
}

func (p isolatedPair) finding(*survey.Survey) Finding {
	return advice(Filtered, words.Places(p.in, p.out), "%s cannot reach %s, because %s and %s are both isolated.", p.from.Name, p.to.Name, p.in, p.out).
		fixedBy("If they should reach each other, end the isolation of one port.", words.Set(p.out, "isolated", false).Command())
}

func (u unfloodedARP) finding(*survey.Survey) Finding {
	return fault(Filtered, words.Places(u.out), "The ARP requests of %s do not reach %s, because %s does not flood broadcasts.", u.from.Name, u.to.Name, u.out).
		fixedBy("Flood broadcasts there.", words.Set(u.out, "flood.broadcast", true).Command())
}

func (u unlearnedHost) finding(*survey.Survey) Finding {
	return fault(Filtered, words.Places(u.out), "%s cannot reach %s, because %s neither learns addresses nor floods frames to unknown ones.", u.from.Name, u.to.Name, u.out).
		fixedBy("Flood them there, let the port learn, or pin the host's address to it.", words.Set(u.out, "flood.unknown-unicast", true).Command())
}

func (p wrongPin) finding(*survey.Survey) Finding {
	return fault(Filtered, words.Places(p.pinned, p.out), "%s cannot reach %s, because a static entry pins its address %s to %s, and it is behind %s.",
		p.from.Name, p.to.Name, p.to.MAC, p.pinned, p.out).
		fixedBy("Remove the entry, or pin the address to the right port.", p.command())
}

// command sets the switch's static entries to those that remain.
func (p wrongPin) command() string {
	if len(p.others) == 0 {
		return words.Command("set", p.out.Switch, "--unset", "fdb.static")
	}
	var entries []string
	for _, entry := range p.others {
		ports := fmt.Sprintf("port: %q", entry.Port)
		if entry.Port == "" {
			ports = "ports: " + flowList(entry.Ports, "%q")
		}
		entries = append(entries, fmt.Sprintf("{mac: %q, vlan: %d, %s}", entry.MAC.String(), entry.VLAN, ports))
	}
	return words.Command("set", p.out.Switch, "fdb.static", flowList(entries, "%s"))
}

// flowList writes a list as YAML on one line.
func flowList(items []string, format string) string {
	written := make([]string, len(items))
	for i, item := range items {
		written[i] = fmt.Sprintf(format, item)
	}
	return "[" + strings.Join(written, ", ") + "]"
}

func (f fullPort) finding(s *survey.Survey) Finding {
	return advice(Filtered, words.Places(f.at), "%s has learned the %s that max-addresses allows, and has dropped %s from further ones.",
		f.at, text.Count(s.Port(f.at).Addresses, "address"), text.Count(f.dropped, "frame")).
		fixedBy("If those stations belong there, raise the limit or remove it.", words.Command("set", f.at.String(), "--unset", "max-addresses"))
}

func (l stormLimit) finding(*survey.Survey) Finding {
	return advice(Filtered, words.Places(l.at), "Storm control on %s has dropped %s. It cannot tell the ARP requests and pings of hosts from a storm.",
		l.at, text.Count(l.dropped, "frame")).
		fixedBy("If a station floods the network, stop it and clear the counters. If the traffic is normal, raise the limit or remove it.",
			words.Command("set", l.at.String(), "--unset", "storm-control"))
}

func (f fullFDB) finding(s *survey.Survey) Finding {
	return advice(Filtered, words.Places(f.out), "%s cannot reach %s unless %s has learned its address: the FDB is full with %s, and %s does not flood frames to unknown ones.",
		f.from.Name, f.to.Name, f.out.Switch, text.Count(s.Switch(f.out.Switch).FDB.Dynamic, "address"), f.out).
		fixedBy("Flood them there, or raise fdb.max-entries.", words.Set(f.out, "flood.unknown-unicast", true).Command())
}

func (m mirrorIntoFabric) finding(*survey.Survey) Finding {
	return advice(MACFlap, words.Places(m.source, m.to), "%s is mirrored to %s, which leads to %s. That switch takes the copies for real frames, and may learn their sources on the wrong port.",
		m.source, m.to, m.far).
		fixedBy("Mirror to a port that leads to no switch, and forget what the copies have taught.",
			words.Command("set", m.source.String(), "--unset", "mirror"), clearFDB)
}
