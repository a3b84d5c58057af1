package bridge

import (
	"cmp"
	"net/netip"
	"reflect"
	"slices"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/dataplane"
	"github.com/vswitch-fabric/fabric/internal/dataplane/fdb"
	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
	"github.com/vswitch-fabric/fabric/internal/version"
)

// FDB returns the filtering database, which any goroutine may read.
func (b *Bridge) FDB() *fdb.Table { return b.plane.FDB() }

// Forwarding returns the VLANs that the data plane forwards on a port now.
func (b *Bridge) Forwarding(name string) frame.VLANSet {
	p := b.portNamed(name)
	if p == nil || b.stopping {
		return frame.VLANSet{}
	}
	members, _ := p.config.Membership()
	return p.programmed.Forwarding.Intersect(members)
}

// IsActive reports whether a member carries its bundle's frames now.
func (b *Bridge) IsActive(member string) bool {
	l := b.linkNamed(member)
	return l != nil && l.member.distributes()
}

// State describes the bridge as it is now. It shares no memory with the bridge, and walks no table.
func (b *Bridge) State() state.Switch {
	b.countCached()
	s := state.Switch{
		Name: b.config.Name, Kind: b.config.Kind, MAC: b.config.MAC, Version: version.String(),
		Time: b.options.Clock.Now(), Started: b.started, ConfigChanged: b.configChanged,
		TunnelAddress: parseAddress(b.config.Listen.Tunnel),
		Drops:         map[drop.Reason]uint64{},
		Mode:          b.config.ModeInForce(),
		Trees:         []state.Tree{},
		Ports:         make([]state.Port, 0, len(b.config.Ports)),
		FDB:           b.plane.FDB().Summary(),
		Snooping:      b.snoopingState(),
	}
	if region := b.config.STP.Region; s.Mode == stp.ModeMSTP {
		s.Region = &state.Region{Name: region.Name, Revision: region.Revision, Digest: b.stp.Digest().String()}
	}
	for _, tree := range b.stp.Trees() {
		s.Trees = append(s.Trees, b.treeState(&tree))
	}
	for _, p := range b.ports {
		s.Ports = append(s.Ports, b.portState(p))
	}
	for _, l := range b.links {
		if l.isMember() {
			s.Ports = append(s.Ports, b.linkState(l))
		}
	}
	if len(s.Ports) > len(b.ports) {
		slices.SortFunc(s.Ports, func(x, y state.Port) int { return cmp.Compare(x.Number, y.Number) })
	}
	if len(b.config.VLANs) > 0 {
		s.VLANNames = map[frame.VLAN]string{}
	}
	for id, vlan := range b.config.VLANs {
		s.VLANNames[id] = vlan.Name
	}
	return s
}

// parseAddress returns the invalid address for anything but a literal one.
func parseAddress(hostPort string) netip.AddrPort {
	address, _ := netip.ParseAddrPort(hostPort)
	return address
}

func (b *Bridge) treeState(t *stp.TreeStatus) state.Tree {
	tree := state.Tree{
		ID: t.ID, VLANs: t.VLANs, BridgeID: t.BridgeID,
		RootID: t.RootID, RootCost: t.RootCost, RootPort: b.portName(t.RootPort),
		RegionalRootID: t.RegionalRootID, InternalCost: t.InternalCost,
		HelloTime: t.HelloTime, MaxAge: t.MaxAge, ForwardDelay: t.ForwardDelay, MaxHops: t.MaxHops,
		TopologyChange: t.TopologyChange, TopologyChanges: t.TopologyChanges,
		LastTopologyChange: t.LastTopologyChange, TopologyChangePort: b.portName(t.TopologyChangePort),
		Ports: make([]state.TreePort, len(t.Ports)),
	}
	for i, p := range t.Ports {
		tree.Ports[i] = state.TreePort{
			Name: b.portName(p.Number), Role: p.Role, State: p.State, ID: p.ID, Cost: p.Cost,
			Designated: state.Vector(p.Designated), Inconsistent: p.Inconsistent, Disputed: p.Disputed, HeldBy: p.HeldBy,
			ForwardTransitions: p.ForwardTransitions,
		}
	}
	return tree
}

