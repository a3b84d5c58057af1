package lldp

import (
	"encoding/hex"
	"iter"
	"net"
	"net/netip"
	"strings"
	"unicode"
	"unicode/utf8"

	"github.com/vswitch-fabric/fabric/internal/frame"
)

// ChassisID names a system (8.5.2). Value holds the octets from the wire.
type ChassisID struct {
	Subtype uint8
	Value   string
}

// PortID names a port of a system (8.5.3). Value holds the octets from the wire.
type PortID struct {
	Subtype uint8
	Value   string
}

// The kinds of identifier, as OpenConfig spells them.
const (
	kindMAC     = "MAC_ADDRESS"
	kindNetwork = "NETWORK_ADDRESS"
	kindLocal   = "LOCAL"
)

// Tables 8-2 and 8-3, from subtype 1 on.
var (
	chassisKinds = []string{"CHASSIS_COMPONENT", "INTERFACE_ALIAS", "PORT_COMPONENT", kindMAC, kindNetwork, "INTERFACE_NAME", kindLocal}
	portKinds    = []string{"INTERFACE_ALIAS", "PORT_COMPONENT", kindMAC, kindNetwork, "INTERFACE_NAME", "AGENT_CIRCUIT_ID", kindLocal}
)

// ChassisMAC returns the ID of a system that goes by its MAC address.
func ChassisMAC(mac frame.MAC) ChassisID { return ChassisID{Subtype: 4, Value: string(mac[:])} }

// PortName returns the ID of a port that goes by its interface name.
func PortName(name string) PortID { return PortID{Subtype: 5, Value: cleanText(name)} }

// Kind returns the subtype's name in OpenConfig. A reserved subtype counts as LOCAL.
func (id ChassisID) Kind() string { return kindOf(chassisKinds, id.Subtype) }

// Kind returns the subtype's name in OpenConfig. A reserved subtype counts as LOCAL.
func (id PortID) Kind() string { return kindOf(portKinds, id.Subtype) }

func (id ChassisID) String() string { return formatID(id.Kind(), id.Value) }

func (id PortID) String() string { return formatID(id.Kind(), id.Value) }

func kindOf(kinds []string, subtype uint8) string {
	if subtype == 0 || int(subtype) > len(kinds) {
		return kindLocal
	}
	return kinds[subtype-1]
}

// formatID returns printable text: an ID that is neither an address nor text comes out in hex.
func formatID(kind, value string) string {
	switch {
	case kind == kindMAC:
		return net.HardwareAddr(value).String()
	case kind == kindNetwork:
		return NetworkAddress(value).String()
	case utf8.ValidString(value) && !strings.ContainsFunc(value, func(r rune) bool { return !unicode.IsGraphic(r) }):
		return value
	default:
		return hex.EncodeToString([]byte(value))
	}
}

// NetworkAddress is an IANA address family number followed by the octets of an address (8.5.9).
type NetworkAddress string

func (a NetworkAddress) String() string {
	const familyIPv4, familyIPv6, family802 = 1, 2, 6
	octets := []byte(a)
	switch {
	case len(a) == 1+4 && a[0] == familyIPv4:
		return netip.AddrFrom4([4]byte(octets[1:])).String()
	case len(a) == 1+16 && a[0] == familyIPv6:
		return netip.AddrFrom16([16]byte(octets[1:])).String()
	case len(a) == 1+6 && a[0] == family802:
		return frame.MAC(octets[1:]).String()
	default:
		return hex.EncodeToString(octets)
	}
}

// Capabilities is a set of the functions in table 8-4.
type Capabilities uint16

// The functions of a VLAN bridge.
const (
	MACBridge Capabilities = 1 << 2
	CVLAN     Capabilities = 1 << 8
)

// All yields each member of the set with its name in OpenConfig.
func (c Capabilities) All() iter.Seq2[Capabilities, string] {
	return func(yield func(Capabilities, string) bool) {
		for bit, name := range [...]string{
			"OTHER", "REPEATER", "MAC_BRIDGE", "WLAN_ACCESS_POINT", "ROUTER", "TELEPHONE",
			"DOCSIS_CABLE_DEVICE", "STATION_ONLY", "C_VLAN", "S_VLAN", "TWO_PORT_MAC_RELAY",
		} {
			if c&(1<<bit) != 0 && !yield(1<<bit, name) {
				return
			}
		}
	}
}
