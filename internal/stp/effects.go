package stp

import (
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
)

// Effects is what the caller must do, in the order of the fields: a port has to be discarding in
// the data plane before the BPDU that says so leaves.
type Effects struct {
	// StatesChanged means that PortVLANs, PerVLAN or a port's Tripped has a new value.
	StatesChanged bool
	Flushes       []Flush
	Send          []Transmission
	Changes       []Change
}

// Flush asks that the addresses learned on a port in some VLANs be forgotten.
type Flush struct {
	Port  PortNumber
	VLANs *frame.VLANSet // not to be changed
	// Ageing is set under legacy STP, which keeps the addresses, but for this long ages them out
	// after this long.
	Ageing time.Duration
}

// Transmission is a whole frame, tagged where it must be, to send whatever the port's state.
type Transmission struct {
	Port  PortNumber
	Frame *frame.Frame
}

// ChangeKind says what changed. Its values are those of the bridge's events.
type ChangeKind string

// The kinds of change.
const (
	ChangeRoot     ChangeKind = "root"
	ChangeRole     ChangeKind = "role"
	ChangeState    ChangeKind = "state"
	ChangeTopology ChangeKind = "topology-change"
	ChangeProtocol ChangeKind = "protocol" // a port migrated, or became or ceased to be an edge
	ChangeGuard    ChangeKind = "guard"
)

// Change is a decision of the engine, for the log.
type Change struct {
	Kind     ChangeKind
	Tree     TreeID
	Port     PortNumber // zero if it concerns no port
	From, To string
	// Message says what happened and why. It names neither the port nor the tree.
	Message string
}