func (b *Bridge) portState(p *port) state.Port {
	var s state.Port
	if p.bundle == nil {
		s = b.linkState(p.links[0])
	} else {
		s = interfaceState(p.config, p.mac, &p.operStatus, p.plane)
		s.Bundle = p.bundleState()
	}
	s.SetTagging(&b.config, p.config)
	s.STP = b.portSTPState(p)
	s.Addresses = p.plane.Addresses()
	return s
}

// interfaceState describes what ports and links both have.
func interfaceState(cfg *config.Port, mac frame.MAC, oper *operStatus, plane *dataplane.Port) state.Port {
	s := state.Port{
		Name: cfg.Name, Number: cfg.Number, Description: cfg.Description, MAC: mac, MTU: cfg.MTU,
		Enabled: cfg.Enabled, Up: oper.up(), DownReason: oper.down, LastChange: oper.lastChange, Transitions: oper.transitions,
		Kind: cfg.Kind(), Cable: link.Plugged, Counters: plane.Counters(),
	}
	if cfg.RealHost != nil {
		s.RealHost = new(state.Host(*cfg.RealHost))
	}
	return s
}

func (b *Bridge) linkState(l *portLink) state.Port {
	cfg, status := l.config, l.device.link.Status()
	s := interfaceState(cfg, l.mac, &l.operStatus, l.plane)
	s.MTU = l.port.config.MTU
	s.Device = attachmentOf(cfg).device
	s.Fault = status.Fault
	s.Offloads = b.withFastPath(l, status.Offloads)
	s.Cable = l.device.cable.State()
	s.Impairment = l.device.cable.Impairment()
	s.LLDP = b.lldpState(l)
	if tunnel := cfg.Tunnel; tunnel != nil {
		s.Tunnel = &state.Tunnel{Remote: tunnel.Remote, Peer: status.Peer, VNI: tunnel.VNI, RemoteVNI: tunnel.RemoteVNI}
		s.Tunnel.UnderlayMTU = status.UnderlayMTU
		s.Tunnel.Encrypted = tunnel.Encrypted()
		s.Tunnel.Fragmented = status.Fragmented - l.device.fragmentedAtClear
		if !status.Peer.IsValid() {
			s.Tunnel.Peer = parseAddress(tunnel.Remote)
		}
	}
	if cfg.UDP != nil {
		s.UDP = new(state.UDP(*cfg.UDP))
	}
	if cfg.Host != nil {
		s.Host = new(state.Host(*cfg.Host))
	}
	if l.bfd != nil {
		s.BFD = new(l.bfdState())
	}
	if l.isMember() {
		s.Member = l.memberState()
	}
	return s
}

func (b *Bridge) portSTPState(p *port) state.PortSTP {
	s, status := b.guards(p.config), b.stp.Port(p.config.Number)
	s.Edge, s.LinkType, s.Protocol, s.Boundary = status.Edge, p.config.LinkType, status.Protocol, status.Boundary
	s.PVSTSimulation = status.PVSTSimulation
	s.GuardTrips, s.BPDUsSent, s.BPDUsReceived = status.GuardTrips, status.BPDUsSent, status.BPDUsReceived
	return s
}

// takeChanged reports whether anything in State but a counter has changed since the last call.
func (b *Bridge) takeChanged() bool {
	changed := b.changed
	// A BPDU or a timer can change a vector or a flag with no event. Most change nothing.
	if b.treesMayDiffer || changed {
		trees := b.stp.Trees()
		changed = changed || !reflect.DeepEqual(trees, b.treesSeen)
		b.treesSeen = trees
	}
	b.changed, b.treesMayDiffer = false, false
	return changed
}
