package check

import (
	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// Facts about tags.
type (
	unequalTPIDs struct{ right, wrong state.Endpoint }
	refusedTags  struct {
		from, to state.Endpoint
		vlans    frame.VLANSet
	}
	// untaggedService is a trunk that sends the VLAN of a qinq port untagged.
	untaggedService struct{ trunk, customer state.Endpoint }
	// loneQinQ is the only qinq port of a VLAN that hosts use. It has the VLANs of what the port faces.
	loneQinQ struct {
		at     state.Endpoint
		host   station
		vlans  frame.VLANSet
		native frame.VLAN
	}
	// narrowService is a trunk with no room for a customer's tag in a full frame.
	narrowService struct {
		trunk, customer state.Endpoint
		needs           int
	}
)

func (c *checker) tunnelsBPDUs(end state.Endpoint) bool {
	return c.Port(end) != nil && c.Port(end).TunnelsBPDUs
}

// tags reports the links on which one end does not take the tags of the other.
func (c *checker) tags() {
	for a, b := range c.neighbours {
		shared := c.Port(a).TaggedVLANs().Intersect(c.Port(b).TaggedVLANs())
		switch {
		case shared.IsEmpty():
		case c.Port(a).TPID != c.Port(b).TPID && c.Port(a).TagType() == frame.TypeVLAN:
			c.report(unequalTPIDs{right: b, wrong: a}) // the end that was left at its default
		case c.Port(a).TPID != c.Port(b).TPID:
			c.report(unequalTPIDs{right: a, wrong: b})
		case c.Port(a).Accept == c.Port(b).Accept:
		case c.Port(a).Accept == frame.AcceptUntagged:
			c.report(refusedTags{from: b, to: a, vlans: shared})
		case c.Port(b).Accept == frame.AcceptUntagged:
			c.report(refusedTags{from: a, to: b, vlans: shared})
		}
	}
}

// loneQinQPorts reports the only qinq port of a VLAN, if it stands between hosts that share that VLAN and a subnet.
// No second such port takes off the tag that it adds.
func (c *checker) loneQinQPorts() {
	ports := map[frame.VLAN][]state.Endpoint{}
	for end, port := range c.EachPort {
		if port.QinQ && port.Member == nil {
			ports[port.UntaggedVLAN] = append(ports[port.UntaggedVLAN], end)
		}
	}
	for _, n := range c.subnets {
		for _, st := range n.stations {
			ends := ports[st.vlan()]
			if len(ends) != 1 || n.network != c.networks.Find(ends[0].Switch) {
				continue
			}
			if f, found := c.doubleTagging(ends[0], st); found {
				delete(ports, st.vlan())
				c.report(f)
			}
		}
	}
}

// doubleTagging looks behind a qinq port for a neighbour of the station whose frames come tagged with the station's VLAN.
func (c *checker) doubleTagging(at state.Endpoint, st station) (loneQinQ, bool) {
	fars := c.facing(at)
	for end, port := range c.EachPort {
		host, ok := port.Station()
		if !ok || end == st.at || !st.IP.Contains(host.IP.Addr()) {
			continue
		}
		edge, _ := c.edgeOf(end)
		if edge == at && host.VLAN == st.vlan() {
			return loneQinQ{at, st, frame.VLANs(host.VLAN), 0}, true
		}
		for _, far := range fars {
			if trunk := c.Port(far); c.networks.Find(far.Switch) == c.networks.Find(end.Switch) && trunk.VLANs.Has(st.vlan()) && trunk.UntaggedVLAN != st.vlan() {
				return loneQinQ{at, st, trunk.VLANs, trunk.UntaggedVLAN}, true
			}
		}
	}
	return loneQinQ{}, false
}

// serviceTrunks reports a provider's trunks that lose frames which a qinq port takes in.
func (c *checker) serviceTrunks() {
	var customers []state.Endpoint
	for end, port := range c.EachPort {
		if port.QinQ && !c.blamed(end, TagMismatch) {
			customers = append(customers, end)
		}
	}
	for end, trunk := range c.EachPort {
		peer, _ := c.Peer(end)
		if trunk.Access || c.Repeats(end.Switch) || c.IsQinQ(peer) || c.Device(peer.Switch).Kind == survey.DeviceHost {
			continue
		}
		for _, customer := range customers {
			if f := c.serviceTrunk(end, customer); f != nil {
				c.report(f)
				break
			}
		}
	}
}

func (c *checker) serviceTrunk(trunk, customer state.Endpoint) fact {
	vlan := c.Port(customer).UntaggedVLAN
	needs := min(c.Port(customer).MTU, frame.EthernetMTU) + frame.TagLen
	switch port := c.Port(trunk); {
	case !port.VLANs.Has(vlan) || c.networks.Find(trunk.Switch) != c.networks.Find(customer.Switch):
		return nil
	case port.UntaggedVLAN == vlan:
		return untaggedService{trunk, customer}
	case port.MTU < needs:
		return narrowService{trunk, customer, needs}
	default:
		return nil
	}
}
