package stp

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
)

// The destinations of BPDUs.
var (
	GroupAddress = frame.MAC{0x01, 0x80, 0xc2, 0x00, 0x00, 0x00}
	PVSTAddress  = frame.MAC{0x01, 0x00, 0x0c, 0xcc, 0xcc, 0xcd}
)

const (
	llcHeader  = "\x42\x42\x03"
	snapHeader = "\xaa\xaa\x03\x00\x00\x0c\x01\x0b"
	// vlanTLVHeader is the type and length of the originating VLAN, which follows rstLen octets.
	vlanTLVHeader = "\x00\x00\x00\x02"

	wireConfig = 0x00
	wireRST    = 0x02
	wireTCN    = 0x80

	tcnLen        = 4
	configLen     = 35
	rstLen        = 36
	version3Start = 38 // what follows is counted by the version 3 length
	mstLen        = 102
	mstiLen       = 16
	regionNameLen = 32

	maxLengthField = 1500
	timeUnit       = time.Second / 256
	// networkControl is the priority with which a tagged BPDU travels.
	networkControl frame.Tag = 7 << 13
)

var wire = binary.BigEndian

// Decode reads the BPDU in a frame of at least frame.HeaderLen bytes, tagged or not.
func Decode(f *frame.Frame) (BPDU, error) {
	length, payload := f.Payload()
	if length > maxLengthField || int(length) > len(payload) {
		return BPDU{}, fmt.Errorf("the length field says %d, and %d octets follow", length, len(payload))
	}
	payload = payload[:length]
	switch {
	case f.Dst() == GroupAddress && bytes.HasPrefix(payload, []byte(llcHeader)):
		return decodeBPDU(payload[len(llcHeader):])
	case f.Dst() == PVSTAddress && bytes.HasPrefix(payload, []byte(snapHeader)):
		tag, _ := f.Tag()
		return decodePerVLAN(payload[len(snapHeader):], tag.VLAN())
	default:
		return BPDU{}, errors.New("the address and LLC header are not those of a BPDU")
	}
}

func decodePerVLAN(data []byte, tagged frame.VLAN) (BPDU, error) {
	b, err := decodeBPDU(data[:min(len(data), rstLen)])
	if err != nil {
		return BPDU{}, err
	}
	tlv := data[min(len(data), rstLen):]
	switch {
	case len(tlv) >= len(vlanTLVHeader)+2 && bytes.HasPrefix(tlv, []byte(vlanTLVHeader)):
		b.VLAN = frame.VLAN(wire.Uint16(tlv[len(vlanTLVHeader):]))
		if b.VLAN.Valid() {
			return b, nil
		}
	case b.Type == TCNBPDU && tagged <= frame.MaxVLAN: // it may come without the TLV
		b.VLAN = tagged
		return b, nil
	}
	return BPDU{}, errors.New("the PVST+ BPDU names no valid VLAN")
}

// decodeBPDU validates as clause 14 says: a later version is read as the latest that we know, and
// an MST BPDU with inconsistent lengths as an RST BPDU.
func decodeBPDU(data []byte) (BPDU, error) {
	if len(data) < tcnLen || wire.Uint16(data) != 0 {
		return BPDU{}, errors.New("the BPDU lacks the spanning tree protocol identifier")
	}
	version, wireType := data[2], data[3]
	switch {
	case wireType == wireTCN:
		return BPDU{Type: TCNBPDU}, nil
	case wireType == wireConfig && len(data) >= configLen:
		b := decodeCommon(ConfigBPDU, data)
		b.Flags &= FlagTopologyChange | FlagAcknowledgment
		return b, nil
	case wireType == wireRST && version >= 3 && isMST(data):
		return decodeMST(data), nil
	case wireType == wireRST && version == 2 && len(data) >= rstLen,
		wireType == wireRST && version >= 3 && len(data) >= configLen:
		return decodeCommon(RSTBPDU, data), nil
	default:
		return BPDU{}, fmt.Errorf("no BPDU has version %d, type %#02x and %d octets", version, wireType, len(data))
	}
}

func isMST(data []byte) bool {
	if len(data) < mstLen || data[35] != 0 {
		return false
	}
	messages := version3Start + int(wire.Uint16(data[36:])) - mstLen
	return messages >= 0 && messages%mstiLen == 0 && messages <= MaxInstances*mstiLen && mstLen+messages <= len(data)
}

func decodeCommon(kind BPDUType, data []byte) BPDU {
	duration := func(at int) time.Duration { return time.Duration(wire.Uint16(data[at:])) * timeUnit }
	sender := BridgeID(wire.Uint64(data[17:]))
	return BPDU{
		Type:  kind,
		Flags: Flags(data[4]),
		Vector: Vector{
			RootID:         BridgeID(wire.Uint64(data[5:])),
			RootCost:       Cost(wire.Uint32(data[13:])),
			RegionalRootID: sender,
			BridgeID:       sender,
			PortID:         PortID(wire.Uint16(data[25:])),
		},
		Times: Times{MessageAge: duration(27), MaxAge: duration(29), HelloTime: duration(31), ForwardDelay: duration(33)},
	}
}

