package explain

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/analysis/words"
	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// describe adds the words to a finished trace.
func (t *tracer) describe() {
	for i := range t.Hops {
		hop := &t.Hops[i]
		hop.Text = t.describeAction(hop)
		for j := range hop.Exits {
			hop.Exits[j].Text = t.describeExit(hop, hop.Exits[j])
		}
	}
	t.Summary = t.summary()
}

func (t *tracer) describeExit(hop *Hop, exit Exit) string {
	switch {
	case exit.Reason == drop.NoEgress:
		return "not sent: " + t.describeUnflooded(state.Endpoint{Switch: hop.Switch, Port: exit.Port})
	case exit.Reason != "":
		return "not sent: " + t.describeDrop(state.Endpoint{Switch: hop.Switch, Port: cmp.Or(exit.Member, exit.Port)}, hop.VLAN, exit.Reason)
	case exit.Mirror:
		return "mirror copy, " + describeTag(hop.Tags, exit.Tags)
	default:
		return describeTag(hop.Tags, exit.Tags)
	}
}

func (t *tracer) describeFailure() string {
	if w := t.wrongTag; w != nil {
		return fmt.Sprintf("it arrives %s, and %s listens only for frames that are %s", tagName(w.tags), w.host.Name, tagName(frame.CustomerTag(w.host.VLAN)))
	}
	if o := t.mainObstacle(); o != nil {
		if o.unflooded {
			return t.describeUnflooded(o.at)
		}
		return t.describeDrop(o.at, o.vlan, o.reason)
	}
	return "no copy gets there"
}

func (t *tracer) describeUnflooded(end state.Endpoint) string {
	class := "unknown unicast"
	if t.to.mac == frame.Broadcast {
		class = "broadcasts"
	} else if t.to.mac.IsGroup() {
		class = "multicast"
	}
	return fmt.Sprintf("%s does not flood %s", end, class)
}

var stepNames = map[Step]string{ARPRequest: "ARP request", ARPReply: "ARP reply", EchoRequest: "request", EchoReply: "reply"}

// describeStop sums up a ping of which this frame does not arrive.
func (t *tracer) describeStop(step Step, from, to party) string {
	return fmt.Sprintf("%s cannot ping %s. The %s from %s does not arrive: %s.", from.name, to.name, stepNames[step], t.From, t.describeFailure())
}

func tagName(tags frame.Tags) string {
	if tags == "" {
		return "untagged"
	}
	return "tagged " + tags.String()
}

func describeTag(in, out frame.Tags) string {
	switch {
	case in == out:
		return tagName(out)
	case out == "":
		return fmt.Sprintf("tag %v removed", in)
	case in == "":
		return fmt.Sprintf("tag %v added", out)
	case strings.HasSuffix(string(out), string(in)):
		return fmt.Sprintf("tag %v added outside %v", out[:frame.TagLen], in)
	case strings.HasSuffix(string(in), string(out)):
		return fmt.Sprintf("tag %v removed, %v stays", in[:frame.TagLen], out)
	default:
		return fmt.Sprintf("tag %v becomes %v", in[:frame.TagLen], out[:frame.TagLen])
	}
}

func (t *tracer) describeAction(hop *Hop) string {
	switch hop.Action {
	case state.ActionForward:
		return "FDB hit"
	case state.ActionFlood:
		if t.to.mac.IsGroup() {
			return "flood"
		}
		return "FDB miss, flood"
	case state.ActionMulticast:
		return "to members and routers"
	case state.ActionControl:
		return "taken by the switch itself"
	case state.ActionDrop:
		return "drop: " + t.describeDrop(state.Endpoint{Switch: hop.Switch, Port: hop.droppedAt()}, hop.VLAN, hop.Reason)
	default:
		return string(hop.Action)
	}
}

