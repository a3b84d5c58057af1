package explain

import (
	"cmp"
	"context"
	"slices"

	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// The sizes of a ping.
const (
	PingHeaders = 28 // IPv4 and ICMP, which an MTU counts beside the data
	PingData    = 56 // unless the user says otherwise
)

// Step is one of the frames of a ping.
type Step string

// The steps, in their order.
const (
	ARPRequest  Step = "arp-request"
	ARPReply    Step = "arp-reply"
	EchoRequest Step = "request"
	EchoReply   Step = "reply"
)

// Stop is the first frame of a ping that does not arrive.
type Stop struct {
	Step Step  `json:"step"`
	Hops []Hop `json:"hops"`
}

// lesson is an address that a switch has seen in a VLAN.
type lesson struct {
	on   string
	vlan frame.VLAN
	mac  frame.MAC
}

// isPing reports whether the probe is a frame that one host would send to ping another.
func (t *tracer) isPing() bool {
	return t.from.ip.Is4() && t.to.ip.Is4() && t.from.at != t.to.at && t.tags == t.tagsFor(t.from, 0) && t.from.subnet.Contains(t.to.ip)
}

// ping follows the four frames of a ping. Its path is that of the request.
func (t *tracer) ping(ctx context.Context, switches Switches) (Path, error) {
	size := cmp.Or(t.size, PingHeaders+PingData)
	everyone := t.to
	everyone.mac = frame.Broadcast
	taught := map[lesson]string{}
	var request Path
	var stop *Stop
	var summary string
	var looping Step
	for _, leg := range []struct {
		step     Step
		from, to party
		size     int
	}{
		{ARPRequest, t.from, everyone, 0}, {ARPReply, t.to, t.from, 0}, {EchoRequest, t.from, t.to, size}, {EchoReply, t.to, t.from, size},
	} {
		one := &tracer{Survey: t.Survey, from: leg.from, to: leg.to, tags: t.tagsFor(leg.from, 0), size: leg.size, taught: taught, pinger: t.from.mac}
		if err := one.run(ctx, switches); err != nil {
			return Path{}, err
		}
		if leg.step == EchoRequest {
			request = one.Path
		}
		if one.Loops && looping == "" && stop == nil { // a frame after the stop is never sent
			looping = leg.step
		}
		if !one.Delivered && stop == nil {
			stop = &Stop{leg.step, one.Hops}
			summary = one.describeStop(leg.step, t.from, t.to)
		}
		for _, hop := range one.Hops {
			if hop.OnPath && t.from.mac != t.to.mac { // one address for both follows whoever has spoken last
				taught[lesson{hop.Switch, hop.VLAN, leg.from.mac}] = hop.In
			}
		}
	}
	request.Stop = stop
	if request.Delivered && stop != nil {
		request.Summary = summary
	}
	if looping != "" && (!request.Loops || request.Summary == summary) {
		request.Summary += describeLoop("The " + stepNames[looping])
	}
	request.Loops = request.Loops || looping != ""
	return request, nil
}

// allowForLearning corrects a dry run, in which no switch has learned from the earlier frames of the ping. That
// matters where it would not send the frame by the port that those came in on: for an old entry in the FDB, or for a
// limit on unknown unicast. A broadcast shows how a frame leaves there.
func (t *tracer) allowForLearning(ctx context.Context, switches Switches, hop *Hop, decision state.Decision) (state.Decision, error) {
	port := t.taught[lesson{hop.Switch, decision.VLAN, t.to.mac}]
	leaves := slices.ContainsFunc(decision.Egress, func(e state.Egress) bool { return e.Port == port && e.Reason != drop.NoEgress })
	lookedUp := decision.Action != state.ActionDrop || slices.Contains(dropsAfterLookup, decision.Reason)
	if port == "" || port == hop.In || leaves || !lookedUp {
		return decision, nil
	}
	learns, err := switches.Learns(ctx, state.Endpoint{Switch: hop.Switch, Port: port})
	if err != nil || !learns || !t.takesEntry(ctx, switches, hop.Switch, decision.VLAN) {
		return decision, err
	}
	flooded, err := switches.Decide(ctx, hop.entry(), probeFrame(t.from, party{mac: frame.Broadcast}, hop.Tags, t.size))
	flooded.Egress = slices.DeleteFunc(flooded.Egress, func(e state.Egress) bool { return e.Port != port })
	return state.Decision{VLAN: decision.VLAN, Action: state.ActionForward, Egress: flooded.Egress}, err
}

var dropsAfterLookup = []drop.Reason{drop.SamePort, drop.Isolated, drop.NoEgress, drop.StormControl}

// takesEntry reports whether a switch's FDB can learn the destination: it is not pinned, and there is room for it.
func (t *tracer) takesEntry(ctx context.Context, switches Switches, on string, vlan frame.VLAN) bool {
	if entries := switches.Locate(ctx, t.to.mac, vlan)[on]; len(entries) > 0 {
		return entries[0].Type != state.Static
	}
	fdb := t.Switch(on).FDB
	room := fdb.MaxEntries - fdb.Dynamic
	if t.to.mac != t.pinger && len(switches.Locate(ctx, t.pinger, vlan)[on]) == 0 {
		room--
	}
	return room > 0
}
