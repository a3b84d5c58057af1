package check

import (
	"cmp"
	"net/netip"

	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// duplicateAddresses reports switches that share a MAC, and hosts that share an IP address in one VLAN.
func (c *checker) duplicateAddresses() {
	owners := map[frame.MAC]*state.Switch{}
	for i := range c.Switches {
		sw := &c.Switches[i]
		if first, taken := owners[sw.MAC]; taken {
			c.report(duplicateMAC{first, sw})
		}
		owners[sw.MAC] = sw
	}

	type address struct {
		ip      netip.Addr
		vlan    frame.VLAN
		network string // customers of a provider may use the same addresses
	}
	holders := map[address]state.Endpoint{}
	for end, port := range c.EachPort {
		host, ok := port.Station()
		if !ok || !host.IP.IsValid() {
			continue
		}
		if edge, ok := c.edgeOf(end); ok {
			port = c.Port(edge)
		}
		held := address{ip: host.IP.Addr(), vlan: cmp.Or(host.VLAN, port.UntaggedVLAN)}
		if len(c.services) > 0 {
			held.network = c.networks.Find(c.services.Seen(end).Switch)
		}
		if first, taken := holders[held]; taken {
			c.report(duplicateIP{first, end, held.vlan})
		}
		holders[held] = end
	}
}

// duplicateHostMACs reports hosts that share a MAC in one subnet and VLAN.
func (c *checker) duplicateHostMACs() {
	for _, n := range c.subnets {
		for _, group := range n.byVLAN() {
			owners := map[frame.MAC]station{}
			for _, st := range group {
				if first, taken := owners[st.MAC]; taken && !st.MAC.IsZero() {
					c.report(duplicateHostMAC{first, st})
				}
				owners[st.MAC] = st
			}
		}
	}
}

// loneBFD reports the tunnels on which only one end runs BFD.
func (c *checker) loneBFD() {
	for end, port := range c.EachPort {
		peer, _ := c.Peer(end)
		if far := c.Port(peer); port.BFD != nil && far != nil && far.Tunnel != nil && far.BFD == nil {
			c.report(loneBFD{end, peer})
		}
	}
}

// wrongVNIs reports tunnels that are addressed to each other's switch, and that their VNIs keep apart.
func (c *checker) wrongVNIs() {
	var single []state.Endpoint
	for end, port := range c.EachPort {
		if peer, _ := c.Peer(end); c.SendsWrongVNI(end, peer) { // the other direction has given the cable away
			c.report(wrongVNI{end, peer})
		} else if port.Tunnel != nil && c.Port(peer) == nil {
			single = append(single, end)
		}
	}
	paired := map[state.Endpoint]bool{}
	for i, a := range single {
		for _, b := range single[i+1:] {
			if paired[a] || paired[b] || a.Switch == b.Switch || !c.Addressed(a, b) || !c.Addressed(b, a) {
				continue
			}
			wrong := wrongVNI{a, b}
			if !c.SendsWrongVNI(a, b) {
				wrong = wrongVNI{b, a}
			}
			if c.SendsWrongVNI(wrong.from, wrong.to) {
				paired[a] = true
				paired[b] = true
				c.report(wrong)
			}
		}
	}
}

// wrongRemotes reports a tunnel that is not addressed to the switch which sends to it with its VNI.
func (c *checker) wrongRemotes() {
	bySentVNI := map[frame.VNI][]state.Endpoint{}
	for end, port := range c.EachPort {
		if port.Tunnel != nil {
			sent := survey.SentVNI(port.Tunnel)
			bySentVNI[sent] = append(bySentVNI[sent], end)
		}
	}
	for end, port := range c.EachPort {
		if port.Tunnel == nil {
			continue
		}
		for _, far := range bySentVNI[port.Tunnel.VNI] {
			known := !c.Switch(far.Switch).TunnelAddress.Addr().IsUnspecified()
			if known && far != end && c.Addressed(far, end) && !c.Addressed(end, far) && c.missEachOther(end, far) {
				c.report(wrongRemote{end, far})
			}
		}
	}
}

// missEachOther tells two tunnels that should meet and do not from those that meet through a translated address.
func (c *checker) missEachOther(end, far state.Endpoint) bool {
	port := c.Port(end)
	peer, _ := c.Peer(end)
	farPeer, _ := c.Peer(far)
	switch {
	case c.Restoring(survey.Cable{A: end, B: far}) != nil:
		return false
	case peer == far: // the far end may still remember what it has heard
		return port.BFD == nil && port.LLDP.Enabled && c.Port(far).LLDP.Enabled && len(port.LLDP.Neighbors) == 0
	default:
		return c.Port(peer) == nil && c.Port(farPeer) == nil
	}
}

func (c *checker) flaps() {
	for i := range c.Switches {
		for _, flap := range c.Switches[i].FDB.Flaps {
			c.report(flappingMAC{flap, c.Switches[i].Name, c.found(Loop)})
		}
	}
}
