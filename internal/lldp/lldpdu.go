// Package lldp is the Link Layer Discovery Protocol (IEEE 802.1AB), with one agent a port.
// It is pure: frames and time go in, and frames and changes come out.
package lldp

import (
	"encoding/binary"
	"errors"
	"strings"
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
)

// Address is the nearest-bridge group address, which no bridge relays (7.1).
var Address = frame.MAC{0x01, 0x80, 0xc2, 0x00, 0x00, 0x0e}

// MaxManagementAddresses is how many of a neighbour's addresses are kept.
const MaxManagementAddresses = 8

// Advertisement is the content of an LLDPDU. Its text is valid UTF-8, and otherwise untrusted.
type Advertisement struct {
	Chassis ChassisID
	Port    PortID
	TTL     time.Duration // zero withdraws the sender

	PortDescription     string
	SystemName          string
	SystemDescription   string
	Capabilities        Capabilities
	EnabledCapabilities Capabilities
	ManagementAddresses []NetworkAddress
	UntaggedVLAN        frame.VLAN // 802.1Q D.2.1; zero if absent
	MaxFrameSize        int        // 802.3 79.3.4; zero if absent
}

type tlvType uint8

// Table 8-1.
const (
	tlvEnd tlvType = iota
	tlvChassisID
	tlvPortID
	tlvTTL
	tlvPortDescription
	tlvSystemName
	tlvSystemDescription
	tlvCapabilities
	tlvManagementAddress
	tlvOrganization tlvType = 127
)

// The OUI and subtype that begin an organizationally specific TLV.
const (
	portVLANPrefix     = "\x00\x80\xc2\x01"
	maxFrameSizePrefix = "\x00\x12\x0f\x04"
)

const (
	maxStringLen = 255
)

var (
	errNotLLDP   = errors.New("frame is not an untagged LLDPDU")
	errTruncated = errors.New("LLDP TLV runs past the end of the frame")
	errMandatory = errors.New("LLDPDU must begin with one chassis ID, one port ID and one TTL")
)

// ParseFrame reads an Ethernet frame. It skips optional TLVs that are unknown or malformed (9.2.7.7).
func ParseFrame(data []byte) (Advertisement, error) {
	if len(data) < frame.HeaderLen || frame.EtherType(binary.BigEndian.Uint16(data[12:])) != frame.TypeLLDP {
		return Advertisement{}, errNotLLDP
	}
	var a Advertisement
	position := tlvChassisID
	for rest := data[frame.HeaderLen:]; len(rest) >= 2 && tlvType(rest[0]>>1) != tlvEnd; {
		kind, end := tlvType(rest[0]>>1), 2+int(binary.BigEndian.Uint16(rest)&0x1ff)
		switch {
		case end > len(rest):
			return Advertisement{}, errTruncated
		case position > tlvTTL && kind > tlvTTL:
			a.readOptional(kind, rest[2:end])
		case kind == position && a.readMandatory(kind, rest[2:end]):
			position++
		default:
			return Advertisement{}, errMandatory
		}
		rest = rest[end:]
	}
	if position <= tlvTTL {
		return Advertisement{}, errMandatory
	}
	return a, nil
}

func (a *Advertisement) readMandatory(kind tlvType, value []byte) (ok bool) {
	if len(value) < 2 || len(value) > 1+maxStringLen {
		return false
	}
	switch kind {
	case tlvChassisID:
		a.Chassis = ChassisID{Subtype: value[0], Value: string(value[1:])}
	case tlvPortID:
		a.Port = PortID{Subtype: value[0], Value: string(value[1:])}
	default:
		a.TTL = time.Duration(binary.BigEndian.Uint16(value)) * time.Second
	}
	return true
}

func (a *Advertisement) readOptional(kind tlvType, value []byte) {
	switch {
	case kind == tlvPortDescription:
		a.PortDescription = cleanText(string(value))
	case kind == tlvSystemName:
		a.SystemName = cleanText(string(value))
	case kind == tlvSystemDescription:
		a.SystemDescription = cleanText(string(value))
	case kind == tlvCapabilities && len(value) >= 4:
		a.Capabilities = Capabilities(binary.BigEndian.Uint16(value))
		a.EnabledCapabilities = Capabilities(binary.BigEndian.Uint16(value[2:]))
	case kind == tlvManagementAddress && len(value) > 0 && len(a.ManagementAddresses) < MaxManagementAddresses:
		if n := int(value[0]); n >= 2 && n <= 32 && n < len(value) {
			a.ManagementAddresses = append(a.ManagementAddresses, NetworkAddress(value[1:1+n]))
		}
	case kind == tlvOrganization && len(value) >= 6:
		switch n := binary.BigEndian.Uint16(value[4:]); string(value[:4]) {
		case portVLANPrefix:
			if frame.VLAN(n).Valid() {
				a.UntaggedVLAN = frame.VLAN(n)
			}
		case maxFrameSizePrefix:
			a.MaxFrameSize = int(n)
		}
	}
}

// cleanText returns valid UTF-8 that fits a TLV, without the NULs that some senders end a string with.
func cleanText(s string) string {
	s = strings.ToValidUTF8(s, "\uFFFD")
	if len(s) > maxStringLen {
		s = strings.ToValidUTF8(s[:maxStringLen], "")
	}
	return strings.TrimRight(s, "\x00")
}

// AppendFrame appends the Ethernet frame that carries a.
func AppendFrame(b []byte, source frame.MAC, a *Advertisement) []byte {
	start := len(b)
	b = frame.AppendHeader(b, Address, source, frame.TypeLLDP)
	b = appendTLV(b, tlvChassisID, octet(a.Chassis.Subtype), a.Chassis.Value)
	b = appendTLV(b, tlvPortID, octet(a.Port.Subtype), a.Port.Value)
	b = appendTLV(b, tlvTTL, twoOctets(uint16(min(a.TTL/time.Second, 0xffff))))
	for i, s := range [...]string{a.PortDescription, a.SystemName, a.SystemDescription} {
		if s != "" {
			b = appendTLV(b, tlvPortDescription+tlvType(i), cleanText(s))
		}
	}
	if a.Capabilities|a.EnabledCapabilities != 0 {
		b = appendTLV(b, tlvCapabilities, twoOctets(uint16(a.Capabilities)), twoOctets(uint16(a.EnabledCapabilities)))
	}
	for _, address := range a.ManagementAddresses {
		const unknownInterfaceNoOID = "\x01\x00\x00\x00\x00\x00"
		b = appendTLV(b, tlvManagementAddress, octet(byte(len(address))), string(address), unknownInterfaceNoOID)
	}
	if a.UntaggedVLAN != 0 {
		b = appendTLV(b, tlvOrganization, portVLANPrefix, twoOctets(uint16(a.UntaggedVLAN)))
	}
	if a.MaxFrameSize != 0 {
		b = appendTLV(b, tlvOrganization, maxFrameSizePrefix, twoOctets(uint16(a.MaxFrameSize)))
	}
	b = appendTLV(b, tlvEnd)
	return append(b, make([]byte, max(0, start+frame.MinLen-len(b)))...)
}

func appendTLV(b []byte, kind tlvType, parts ...string) []byte {
	header := len(b)
	b = append(b, 0, 0)
	for _, part := range parts {
		b = append(b, part...)
	}
	binary.BigEndian.PutUint16(b[header:], uint16(kind)<<9|uint16(len(b)-header-2))
	return b
}

func octet(n byte) string { return string([]byte{n}) }

func twoOctets(n uint16) string { return string([]byte{byte(n >> 8), byte(n)}) }
