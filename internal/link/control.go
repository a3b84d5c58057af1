package link

import "github.com/vswitch-fabric/fabric/internal/frame"

// AddressBlock is a range of destination addresses that differ only in the low bits of their last byte.
type AddressBlock struct {
	First frame.MAC
	// LastByteMask has the bits of the last byte that must match.
	LastByteMask byte
}

// ControlAddresses are the destinations of the frames that keep a network free of loops. Links keep
// these frames out of the queues that data can fill.
var ControlAddresses = [...]AddressBlock{
	{frame.MAC{0x01, 0x80, 0xc2, 0x00, 0x00, 0x00}, 0xf0}, // link-local: BPDUs and LLDP
	{frame.MAC{0x01, 0x00, 0x0c, 0xcc, 0xcc, 0xcd}, 0xff}, // PVST+
	{frame.MAC{0x00, 0x00, 0x5e, 0x00, 0x52, 0x02}, 0xff}, // BFD, as in RFC 8971
	{frame.MAC{0x00, 0x23, 0x20, 0x00, 0x00, 0x01}, 0xff}, // BFD, as Open vSwitch sends it
}

// IsControl reports whether a frame is sent to one of ControlAddresses.
func IsControl(f *frame.Frame) bool {
	dst := f.Bytes()[:len(frame.MAC{})]
	for i := range ControlAddresses {
		block := &ControlAddresses[i]
		if dst[5]&block.LastByteMask == block.First[5] && [5]byte(dst) == [5]byte(block.First[:]) {
			return true
		}
	}
	return false
}
