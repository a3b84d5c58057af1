package model

import (
	"slices"
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
)

var chassisIDType = spelt("CHASSIS_COMPONENT", "INTERFACE_ALIAS", "PORT_COMPONENT", "MAC_ADDRESS", "NETWORK_ADDRESS", "INTERFACE_NAME", "LOCAL")

func lldp() nodes {
	// A counter of the switch is the sum of those of its ports.
	total := func(name string, of func(*state.PortLLDP) uint64) nodes {
		return counter(name, func(c *cursor) (sum uint64) {
			for _, port := range c.ports {
				sum += of(&port.state.LLDP)
			}
			return sum
		})
	}
	ofPort := func(name string, of func(*state.PortLLDP) uint64) nodes {
		return counter(name, func(c *cursor) uint64 { return of(&c.portState.LLDP) })
	}
	return in(moduleLLDP, container("lldp",
		configAndState(
			setting("enabled", boolean, func(c *cursor) *bool { return &c.cfg.LLDP.Enabled }),
			setting("hello-timer", seconds(counter64), func(c *cursor) *time.Duration { return &c.cfg.LLDP.Interval }),
			observed("system-name", words, func(c *cursor) string { return c.state.Name }),
			observed("chassis-id", macAddress, func(c *cursor) frame.MAC { return c.state.MAC }),
			observed("chassis-id-type", chassisIDType, func(*cursor) string { return "MAC_ADDRESS" }),
			container("counters",
				lldpCounters(total),
				total("entries-aged-out", func(p *state.PortLLDP) uint64 { return p.AgedOut }),
			),
		),
		container("interfaces", list("interface", everyPort(),
			configAndState(
				portName(),
				setting("enabled", boolean, func(c *cursor) *bool { return &c.port.LLDP }),
				container("counters", lldpCounters(ofPort)),
			),
			container("neighbors", neighbors()),
		)),
	))
}

func lldpCounters(declare func(string, func(*state.PortLLDP) uint64) nodes) nodes {
	return group(
		declare("frame-in", func(p *state.PortLLDP) uint64 { return p.Received }),
		declare("frame-out", func(p *state.PortLLDP) uint64 { return p.Sent }),
		declare("frame-error-in", func(p *state.PortLLDP) uint64 { return p.Errors }),
		declare("frame-discard", func(p *state.PortLLDP) uint64 { return p.Discarded }),
	)
}

func neighbors() nodes {
	// 802.1AB tells neighbours apart by chassis ID and port ID.
	id := func() nodes {
		return observed("id", words, func(c *cursor) string { return c.neighbor.ChassisID + "," + c.neighbor.PortID })
	}
	heard := entries{keys: id(), each: func(c *cursor, visit func()) {
		for i := range c.portState.LLDP.Neighbors {
			c.neighbor = &c.portState.LLDP.Neighbors[i]
			visit()
		}
	}}
	portIDType := spelt("INTERFACE_ALIAS", "PORT_COMPONENT", "MAC_ADDRESS", "NETWORK_ADDRESS", "INTERFACE_NAME", "AGENT_CIRCUIT_ID", "LOCAL")
	signedSeconds := seconds(counter64)
	signedSeconds.kind = kindInt
	return list("neighbor", heard,
		configAndState(
			id(),
			observed("chassis-id", words, func(c *cursor) string { return c.neighbor.ChassisID }),
			observed("chassis-id-type", chassisIDType, func(c *cursor) string { return c.neighbor.ChassisIDType }),
			observed("port-id", words, func(c *cursor) string { return c.neighbor.PortID }),
			observed("port-id-type", portIDType, func(c *cursor) string { return c.neighbor.PortIDType }),
			observed("port-description", words, func(c *cursor) string { return c.neighbor.PortDescription }),
			observed("system-name", words, func(c *cursor) string { return c.neighbor.SystemName }),
			observed("system-description", words, func(c *cursor) string { return c.neighbor.SystemDescription }),
			observed("ttl", seconds(unsigned[uint64](16)), func(c *cursor) time.Duration { return c.neighbor.TTL }),
			as(Clock,
				observed("age", seconds(counter64), func(c *cursor) time.Duration { return c.state.Time.Sub(c.neighbor.Discovered) }),
				observed("last-update", signedSeconds, func(c *cursor) time.Duration { return c.state.Time.Sub(c.neighbor.Updated) }),
			),
		),
		container("capabilities", capabilities()),
		container("mgmt-addresses", managementAddresses()),
	)
}

func capabilities() nodes {
	known := identity(typesLLDP, spelt("OTHER", "REPEATER", "MAC_BRIDGE", "WLAN_ACCESS_POINT", "ROUTER", "TELEPHONE",
		"DOCSIS_CABLE_DEVICE", "STATION_ONLY", "C_VLAN", "S_VLAN", "TWO_PORT_MAC_RELAY"))
	all := func(c *cursor) []state.Capability { return c.neighbor.Capabilities }
	name := func() nodes { return observed("name", known, func(c *cursor) string { return all(c)[c.item].Name }) }
	return list("capability", entries{keys: name(), each: eachOf(all)}, configAndState(
		name(),
		observed("enabled", boolean, func(c *cursor) bool { return all(c)[c.item].Enabled }),
	))
}

func managementAddresses() nodes {
	// A neighbour may send one address twice.
	all := func(c *cursor) []string {
		return slices.Compact(slices.Sorted(slices.Values(c.neighbor.ManagementAddresses)))
	}
	address := func() nodes { return observed("address", words, func(c *cursor) string { return all(c)[c.item] }) }
	return list("mgmt-address", entries{keys: address(), each: eachOf(all)}, configAndState(address()))
}
