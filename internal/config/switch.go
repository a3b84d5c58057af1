// Package config holds one bridge's settings: their types, defaults, validation and files.
//
// A Switch is always complete: Default and DefaultPort fill in what a file leaves out. Each field
// has its key, range and meaning in SwitchKeys or PortKeys.
package config

import (
	"net/netip"
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

// Switch is everything that can be set on one bridge.
type Switch struct {
	Name     string
	Kind     Kind
	MAC      frame.MAC
	Listen   Listen
	TLS      TLS
	Users    map[string]User
	STP      STP
	VLANs    map[frame.VLAN]VLAN
	FDB      FDB
	LLDP     LLDP
	Snooping Snooping
	Offload  link.Offloads
	FastPath FastPath
	Ports    []Port // a mapping by name in the file

	// AllowPasswordOnly lets Users in over TLS with no client certificate.
	AllowPasswordOnly bool
}

// Kind says whether a process bridges or repeats.
type Kind string

// The kinds of process.
const (
	KindSwitch Kind = "switch"
	KindHub    Kind = "hub"
)

// FastPath says whether the kernel may repeat the switch's verdicts on known unicast.
type FastPath string

// The settings of the fast path.
const (
	FastPathAuto     FastPath = "auto"
	FastPathOff      FastPath = "off"
	FastPathRequired FastPath = "required"
)

// Listen holds the host:port addresses of the sockets. They change only with a restart.
type Listen struct {
	Tunnel  string
	GRPC    string
	Metrics string
}

// TLS names the PEM files of the gRPC server. With none, the daemon makes its own.
type TLS struct {
	Cert string
	Key  string
	CA   string // signs the certificates of clients
}

// User is an account for clients that send a username and a password.
type User struct {
	Role         Role
	PasswordHash string // bcrypt
}

// Role is what a client may do.
type Role string

// The roles of clients.
const (
	RoleAdmin    Role = "admin"
	RoleReadOnly Role = "read-only"
)

// STP holds the bridge-wide settings of the spanning tree protocols.
type STP struct {
	Mode         stp.Mode
	Profile      stp.Profile
	Priority     stp.BridgePriority
	HelloTime    time.Duration
	MaxAge       time.Duration
	ForwardDelay time.Duration
	HoldCount    int

	PathCostMethod PathCostMethod

	// BPDUGuard and BPDUFilter apply to every declared edge port, LoopGuard to every other port.
	BPDUGuard  bool
	BPDUFilter bool
	LoopGuard  bool
	// BPDUGuardRecovery is how long a tripped port stays down. With zero it waits for an operator.
	BPDUGuardRecovery time.Duration

	Region    Region                  // MSTP
	Instances map[stp.TreeID]Instance // MSTP
	VLANs     map[frame.VLAN]VLANTree // Rapid PVST+
}

// Region identifies an MST region, together with the mapping of VLANs to instances.
type Region struct {
	Name     string
	Revision uint16
	MaxHops  uint8
}

// Instance is one MSTI.
type Instance struct {
	VLANs    frame.VLANSet
	Priority stp.BridgePriority
}

// VLANTree holds the settings of one VLAN under Rapid PVST+.
type VLANTree struct {
	Enabled bool
	// Priority is nil where the bridge's own applies.
	Priority *stp.BridgePriority
}

// VLAN describes a VLAN. It needs no declaring to be carried.
type VLAN struct {
	Name string
}

// FDB holds the settings of the filtering database.
type FDB struct {
	AgingTime  time.Duration // zero: entries never age
	MaxEntries int
	Static     []StaticEntry
}

// LLDP holds the bridge-wide settings of 802.1AB.
type LLDP struct {
	Enabled  bool
	Interval time.Duration
}

// Snooping holds the settings of IGMP and MLD snooping.
type Snooping struct {
	Enabled bool
	Querier bool
	// QuerierAddress is the source of IGMP queries. If unset it is 0.0.0.0 (RFC 4541, 2.1.1).
	QuerierAddress netip.Addr
	QueryInterval  time.Duration
	MaxGroups      int
}

// Default returns a switch with no ports and every setting at its default.
func Default(name string) Switch {
	return Switch{
		Name:   name,
		Kind:   KindSwitch,
		MAC:    frame.DeriveMAC(name),
		Listen: Listen{Tunnel: ":4789", GRPC: "127.0.0.1:9339", Metrics: "127.0.0.1:9340"},
		STP: STP{
			Mode:         stp.ModeRSTP,
			Priority:     stp.DefaultBridgePriority,
			Profile:      stp.ProfileHardened,
			HelloTime:    2 * time.Second,
			MaxAge:       20 * time.Second,
			ForwardDelay: 15 * time.Second,
			HoldCount:    6,
			Region:       Region{MaxHops: 20},

			PathCostMethod: LongPathCost,
		},
		FDB:      FDB{AgingTime: 300 * time.Second, MaxEntries: 1 << 20},
		LLDP:     LLDP{Enabled: true, Interval: 30 * time.Second},
		Snooping: Snooping{Enabled: true, QueryInterval: 125 * time.Second, MaxGroups: 4096},
		Offload:  link.Offloads{UDPGSO: true, UDPGRO: true, Checksum: true, Segmentation: true, Merge: true},
		FastPath: FastPathAuto,
	}
}

// Port returns the port with the given name, or nil.
func (s *Switch) Port(name string) *Port {
	for i := range s.Ports {
		if s.Ports[i].Name == name {
			return &s.Ports[i]
		}
	}
	return nil
}

// ModeInForce returns the mode of the spanning tree, which is off on a hub.
func (s *Switch) ModeInForce() stp.Mode {
	if s.Kind == KindHub {
		return stp.ModeOff
	}
	return s.STP.Mode
}