func decodeMST(data []byte) BPDU {
	b := decodeCommon(MSTBPDU, data)
	b.Region = ConfigurationID{
		Format:   data[38],
		Name:     string(bytes.TrimRight(data[39:39+regionNameLen], "\x00")),
		Revision: wire.Uint16(data[71:]),
		Digest:   Digest(data[73:]),
	}
	b.Vector.InternalCost = Cost(wire.Uint32(data[89:]))
	b.Vector.BridgeID = BridgeID(wire.Uint64(data[93:]))
	b.Times.RemainingHops = data[101]
	for m := data[mstLen : version3Start+int(wire.Uint16(data[36:]))]; len(m) > 0; m = m[mstiLen:] {
		b.MSTIs = append(b.MSTIs, MSTIMessage{
			Flags:          Flags(m[0]),
			RegionalRootID: BridgeID(wire.Uint64(m[1:])),
			InternalCost:   Cost(wire.Uint32(m[9:])),
			BridgePriority: BridgePriority(m[13]&0xf0) << 8,
			PortPriority:   PortPriority(m[14] & 0xf0),
			RemainingHops:  m[15],
		})
	}
	return b
}

// Encode returns the frame that carries the BPDU. It has a tag unless tag is zero.
func (b *BPDU) Encode(source frame.MAC, tag frame.VLAN) *frame.Frame {
	destination, header := GroupAddress, llcHeader
	if b.VLAN != 0 {
		destination, header = PVSTAddress, snapHeader
	}
	const payloadStart = frame.Headroom + frame.HeaderLen
	data := make([]byte, frame.Headroom, payloadStart+len(snapHeader)+mstLen+len(b.MSTIs)*mstiLen)
	data = append(frame.AppendHeader(data, destination, source, 0), header...)
	data = b.appendTo(data)
	if b.VLAN != 0 {
		data = append(data[:payloadStart+len(snapHeader)+rstLen], vlanTLVHeader...)
		data = wire.AppendUint16(data, uint16(b.VLAN))
	}
	wire.PutUint16(data[payloadStart-2:], uint16(len(data)-payloadStart))

	f := new(frame.Frame)
	f.Reset(data[:max(len(data), frame.Headroom+frame.MinLen)], frame.Headroom)
	if tag != 0 {
		f.PushTag(networkControl.WithVLAN(tag))
	}
	return f
}

func (b *BPDU) appendTo(data []byte) []byte {
	version := [...]byte{RSTBPDU: 2, MSTBPDU: 3}[b.Type]
	wireType := [...]byte{wireConfig, wireTCN, wireRST, wireRST}[b.Type]
	data = append(data, 0, 0, version, wireType)
	if b.Type == TCNBPDU {
		return data
	}
	data = append(data, byte(b.Flags))
	data = wire.AppendUint64(data, uint64(b.Vector.RootID))
	data = wire.AppendUint32(data, uint32(b.Vector.RootCost))
	data = wire.AppendUint64(data, uint64(b.Vector.RegionalRootID))
	data = wire.AppendUint16(data, uint16(b.Vector.PortID))
	for _, d := range [...]time.Duration{b.Times.MessageAge, b.Times.MaxAge, b.Times.HelloTime, b.Times.ForwardDelay} {
		data = wire.AppendUint16(data, uint16(min(d/timeUnit, 0xffff)))
	}
	if b.Type == ConfigBPDU {
		return data
	}
	data = append(data, 0) // version 1 length
	if b.Type == RSTBPDU {
		return data
	}
	return b.appendMST(data)
}

func (b *BPDU) appendMST(data []byte) []byte {
	var name [regionNameLen]byte
	copy(name[:], b.Region.Name)
	data = wire.AppendUint16(data, uint16(mstLen-version3Start+len(b.MSTIs)*mstiLen))
	data = append(append(data, b.Region.Format), name[:]...)
	data = append(wire.AppendUint16(data, b.Region.Revision), b.Region.Digest[:]...)
	data = wire.AppendUint32(data, uint32(b.Vector.InternalCost))
	data = append(wire.AppendUint64(data, uint64(b.Vector.BridgeID)), b.Times.RemainingHops)
	for _, m := range b.MSTIs {
		data = wire.AppendUint64(append(data, byte(m.Flags)), uint64(m.RegionalRootID))
		data = wire.AppendUint32(data, uint32(m.InternalCost))
		data = append(data, byte(m.BridgePriority>>8), byte(m.PortPriority), m.RemainingHops)
	}
	return data
}
