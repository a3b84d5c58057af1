package check

import (
	"cmp"
	"net/netip"
	"slices"

	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

// station is a host with an address, on a port of a switch or a hub.
type station struct {
	state.Host
	at      state.Endpoint
	builtIn bool
	// edge is the port of a switch that puts its frames in a VLAN. It differs from at behind a hub.
	edge state.Endpoint
	port *state.Port // at edge
}

// subnet is the stations that expect to reach each other without a router.
type subnet struct {
	prefix   netip.Prefix
	network  string
	stations []station
}

// Facts about hosts.
type (
	// refusedHost is a host whose port does not exchange frames with it in the form that it uses.
	refusedHost struct {
		station
		belongs  frame.VLAN
		harmless bool // perhaps: it has nobody to reach, or is real and may have VLAN interfaces of its own
	}
	splitSubnet struct {
		prefix netip.Prefix
		usual  station
		strays []station // all in one other VLAN
	}
	// narrowMask is a host whose subnet leaves out another, which takes it for a neighbour.
	narrowMask struct{ narrow, wide station }
	// nativeAccess is a VLAN that is on access ports, and untagged on trunks of the same switches.
	nativeAccess struct {
		vlan           frame.VLAN
		access, trunks []state.Endpoint
	}
)

// vlan returns the VLAN in which the station's frames arrive.
func (st station) vlan() frame.VLAN { return cmp.Or(st.VLAN, st.port.UntaggedVLAN) }

// fitsPort reports whether the port takes the station's frames, and sends it frames that it listens for.
func (st station) fitsPort() bool {
	if st.VLAN == 0 {
		return st.port.UntaggedVLAN != 0 && st.port.Accept != frame.AcceptTagged
	}
	return st.VLAN != st.port.UntaggedVLAN && passesVLAN(st.port, st.VLAN) && st.port.TagType() == frame.TypeVLAN
}

// edgeOf returns the port itself or, for that of a hub, the first port of a switch on its LAN.
func (c *checker) edgeOf(end state.Endpoint) (state.Endpoint, bool) {
	if !c.Repeats(end.Switch) {
		return end, true
	}
	if ends := c.switchPortsOn(end.Switch); len(ends) > 0 {
		return ends[0], true
	}
	return state.Endpoint{}, false
}

// switchPortsOn returns the ports of switches that are cabled to a hub, or to the hubs behind it.
func (c *checker) switchPortsOn(hub string) (ends []state.Endpoint) {
	for hubs, i := []string{hub}, 0; i < len(hubs); i++ {
		for _, cable := range c.Cables {
			near, far := cable.A, cable.B
			if far.Switch == hubs[i] {
				near, far = far, near
			}
			switch {
			case near.Switch != hubs[i]:
			case c.Device(far.Switch).Kind == survey.DeviceSwitch:
				ends = append(ends, far)
			case c.Repeats(far.Switch) && !slices.Contains(hubs, far.Switch):
				hubs = append(hubs, far.Switch)
			}
		}
	}
	return ends
}

// subnetsOf leaves out the hosts whose VLAN no port decides: those behind a qinq port, or on a hub with no switch.
func (c *checker) subnetsOf() (subnets []subnet) {
	type key struct {
		prefix  netip.Prefix
		network string
	}
	index := map[key]int{}
	for end, port := range c.EachPort {
		host, ok := port.Station()
		if !ok || !host.IP.IsValid() || port.Member != nil {
			continue
		}
		edge, ok := c.edgeOf(end)
		if !ok || c.IsQinQ(edge) {
			continue
		}
		k := key{host.IP.Masked(), c.networks.Find(end.Switch)}
		if _, known := index[k]; !known {
			index[k] = len(subnets)
			subnets = append(subnets, subnet{prefix: k.prefix, network: k.network})
		}
		in := &subnets[index[k]]
		in.stations = append(in.stations, station{host, end, port.Host != nil, edge, c.Port(edge)})
	}
	return subnets
}

// byVLAN groups the stations that fit their ports, the largest group first.
func (n subnet) byVLAN() (groups [][]station) {
	for _, st := range n.stations {
		if !st.fitsPort() {
			continue
		}
		i := slices.IndexFunc(groups, func(group []station) bool { return group[0].vlan() == st.vlan() })
		if i < 0 {
			i = len(groups)
			groups = append(groups, nil)
		}
		groups[i] = append(groups[i], st)
	}
	slices.SortStableFunc(groups, func(a, b []station) int { return len(b) - len(a) })
	return groups
}

// isReused reports whether two stations have one address, which shows that their VLANs are meant to be apart.
func (n subnet) isReused() bool {
	addresses := map[netip.Addr]bool{}
	for _, st := range n.stations {
		addresses[st.IP.Addr()] = true
	}
	return len(addresses) < len(n.stations)
}

func (c *checker) hostPorts() {
	for _, n := range c.subnets {
		groups := n.byVLAN()
		for _, st := range n.stations {
			if st.fitsPort() {
				continue
			}
			belongs := cmp.Or(st.vlan(), st.port.VLANs.First(), frame.DefaultVLAN)
			if len(groups) > 0 {
				belongs = groups[0][0].vlan()
			}
			c.report(refusedHost{st, belongs, len(n.stations) == 1 || !st.builtIn && st.VLAN == 0})
		}
	}
}

func (c *checker) splitSubnets() {
	for _, n := range c.subnets {
		groups := n.byVLAN()
		if len(groups) < 2 || n.isReused() || n.prefix == topology.MadeUpNetwork {
			continue
		}
		for _, strays := range groups[1:] {
			c.report(splitSubnet{n.prefix, groups[0][0], strays})
		}
	}
}

func (c *checker) masks() {
	for _, narrow := range c.subnets {
		for _, wide := range c.subnets {
			if wide.prefix.Bits() >= narrow.prefix.Bits() || wide.network != narrow.network || !wide.prefix.Overlaps(narrow.prefix) {
				continue
			}
			for _, st := range narrow.stations {
				leftOut := func(other station) bool { return other.vlan() == st.vlan() && !narrow.prefix.Contains(other.IP.Addr()) }
				if i := slices.IndexFunc(wide.stations, leftOut); i >= 0 {
					c.report(narrowMask{st, wide.stations[i]})
				}
			}
		}
	}
}

// nativeAccessVLANs advises against the setting that VLAN hopping by double tagging needs.
func (c *checker) nativeAccessVLANs() {
	type key struct {
		on   string
		vlan frame.VLAN
	}
	access := map[key][]state.Endpoint{}
	for end, port := range c.EachPort {
		if peer, _ := c.Peer(end); port.Access && !port.QinQ && port.Up && c.Switch(peer.Switch) == nil {
			k := key{end.Switch, port.UntaggedVLAN}
			access[k] = append(access[k], end)
		}
	}
	var found []nativeAccess
	for end, port := range c.EachPort {
		peer, cabled := c.Peer(end)
		beside := access[key{end.Switch, port.UntaggedVLAN}]
		if beside == nil || !cabled || port.Member != nil || port.TaggedVLANs().IsEmpty() || c.Device(peer.Switch).Kind == survey.DeviceHost {
			continue
		}
		i := slices.IndexFunc(found, func(known nativeAccess) bool { return known.vlan == port.UntaggedVLAN })
		if i < 0 {
			i = len(found)
			found = append(found, nativeAccess{vlan: port.UntaggedVLAN, access: beside})
		}
		found[i].trunks = append(found[i].trunks, end)
	}
	for _, f := range found {
		c.report(f)
	}
}
