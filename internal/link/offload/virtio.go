package offload

import (
	"encoding/binary"

	"github.com/vswitch-fabric/fabric/internal/frame"
)

// HeaderLen is the length of the virtio-net header, which precedes each frame on a TAP or a packet
// socket and says what is left to do (Virtio 1.2, section 5.1.6). Its fields are in host byte order.
const HeaderLen = 10

const (
	flagNeedsChecksum = 1

	gsoNone  = 0
	gsoTCPv4 = 1
	gsoTCPv6 = 4
	gsoUDP   = 5
	gsoECN   = 0x80
)

// ParseHeader reads a virtio-net header. It fails on an unknown kind of segmentation.
func ParseHeader(header []byte) (o frame.Offload, ok bool) {
	if header[0]&flagNeedsChecksum != 0 {
		o.NeedsChecksum = true
		o.ChecksumStart = binary.NativeEndian.Uint16(header[6:])
		o.ChecksumOffset = binary.NativeEndian.Uint16(header[8:])
	}
	switch header[1] &^ gsoECN {
	case gsoNone:
		return o, true
	case gsoTCPv4:
		o.Segmentation = frame.SegmentTCPv4
	case gsoTCPv6:
		o.Segmentation = frame.SegmentTCPv6
	case gsoUDP:
		o.Segmentation = frame.SegmentUDP
	default:
		return frame.Offload{}, false
	}
	o.SegmentSize = binary.NativeEndian.Uint16(header[4:])
	return o, true
}

// withHeader returns the frame preceded by its header, all of which it writes, as buffers are reused.
func withHeader(f *frame.Frame) []byte {
	packet, o := f.WithHeader(HeaderLen), f.Offload
	clear(packet[:HeaderLen])
	if o.NeedsChecksum {
		packet[0] = flagNeedsChecksum
		binary.NativeEndian.PutUint16(packet[6:], o.ChecksumStart)
		binary.NativeEndian.PutUint16(packet[8:], o.ChecksumOffset)
	}
	if o.Segmentation == frame.SegmentNone {
		return packet
	}
	segments := f.Segments()
	packet[1] = gsoTCPv4
	if o.Segmentation == frame.SegmentTCPv6 {
		packet[1] = gsoTCPv6
	}
	if segments.ReducesWindow() {
		packet[1] |= gsoECN
	}
	binary.NativeEndian.PutUint16(packet[2:], uint16(segments.HeadersLen()))
	binary.NativeEndian.PutUint16(packet[4:], o.SegmentSize)
	return packet
}
