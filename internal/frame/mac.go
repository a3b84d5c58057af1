// Package frame holds what every layer knows about Ethernet: addresses, VLAN tags, frame buffers,
// checksums and the VXLAN header.
package frame

import (
	"crypto/sha256"
	"encoding/binary"
	"encoding/hex"
	"fmt"
	"net"
	"strings"
)

// MAC is a 48-bit IEEE 802 address.
type MAC [6]byte

// Broadcast reaches every station of a VLAN.
var Broadcast = MAC{0xff, 0xff, 0xff, 0xff, 0xff, 0xff}

// ParseMAC reads aa:bb:cc:dd:ee:ff, AA-BB-CC-DD-EE-FF or aabb.ccdd.eeff.
func ParseMAC(s string) (MAC, error) {
	address, err := net.ParseMAC(strings.TrimSpace(s))
	if err != nil || len(address) != len(MAC{}) {
		return MAC{}, fmt.Errorf("%q is not a MAC address; write it like 02:00:00:00:00:01", s)
	}
	return MAC(address), nil
}

// DeriveMAC returns a locally administered unicast address that depends on name alone.
// Bridge IDs come from it, so the derivation must never change.
func DeriveMAC(name string) MAC {
	sum := sha256.Sum256([]byte(name))
	return MAC{0x02, sum[0], sum[1], sum[2], sum[3], sum[4]}
}

// MACFromUint64 is the inverse of MAC.Uint64. It ignores the 16 high bits.
func MACFromUint64(n uint64) MAC {
	var wide [8]byte
	binary.BigEndian.PutUint64(wide[:], n)
	return MAC(wide[2:])
}

// Uint64 returns the address as a number that sorts as the address does.
func (m MAC) Uint64() uint64 {
	return uint64(binary.BigEndian.Uint16(m[:2]))<<32 | uint64(binary.BigEndian.Uint32(m[2:]))
}

// IsZero reports whether the address is unset.
func (m MAC) IsZero() bool { return m == MAC{} }

// IsGroup reports whether the address is multicast or broadcast.
func (m MAC) IsGroup() bool { return m[0]&1 != 0 }

// IsReserved reports whether a bridge must never relay frames to the address (802.1Q table 8-1).
func (m MAC) IsReserved() bool { return m.Uint64()&^0xf == 0x0180c2000000 }

func (m MAC) String() string { return net.HardwareAddr(m[:]).String() }

// Hex returns the twelve digits with no separator, as they stand in a bridge ID.
func (m MAC) Hex() string { return hex.EncodeToString(m[:]) }

// MarshalText implements encoding.TextMarshaler.
func (m MAC) MarshalText() ([]byte, error) { return []byte(m.String()), nil }

// UnmarshalText implements encoding.TextUnmarshaler.
func (m *MAC) UnmarshalText(text []byte) (err error) {
	*m, err = ParseMAC(string(text))
	return err
}
