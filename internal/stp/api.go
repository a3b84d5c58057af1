// Package stp runs the spanning tree protocols of one bridge.
package stp

import (
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
)

// The destinations of BPDUs.
var (
	GroupAddress = frame.MAC{0x01, 0x80, 0xc2, 0x00, 0x00, 0x00}
	PVSTAddress  = frame.MAC{0x01, 0x00, 0x0c, 0xcc, 0xcc, 0xcd}
)

// Engine runs any of the modes for one bridge. Give it any number of inputs, then call Advance.
type Engine struct{}

// New returns an engine whose ports are all down.
func New(now time.Time, cfg Config) *Engine { return &Engine{} }

// Configure applies the difference to cfg. New ports are down.
func (e *Engine) Configure(now time.Time, cfg Config) {}

// SetPortUp says whether a port's link works, whatever BPDU guard has done to it.
func (e *Engine) SetPortUp(now time.Time, number PortNumber, up bool) {}

// Receive takes a frame for GroupAddress or PVSTAddress, as it was on the wire. The error says
// what is wrong with a malformed one.
func (e *Engine) Receive(now time.Time, number PortNumber, f *frame.Frame) error { return nil }

// ClearGuard releases a port that a guard holds.
func (e *Engine) ClearGuard(now time.Time, number PortNumber) {}

// ClearCounters zeroes a port's counters.
func (e *Engine) ClearCounters(number PortNumber) {}

// Advance runs the timers, and returns the effects of all inputs since the last call.
func (e *Engine) Advance(now time.Time) Effects { return Effects{} }

// Deadline returns when Advance is next due, or the zero time if no timer runs.
func (e *Engine) Deadline() time.Time { return time.Time{} }

// PortVLANs returns the VLANs in which a port may learn and those in which it may forward.
func (e *Engine) PortVLANs(number PortNumber) (learning, forwarding frame.VLANSet) { return }

// PerVLAN returns the VLANs in which frames for PVSTAddress go to Receive. In others they are data.
func (e *Engine) PerVLAN() frame.VLANSet { return frame.VLANSet{} }

// ShortAgeing returns the FDB's ageing time during a topology change under legacy STP, else zero.
func (e *Engine) ShortAgeing() time.Duration { return 0 }

// Trees describes the trees, in the order of their IDs.
func (e *Engine) Trees() []TreeStatus { return nil }

// Port describes a port.
func (e *Engine) Port(number PortNumber) PortStatus { return PortStatus{} }

// Digest is an MST configuration digest.
type Digest [16]byte

func (d Digest) String() string { return "" }

// ConfigurationDigest returns the digest of a mapping of VLANs to MSTIs (13.8).
func ConfigurationDigest(instances map[TreeID]Instance) Digest { return Digest{} }

// Digest returns the configuration digest in use under MSTP.
func (e *Engine) Digest() Digest { return Digest{} }

// Vector is a priority vector. It converts to state.Vector.
type Vector struct {
	RootID         BridgeID
	RootCost       Cost
	RegionalRootID BridgeID
	InternalCost   Cost
	BridgeID       BridgeID
	PortID         PortID
}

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
	Designated         Vector
	Inconsistent       Inconsistency
	Disputed           bool
	ForwardTransitions uint64
}

// PortStatus is what holds for a port in every tree.
type PortStatus struct {
	Edge     bool
	Protocol Mode // what it sends, after migration
	Boundary bool
	// Tripped means that BPDU guard holds the port down.
	Tripped       bool
	GuardTrips    uint64
	BPDUsSent     uint64
	BPDUsReceived uint64
}

// BPDU is a decoded BPDU.
type BPDU struct{}

// Decode reads the BPDU in a frame.
func Decode(f *frame.Frame) (BPDU, error) { return BPDU{}, nil }

// String describes the BPDU in one line.
func (b BPDU) String() string { return "" }