func (t *tracer) summary() string {
	var sentence string
	others := slices.DeleteFunc(slices.Clone(t.Reached), func(name string) bool { return name == t.To || name == t.to.at.String() })
	switch {
	case t.Delivered && t.to.at.Switch == "":
		sentence = fmt.Sprintf("A frame from %s to %s reaches %s.", t.From, t.To, words.List(t.Reached))
	case t.Delivered:
		var stops []string
		for _, hop := range t.Hops {
			if hop.OnPath {
				stops = append(stops, hop.Switch)
			}
		}
		sentence = fmt.Sprintf("%s reaches %s through %s.", t.From, t.To, strings.Join(stops, " > "))
		if len(others) > 0 {
			sentence += fmt.Sprintf(" %s %s a copy too.", words.List(others), words.Agree(len(others), "gets", "get"))
		}
	default:
		sentence = fmt.Sprintf("%s does not reach %s: %s.", t.From, t.To, t.describeFailure())
	}
	if len(t.unknown) > 0 && !t.Delivered {
		sentence += fmt.Sprintf(" It leaves the fabric for %s, where the trace cannot follow.", words.List(slices.Compact(t.unknown)))
	}
	if t.Loops {
		sentence += describeLoop("It")
	}
	return sentence
}

func describeLoop(subject string) string {
	return " " + subject + ` also goes round a loop for ever: see "fabricctl check".`
}

// describeDrop says why a port does not pass the frame, in either direction.
func (t *tracer) describeDrop(end state.Endpoint, vlan frame.VLAN, reason drop.Reason) string {
	port := t.Port(end)
	if port == nil {
		return string(reason)
	}
	switch reason {
	case drop.VLANFilter:
		if vlan == 0 && port.TPID != 0 {
			return fmt.Sprintf("%s takes only frames with a tag of type %v", end, port.TPID)
		}
		if vlan == 0 {
			return fmt.Sprintf("%s takes no untagged frames", end)
		}
		return fmt.Sprintf("%s does not carry VLAN %d", end, vlan)
	case drop.FrameType:
		if port.Accept == frame.AcceptTagged {
			return fmt.Sprintf("%s accepts only frames with a tag of type %v", end, port.TagType())
		}
		return fmt.Sprintf("%s accepts only %s frames", end, port.Accept)
	case drop.Isolated:
		return fmt.Sprintf("%s is isolated, and so is the other port", end)
	case drop.NotForwarding:
		if tree := t.Switch(end.Switch).TreeOf(vlan); tree != nil && tree.Port(end.Port) != nil {
			port := tree.Port(end.Port)
			if port.Inconsistent != "" {
				return fmt.Sprintf("%s is blocked as inconsistent (%s)", end, port.Inconsistent)
			}
			return fmt.Sprintf("%s is %s and %s", end, port.Role, port.State.In(t.Switch(end.Switch).Mode, port.Role))
		}
		return fmt.Sprintf("%s is not forwarding", end)
	case drop.IngressTooBig, drop.EgressTooBig:
		return fmt.Sprintf("too big for %s, whose MTU is %d", end, port.MTU)
	case drop.LinkDown:
		if port.Member != nil && port.Member.Suspended != "" {
			return fmt.Sprintf("%s is suspended from %s, as %s", end, port.Member.Bundle, port.Member.Suspended.Explain())
		}
		return fmt.Sprintf("%s is down", end)
	case drop.UnknownTunnel:
		return fmt.Sprintf("%s sends a VNI that its far end does not take", end)
	case silent:
		return fmt.Sprintf("%s sends to %s, which no longer passes BPDUs and seems to be down", end, port.Tunnel.Remote)
	case drop.Cut:
		return fmt.Sprintf("the cable is cut at %s", end)
	case drop.Impaired:
		return fmt.Sprintf("%s is set to lose every frame", end)
	case drop.SamePort:
		return fmt.Sprintf("the destination is behind %s, by which the frame came", end)
	case drop.NoEgress:
		return fmt.Sprintf("no other port of %s may take it", end.Switch)
	case drop.StormControl:
		return fmt.Sprintf("storm control on %s has used up its allowance", end)
	case drop.AddressLimit:
		return fmt.Sprintf("%s has learned as many addresses as it may", end)
	case drop.IngressInnerTag:
		return fmt.Sprintf("%s is an access port, and takes no frame with a tag besides that of its VLAN", end)
	case drop.EgressInnerTag:
		return fmt.Sprintf("%s sends VLAN %d untagged, so the frame's inner tag would become its first", end, vlan)
	case drop.ReservedAddress:
		return "no bridge relays that link-local address"
	default:
		return fmt.Sprintf("%s at %s", reason, end)
	}
}
