// Package host is a station at the end of a port: it answers ARP and ICMP echo, and can ping.
package host

import (
	"net/netip"
	"sync"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
)

// Host is a link.Link whose far end is an IPv4 host. Its methods are safe for concurrent use.
type Host struct {
	config config.Host
	clock  link.Clock
	port   link.Gate
	// The host's frames leave from the clock and never within Send, so hosts cannot recurse.
	outgoing *link.DelayLine

	mu        sync.Mutex
	neighbors map[netip.Addr]frame.MAC
	pings     []*ping
	lastID    uint16
	calls     []func() // to the callers of Ping, which are made in order and without the lock
	calling   bool
	closed    bool
}

// New returns a host with the given addresses.
func New(cfg config.Host, clock link.Clock) *Host {
	if cfg.MAC.IsZero() {
		cfg.MAC = frame.DeriveMAC(cfg.Name)
	}
	h := &Host{config: cfg, clock: clock, neighbors: map[netip.Addr]frame.MAC{}}
	h.outgoing = link.NewDelayLine(clock, h.deliver)
	return h
}

// Start implements link.Link.
func (h *Host) Start(port link.Port) {
	h.port.Attach(port)
	port.CarrierChanged(true)
}

// Status implements link.Link.
func (h *Host) Status() link.Status { return link.Status{} }

// Close implements link.Link. It ends every ping.
func (h *Host) Close() error {
	h.port.Close()
	h.outgoing.Clear()
	h.mu.Lock()
	defer h.unlock()
	h.closed = true
	for len(h.pings) > 0 {
		h.pings[0].finish()
	}
	return nil
}

// Send implements link.Link: it gives frames to the host.
func (h *Host) Send(frames []*frame.Frame) {
	for _, f := range frames {
		if !h.accepts(f) {
			continue
		}
		switch etherType, payload := f.Payload(); etherType {
		case frame.TypeARP:
			h.receiveARP(payload)
		case frame.TypeIPv4:
			h.receiveIP(f.Src(), payload)
		}
	}
}

func (h *Host) accepts(f *frame.Frame) bool {
	if f.Len() < frame.HeaderLen || f.Dst() != h.config.MAC && f.Dst() != frame.Broadcast {
		return false
	}
	tag, _ := f.Tag()
	return tag.VLAN() == h.config.VLAN && !f.Src().IsGroup()
}

func (h *Host) transmit(dst frame.MAC, etherType frame.EtherType, payload []byte) {
	data := make([]byte, frame.Headroom, frame.Headroom+frame.HeaderLen+len(payload)+frame.MinLen)
	data = append(frame.AppendHeader(data, dst, h.config.MAC, etherType), payload...)
	var f frame.Frame
	f.Reset(data[:max(len(data), frame.Headroom+frame.MinLen)], frame.Headroom)
	if h.config.VLAN != 0 {
		f.PushTag(frame.Tag(h.config.VLAN))
	}
	if !h.outgoing.Put(&f, h.clock.Now()) {
		h.port.Dropped(drop.ReceiveOverflow, 1)
	}
}

func (h *Host) deliver(frames []*frame.Frame) {
	leaving := frames[:0]
	for i, f := range frames {
		if f.Dst() == h.config.MAC {
			h.Send(frames[i : i+1])
		} else {
			leaving = append(leaving, f)
		}
	}
	if len(leaving) > 0 {
		h.port.Receive(leaving)
	}
}

// unlock releases the lock and makes the calls that were queued under it.
func (h *Host) unlock() {
	if !h.calling {
		h.calling = true
		for len(h.calls) > 0 {
			calls := h.calls
			h.calls = nil
			h.mu.Unlock()
			for _, call := range calls {
				call()
			}
			h.mu.Lock()
		}
		h.calling = false
	}
	h.mu.Unlock()
}
