package check

import (
	"slices"
	"time"

	"github.com/vswitch-fabric/fabric/internal/analysis/disjoint"
	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/analysis/words"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

// lldpPatience is how long a port may be heard by a neighbour that it does not hear itself.
const lldpPatience = 65 * time.Second

// An impairment is a fault from these on, as a ping with the default timeout then mostly fails.
const (
	severeLoss  link.Percent = 50
	severeDelay              = time.Second // there and back
	pingFrame                = 98          // bytes
)

// impairments reports the ports that are set to lose some frames, or to hold some for long.
// One that loses them all is a link that is down, or works one way.
func (c *checker) impairments() {
	for end, port := range c.EachPort {
		set := port.Impairment
		var usual, longest time.Duration
		for _, way := range []link.Impairment{set.Toward(link.In), set.Toward(link.Out)} {
			usual += way.Delay
			longest += way.Delay + way.Jitter
			if way.Rate > 0 {
				usual += way.Rate.TimeFor(pingFrame)
				longest += way.Rate.TimeFor(frame.HeaderLen + frame.EthernetMTU)
			}
		}
		if set.Loss < 100 && (set.Loss > 0 || longest >= severeDelay) {
			c.report(impairedPort{end, set.Loss >= severeLoss || usual >= severeDelay})
		}
	}
}

func (c *checker) oneWayLinks() {
	for _, cable := range c.Links {
		if c.Device(cable.B.Switch).Kind == survey.DeviceHost {
			continue
		}
		forth, back := c.lostOnTheWay(cable.A, cable.B), c.lostOnTheWay(cable.B, cable.A)
		switch {
		case forth != noLoss && back == noLoss:
			c.report(oneWayLink{cable, cable.A, cable.B, forth})
		case forth == noLoss && back != noLoss:
			c.report(oneWayLink{cable, cable.B, cable.A, back})
		}
	}
}

// lostOnTheWay returns the evidence that frames do not get from one end of a cable to the other.
func (c *checker) lostOnTheWay(from, to state.Endpoint) lossEvidence {
	sender, receiver := c.Port(from), c.Port(to)
	if receiver != nil {
		if in, _ := survey.LostDirections(receiver); in {
			return receiverDrops
		}
	}
	if sender == nil {
		return noLoss
	}
	if _, out := survey.LostDirections(sender); out {
		return senderDrops
	}
	if c.blamed(from, Impaired, TunnelMismatch) || c.blamed(to, Impaired, TunnelMismatch) {
		return noLoss // that accounts for whatever the protocols miss
	}
	if sender.BFD != nil && sender.BFD.State == state.BFDInit {
		return bfdUnheard
	}
	for _, tree := range c.Switch(from.Switch).Trees {
		if port := tree.Port(from.Port); port != nil && port.Disputed && sender.Up && c.disputeShowsLoss(from, to, tree.VLANs.First()) {
			return bpdusIgnored
		}
	}
	if receiver != nil && receiver.Up && receiver.LLDP.Enabled && len(receiver.LLDP.Neighbors) == 0 && sender.LLDP.Enabled {
		for _, neighbor := range sender.LLDP.Neighbors {
			if c.Switch(from.Switch).Time.Sub(neighbor.Discovered) > lldpPatience && neighbor.Updated.After(receiver.LastChange.Add(lldpPatience)) {
				return lldpUnheard
			}
		}
	}
	return noLoss
}

// disputeShowsLoss reports whether a dispute can have no other cause than this cable. Behind a hub, or a switch that
// runs no tree, it may come from any other cable. A bridge that is too far from the root ignores BPDUs that do arrive.
func (c *checker) disputeShowsLoss(from, to state.Endpoint, vlan frame.VLAN) bool {
	relays := c.Device(to.Switch).Kind == survey.DeviceHub || c.barriers([]survey.Cable{{A: to}}, vlan) != nil
	return !relays && !c.refusesVLANBPDUs(from, to) && farthest(c.solved).node == nil
}

// refusesVLANBPDUs reports whether a mismatch of tags, which has a finding of its own, can cost the far end the BPDUs of a VLAN.
func (c *checker) refusesVLANBPDUs(from, to state.Endpoint) bool {
	sender, receiver := c.Port(from), c.Port(to)
	if receiver == nil || !c.Switch(from.Switch).Mode.PerVLAN() {
		return false
	}
	return nativesClash(sender, receiver) || sender.TPID != receiver.TPID || receiver.Accept == frame.AcceptUntagged
}

func (c *checker) guards() {
	for end, port := range c.EachPort {
		if port.DownReason == state.DownBPDUGuard {
			c.report(bpduGuardTripped{end, c.misplacedGuards(end)})
		}
		trees := c.Switch(end.Switch).Trees
		for i := range trees {
			held := trees[i].Port(end.Port)
			if held == nil || held.Inconsistent == "" {
				continue
			}
			if held.Inconsistent != stp.NativeVLANInconsistent || !c.clashesWithPeer(end) {
				fars := c.facing(end)
				var barriers []barrier
				for _, far := range fars {
					barriers = append(barriers, c.barriers([]survey.Cable{{A: far}}, trees[i].VLANs.First())...)
				}
				c.report(heldPort{end, &trees[i], barriers, c.oddModeAmong(append(fars, end))})
			}
			break
		}
	}
}

// misplacedGuards looks at the far end too, whose guard would trip as soon as this one is cleared.
func (c *checker) misplacedGuards(end state.Endpoint) (guarded []guardedPort) {
	fars := c.facing(end)
	if fars == nil {
		return nil
	}
	for _, at := range append([]state.Endpoint{end}, fars...) {
		if port := c.Port(at); port != nil && port.STP.BPDUGuard {
			guarded = append(guarded, guardedPort{at, c.configs[at.Switch].STP.BPDUGuard})
		}
	}
	return guarded
}

// facing returns the ports of switches at the far end of a port's cable, also through hubs and while it is down.
func (c *checker) facing(end state.Endpoint) (fars []state.Endpoint) {
	peer, _ := c.Peer(end)
	if c.Device(peer.Switch).Kind == survey.DeviceSwitch {
		return []state.Endpoint{c.PortOf(peer)}
	}
	if !c.Repeats(peer.Switch) {
		return nil
	}
	for _, far := range c.switchPortsOn(peer.Switch) {
		if far != end {
			fars = append(fars, far)
		}
	}
	return fars
}

// clashesWithPeer reports whether nativeVLANs, which sees both ends, will report the port.
func (c *checker) clashesWithPeer(end state.Endpoint) bool {
	return slices.ContainsFunc(c.facing(end), func(far state.Endpoint) bool {
		return c.Port(far) != nil && (nativesClash(c.Port(end), c.Port(far)) || c.accessFacesTrunk(end, far))
	})
}

// fragmentation reports the tunnels that have had to do what RFC 7348, section 4.3, forbids.
func (c *checker) fragmentation() {
	for end, port := range c.EachPort {
		if port.Tunnel != nil && port.Tunnel.Fragmented > 0 {
			c.report(fragmenting{end})
		}
	}
}

// downLinks reports the cables that carry nothing: as a fault if the fabric is in pieces without them.
func (c *checker) downLinks() {
	pieces := c.pieces()
	members := map[string][]string{}
	for i := range c.Switches {
		piece := pieces.Find(c.Switches[i].Name)
		members[piece] = append(members[piece], c.Switches[i].Name)
	}
	var order []string
	severed := map[string][]survey.Cable{} // by the smaller of the two pieces
	for _, cable := range c.Cables {
		a, b := pieces.Find(cable.A.Switch), pieces.Find(cable.B.Switch)
		switch {
		case c.Carries(cable):
		case a != b && c.Switch(cable.B.Switch) != nil:
			if len(members[a]) < len(members[b]) {
				b = a
			}
			if severed[b] == nil {
				order = append(order, b)
			}
			severed[b] = append(severed[b], cable)
		case !c.explained(cable):
			c.report(linksDown{cables: []survey.Cable{cable}})
		}
	}
	for _, piece := range order {
		c.report(linksDown{severed[piece], members[piece], slices.ContainsFunc(severed[piece], c.explained)})
	}
}

// explained reports whether an earlier finding already names an end of the cable.
func (c *checker) explained(cable survey.Cable) bool {
	ends := append(endsOf(c.LinksOf(cable)), cable.A, cable.B)
	return slices.ContainsFunc(ends, func(end state.Endpoint) bool {
		return c.blamed(end, Unreachable, TunnelMismatch, BundleMismatch, OneWayLink, GuardTripped)
	})
}

// blamed reports whether an earlier finding of one of the kinds has the end among its places.
func (c *checker) blamed(end state.Endpoint, kinds ...Kind) bool {
	return slices.ContainsFunc(c.findings, func(f Finding) bool {
		return slices.Contains(kinds, f.Kind) && slices.Contains(f.Places, words.Place(end))
	})
}

// pieces returns the sets of devices that working cables join.
func (c *checker) pieces() disjoint.Sets[string] {
	pieces := disjoint.Sets[string]{}
	for _, cable := range c.working() {
		pieces.Join(cable.A.Switch, cable.B.Switch)
	}
	return pieces
}

// working returns the cables that carry frames, less those of hosts.
func (c *checker) working() []survey.Cable { return slices.Clone(c.usable) }

func endsOf(cables []survey.Cable) (ends []state.Endpoint) {
	for _, cable := range cables {
		ends = append(ends, cable.A, cable.B)
	}
	return ends
}
