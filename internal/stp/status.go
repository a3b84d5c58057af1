package stp

import (
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
)

// TreeStatus is the bridge's view of one tree. Its fields mean what those of state.Tree do.
type TreeStatus struct {
	ID             TreeID
	VLANs          frame.VLANSet
	BridgeID       BridgeID
	RootID         BridgeID
	RootCost       Cost
	RootPort       PortNumber // zero on the root
	RegionalRootID BridgeID
	InternalCost   Cost

	HelloTime, MaxAge, ForwardDelay, MaxHops int

	TopologyChange     bool
	TopologyChanges    uint64
	LastTopologyChange time.Time
	TopologyChangePort PortNumber

	// Ports is in the order of their numbers. Under Rapid PVST+ it holds only the tree's members.
	Ports []TreePortStatus
}

// TreePortStatus is one port in one tree.
type TreePortStatus struct {
	Number             PortNumber
	Role               Role
	State              PortState
	ID                 PortID
	Cost               Cost
	Designated         Vector // in the form of state.Vector, to which it converts
	Inconsistent       Inconsistency
	Disputed           bool
	HeldBy             Rule // the hardening rule that keeps it from forwarding
	ForwardTransitions uint64
}

// PortStatus is what holds for a port in every tree.
type PortStatus struct {
	Edge     bool
	Protocol Mode // what it sends, after migration
	Boundary bool
	// PVSTSimulation means that it repeats the CIST in each VLAN.
	PVSTSimulation bool
	// Tripped means that BPDU guard holds the port down.
	Tripped       bool
	GuardTrips    uint64
	BPDUsSent     uint64
	BPDUsReceived uint64
}

// PortVLANs returns the VLANs in which a port may learn, and those in which it may also forward.
// Whether the port carries them is not its concern.
func (e *Engine) PortVLANs(number PortNumber) (learning, forwarding frame.VLANSet) {
	if a := e.attachments[number]; a == nil || !a.enabled() {
		return learning, forwarding
	}
	learning, forwarding = e.unprotected, e.unprotected
	for p := range e.portsOf(number) {
		for _, x := range p.trees {
			if x.learn {
				learning = learning.Union(*x.tree.vlans)
			}
			if x.forward {
				forwarding = forwarding.Union(*x.tree.vlans)
			}
		}
	}
	return learning, forwarding
}

// Digest returns the configuration digest in use under MSTP.
func (e *Engine) Digest() Digest { return e.region.Digest }

// Port describes a port.
func (e *Engine) Port(number PortNumber) PortStatus {
	a := e.attachments[number]
	if a == nil {
		return PortStatus{}
	}
	status := PortStatus{
		Edge: a.operEdge, Protocol: e.cfg.Mode, Tripped: a.tripped,
		GuardTrips: a.guardTrips, BPDUsSent: a.sent, BPDUsReceived: a.received,
	}
	if p := e.firstPort(number); p != nil {
		status.Protocol = p.protocol()
		status.Boundary = e.cfg.Mode == ModeMSTP && p.boundary
		status.PVSTSimulation = p.simulation != nil && !p.withinRegion()
	}
	return status
}

// ClearCounters zeroes a port's counters.
func (e *Engine) ClearCounters(number PortNumber) {
	if a := e.attachments[number]; a != nil {
		a.guardTrips, a.sent, a.received = 0, 0, 0
	}
}

// Trees describes the trees, in the order of their IDs.
func (e *Engine) Trees() []TreeStatus {
	var trees []TreeStatus
	for _, b := range e.bridges {
		for _, t := range b.trees {
			trees = append(trees, t.status())
		}
	}
	return trees
}

func (t *tree) status() TreeStatus {
	b := t.bridge
	root, times := t.shown(t.rootPriority), b.cist().rootTimes
	status := TreeStatus{
		ID: t.id, VLANs: *t.vlans, BridgeID: t.bridgeID,
		RootID: root.RootID, RootCost: root.RootCost, RegionalRootID: root.RegionalRootID, InternalCost: root.InternalCost,

		HelloTime:    int(times.HelloTime / time.Second),
		MaxAge:       int(times.MaxAge / time.Second),
		ForwardDelay: int(times.ForwardDelay / time.Second),

		TopologyChanges: t.topologyChanges, LastTopologyChange: t.lastTopologyChange, TopologyChangePort: t.topologyChangePort,
		Ports: make([]TreePortStatus, len(t.ports)),
	}
	if t.rootPort != nil {
		status.RootPort = t.rootPort.port.cfg.Number
	}
	if b.cfg.Mode == ModeMSTP {
		status.MaxHops = int(b.cfg.Region.MaxHops)
	}
	for i, x := range t.ports {
		status.TopologyChange = status.TopologyChange || b.running(x.tcWhile)
		status.Ports[i] = TreePortStatus{
			Number: x.port.cfg.Number, Role: x.role, State: x.state(), ID: x.id, Cost: x.cost,
			Designated:   t.shown(x.portPriority),
			Inconsistent: x.inconsistency(), Disputed: x.showsDispute(), HeldBy: x.shownHold(), ForwardTransitions: x.forwardTransitions,
		}
	}
	return status
}

func (x *treePort) showsDispute() bool {
	return x.role == RoleDesignated && x.tree.bridge.running(x.disputedWhile)
}

func (t *tree) root() BridgeID { return t.rootOf(t.rootPriority) }

func (t *tree) rootOf(v Vector) BridgeID { return t.shown(v).RootID }

// shown returns v with only the fields that mean something in the tree, and an MSTI's root first.
func (t *tree) shown(v Vector) Vector {
	switch {
	case !t.isCIST():
		return Vector{RootID: v.RegionalRootID, RootCost: v.InternalCost, BridgeID: v.BridgeID, PortID: v.PortID}
	case t.bridge.cfg.Mode != ModeMSTP:
		v.RegionalRootID, v.InternalCost = 0, 0
	}
	return v
}
