package host

import (
	"bytes"
	"net/netip"
	"slices"

	"github.com/vswitch-fabric/fabric/internal/frame"
)

// maxNeighbors bounds the ARP cache, which starts again when it is full.
const maxNeighbors = 4096

// ARP for IPv4 over Ethernet (RFC 826).
const (
	arpLen     = 28
	arpRequest = 1
	arpReply   = 2
)

// arpPrefix is a packet up to the low byte of its operation.
var arpPrefix = []byte{0, 1, 0x08, 0x00, 6, 4, 0}

func (h *Host) receiveARP(packet []byte) {
	if len(packet) < arpLen || !bytes.HasPrefix(packet, arpPrefix) {
		return
	}
	senderMAC, sender := frame.MAC(packet[8:]), netip.AddrFrom4([4]byte(packet[14:]))
	if senderMAC.IsGroup() || senderMAC == h.config.MAC {
		return
	}
	forMe := netip.AddrFrom4([4]byte(packet[24:])) == h.config.IP.Addr()
	if forMe && packet[7] == arpRequest {
		h.sendARP(arpReply, senderMAC, senderMAC, sender)
	}
	h.mu.Lock()
	defer h.unlock()
	_, known := h.neighbors[sender]
	if !known && !forMe {
		return
	}
	if !known && len(h.neighbors) >= maxNeighbors {
		clear(h.neighbors)
	}
	h.neighbors[sender] = senderMAC
	for _, p := range h.pings {
		if p.Target == sender {
			p.resolved(senderMAC)
		}
	}
}

func (h *Host) sendARP(operation byte, dst, targetMAC frame.MAC, target netip.Addr) {
	h.transmit(dst, frame.TypeARP, slices.Concat(
		arpPrefix, []byte{operation}, h.config.MAC[:], h.config.IP.Addr().AsSlice(), targetMAC[:], target.AsSlice()))
}

func (h *Host) neighbor(address netip.Addr) (frame.MAC, bool) {
	if address == h.config.IP.Addr() {
		return h.config.MAC, true
	}
	mac, known := h.neighbors[address]
	return mac, known
}
