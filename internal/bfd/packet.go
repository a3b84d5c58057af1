// Package bfd is Bidirectional Forwarding Detection (RFC 5880) in asynchronous mode, carried in a
// VXLAN tunnel (RFC 8971). It is pure: packets and time go in, and packets come out.
package bfd

import (
	"encoding/binary"
	"errors"
	"fmt"
	"time"
)

// State is the state of a session, numbered as on the wire (4.1).
type State uint8

// The states.
const (
	AdminDown State = iota
	Down
	Init
	Up
)

func (s State) String() string { return [...]string{"admin-down", "down", "init", "up"}[s&3] }

// Diagnostic is the reason for a session's last change of state (4.1).
type Diagnostic uint8

// The diagnostics that a session gives.
const (
	NoDiagnostic         Diagnostic = 0
	DetectionTimeExpired Diagnostic = 1
	NeighborSignaledDown Diagnostic = 3
	AdministrativelyDown Diagnostic = 7
)

// String is empty for NoDiagnostic.
func (d Diagnostic) String() string {
	names := [...]string{
		"", "detection time expired", "echo function failed", "neighbor signaled session down",
		"forwarding plane reset", "path down", "concatenated path down", "administratively down",
		"reverse concatenated path down",
	}
	if int(d) >= len(names) {
		return fmt.Sprintf("diagnostic %d", d)
	}
	return names[d]
}

// Packet is a control packet without authentication (4.1).
type Packet struct {
	Diagnostic          Diagnostic
	State               State
	Poll, Final, Demand bool
	DetectMult          uint8
	MyDiscriminator     uint32
	YourDiscriminator   uint32
	DesiredMinTx        time.Duration
	RequiredMinRx       time.Duration
}

const (
	version   = 1
	packetLen = 24

	flagPoll           = 0x20
	flagFinal          = 0x10
	flagAuthentication = 0x04
	flagDemand         = 0x02
	flagMultipoint     = 0x01
)

var (
	errTruncated      = errors.New("BFD packet is cut short")
	errVersion        = errors.New("BFD version is not 1")
	errAuthentication = errors.New("BFD authentication is not supported")
	errMultipoint     = errors.New("multipoint BFD is not supported")
	errZeroField      = errors.New("BFD multiplier or discriminator is zero")
)

// parsePacket makes those checks of 6.8.6 that need no session.
func parsePacket(data []byte) (Packet, error) {
	switch {
	case len(data) < packetLen || data[3] < packetLen || int(data[3]) > len(data):
		return Packet{}, errTruncated
	case data[0]>>5 != version:
		return Packet{}, errVersion
	case data[1]&flagAuthentication != 0:
		return Packet{}, errAuthentication
	case data[1]&flagMultipoint != 0:
		return Packet{}, errMultipoint
	}
	p := Packet{
		Diagnostic:        Diagnostic(data[0] & 0x1f),
		State:             State(data[1] >> 6),
		Poll:              data[1]&flagPoll != 0,
		Final:             data[1]&flagFinal != 0,
		Demand:            data[1]&flagDemand != 0,
		DetectMult:        data[2],
		MyDiscriminator:   binary.BigEndian.Uint32(data[4:]),
		YourDiscriminator: binary.BigEndian.Uint32(data[8:]),
		DesiredMinTx:      time.Duration(binary.BigEndian.Uint32(data[12:])) * time.Microsecond,
		RequiredMinRx:     time.Duration(binary.BigEndian.Uint32(data[16:])) * time.Microsecond,
	}
	if p.DetectMult == 0 || p.MyDiscriminator == 0 || p.YourDiscriminator == 0 && p.State > Down {
		return Packet{}, errZeroField
	}
	return p, nil
}

func (p Packet) appendTo(b []byte) []byte {
	flags := byte(p.State) << 6
	if p.Poll {
		flags |= flagPoll
	}
	if p.Final {
		flags |= flagFinal
	}
	if p.Demand {
		flags |= flagDemand
	}
	b = append(b, version<<5|byte(p.Diagnostic), flags, p.DetectMult, packetLen)
	b = binary.BigEndian.AppendUint32(b, p.MyDiscriminator)
	b = binary.BigEndian.AppendUint32(b, p.YourDiscriminator)
	b = binary.BigEndian.AppendUint32(b, uint32(p.DesiredMinTx.Microseconds()))
	b = binary.BigEndian.AppendUint32(b, uint32(p.RequiredMinRx.Microseconds()))
	return binary.BigEndian.AppendUint32(b, 0) // Required Min Echo RX: no echo function
}
