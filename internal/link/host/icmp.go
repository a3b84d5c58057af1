package host

import (
	"encoding/binary"
	"net/netip"

	"github.com/vswitch-fabric/fabric/internal/frame"
)

// IPv4 (RFC 791) and ICMP echo (RFC 792).
const (
	ipHeaderLen   = 20
	echoHeaderLen = 8
	protocolICMP  = 1
	echoReply     = 0
	echoRequest   = 8
	dontFragment  = 0x4000
	fragmentBits  = 0x3fff
	timeToLive    = 64
)

// echo is an echo request or reply.
type echo struct {
	kind         byte
	id, sequence uint16
	data         []byte
}

// parseEcho reads an IP packet that is whole and holds a right ICMP message of at least an echo's length.
func parseEcho(packet []byte) (src, dst netip.Addr, e echo, ok bool) {
	if len(packet) < ipHeaderLen || packet[0]>>4 != 4 || packet[9] != protocolICMP {
		return src, dst, e, false
	}
	header, total := int(packet[0]&0xf)*4, int(binary.BigEndian.Uint16(packet[2:]))
	if header < ipHeaderLen || total < header+echoHeaderLen || total > len(packet) ||
		binary.BigEndian.Uint16(packet[6:])&fragmentBits != 0 {
		return src, dst, e, false
	}
	message := packet[header:total]
	e = echo{message[0], binary.BigEndian.Uint16(message[4:]), binary.BigEndian.Uint16(message[6:]), message[echoHeaderLen:]}
	return netip.AddrFrom4([4]byte(packet[12:])), netip.AddrFrom4([4]byte(packet[16:])), e,
		frame.Sum(packet[:header], 0) == 0xffff && frame.Sum(message, 0) == 0xffff
}

func (h *Host) receiveIP(from frame.MAC, packet []byte) {
	src, dst, e, ok := parseEcho(packet)
	if !ok || dst != h.config.IP.Addr() {
		return
	}
	switch e.kind {
	case echoRequest:
		e.kind = echoReply
		h.sendEcho(from, src, e)
	case echoReply:
		h.mu.Lock()
		defer h.unlock()
		if p := h.pingWithID(e.id); p != nil && p.Target == src && len(e.data) == p.Size {
			p.answered(e.sequence)
		}
	}
}

func (h *Host) sendEcho(mac frame.MAC, to netip.Addr, e echo) {
	packet := append(make([]byte, ipHeaderLen+echoHeaderLen), e.data...)
	header, message := packet[:ipHeaderLen], packet[ipHeaderLen:]
	header[0], header[8], header[9] = 4<<4|ipHeaderLen/4, timeToLive, protocolICMP
	binary.BigEndian.PutUint16(header[2:], uint16(len(packet)))
	binary.BigEndian.PutUint16(header[6:], dontFragment)
	copy(header[12:], h.config.IP.Addr().AsSlice())
	copy(header[16:], to.AsSlice())
	binary.BigEndian.PutUint16(header[10:], ^frame.Sum(header, 0))

	message[0] = e.kind
	binary.BigEndian.PutUint16(message[4:], e.id)
	binary.BigEndian.PutUint16(message[6:], e.sequence)
	binary.BigEndian.PutUint16(message[2:], ^frame.Sum(message, 0))
	h.transmit(mac, frame.TypeIPv4, packet)
}
