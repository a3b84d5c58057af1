package sim

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/vswitch-fabric/fabric/internal/bridge"
	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
)

const (
	// LinkDelay is how long a frame takes over a link with no impairment.
	LinkDelay = 100 * time.Microsecond
	// MaxFrameRate is how many data frames a port sends in a second of virtual time, and how many to each
	// control address. It loses the rest, so a storm costs a bounded amount of work, also one of BPDUs.
	MaxFrameRate = 5000
)

// address is where frames arrive: one end of a tunnel, or a device of a switch.
type address struct {
	local, remote string
	vni           frame.VNI
}

// addresses returns the address of a port, and that of its far end if it is a tunnel.
func addresses(owner *config.Switch, p *config.Port) (near, far address) {
	if t := p.Tunnel; t != nil {
		local := owner.Listen.Tunnel
		return address{local, t.Remote, t.VNI}, address{t.Remote, local, cmp.Or(t.RemoteVNI, t.VNI)}
	}
	if p.UDP != nil {
		return address{local: owner.Name, remote: p.UDP.Local}, address{}
	}
	return address{local: owner.Name, remote: p.TAP + p.Interface}, address{}
}

// socket is whoever listens at an address now. It outlasts restarts, as the address does.
type socket struct {
	listener *virtualLink
	port     *port
}

func (s *Sim) socket(at address) *socket {
	if s.sockets[at] == nil {
		s.sockets[at] = &socket{}
	}
	return s.sockets[at]
}

// datagram is a frame on its way to a socket, in one of two forms.
type datagram struct {
	to   *socket
	copy *frameCopy
	bfd  *bridge.BFDFrame
}

// frameCopy is a batch of one frame. Its memory is used again, as a port only borrows a batch.
type frameCopy struct {
	frame  frame.Frame
	batch  [1]*frame.Frame
	buffer []byte
}

func (s *Sim) copyFrame(data []byte, offload frame.Offload) *frameCopy {
	var c *frameCopy
	if last := len(s.spareCopies) - 1; last >= 0 {
		c = s.spareCopies[last]
		s.spareCopies = s.spareCopies[:last]
	} else {
		c = &frameCopy{buffer: make([]byte, frame.Headroom, frame.Headroom+len(data))}
		c.batch[0] = &c.frame
	}
	c.buffer = append(c.buffer[:frame.Headroom], data...)
	c.frame.Reset(c.buffer, frame.Headroom)
	c.frame.Offload = offload
	return c
}

func (d datagram) deliver() {
	switch listener := d.to.listener; {
	case listener == nil:
	case d.bfd == nil:
		listener.sink.Receive(d.copy.batch[:])
		listener.sim.spareCopies = append(listener.sim.spareCopies, d.copy)
	case !listener.receiveBFD(d.bfd):
		d.to.deliver(frame.New(d.bfd.Bytes()))
	}
}

func (s *socket) deliver(f *frame.Frame) {
	if s.listener != nil {
		s.listener.sink.Receive([]*frame.Frame{f})
	}
}

// virtualLink is a link.Link that stands for a tunnel or a device. Like them it has carrier whether
// or not anyone is at the far end.
type virtualLink struct {
	sim        *Sim
	near, far  *socket
	receiveBFD func(*bridge.BFDFrame) bool
	sink       link.Port
	end        state.Endpoint
	local      netip.Addr // of a tunnel

	second  time.Duration // of virtual time, in which sent and control count
	sent    int
	control map[frame.MAC]int
}

// Start implements link.Link.
func (l *virtualLink) Start(sink link.Port) {
	l.sink = sink
	l.near.listener = l
	sink.CarrierChanged(true)
}

func (l *virtualLink) isOpen() bool { return l.near.listener == l }

// Send implements link.Link.
func (l *virtualLink) Send(frames []*frame.Frame) {
	if !l.isOpen() {
		return
	}
	for _, f := range frames {
		if !l.admit(f) {
			l.sink.Dropped(drop.QueueFull, 1)
			continue
		}
		if l.sim.OnFrame != nil {
			l.sim.OnFrame(l.end, f)
		}
		if l.far.listener != nil {
			l.sim.clock.carry(datagram{to: l.far, copy: l.sim.copyFrame(f.Bytes(), f.Offload)})
		}
	}
}

func (l *virtualLink) admit(f *frame.Frame) bool {
	if second := l.sim.Elapsed().Truncate(time.Second); second != l.second {
		l.second = second
		l.sent = 0
		clear(l.control)
	}
	if link.IsControl(f) {
		if l.control == nil {
			l.control = map[frame.MAC]int{}
		}
		l.control[f.Dst()]++
		return l.control[f.Dst()] <= MaxFrameRate
	}
	l.sent++
	return l.sent <= MaxFrameRate
}

// SendBFD implements bridge.BFDBypass.
func (l *virtualLink) SendBFD(f *bridge.BFDFrame) bool {
	if !l.isOpen() || l.sim.OnFrame != nil {
		return false
	}
	if l.far.listener != nil {
		l.sim.clock.carry(datagram{to: l.far, bfd: f})
	}
	return true
}

// OnBFD implements bridge.BFDBypass.
func (l *virtualLink) OnBFD(receive func(*bridge.BFDFrame) bool) { l.receiveBFD = receive }

// Status implements link.Link.
func (l *virtualLink) Status() link.Status { return link.Status{Local: l.local} }

// Close implements link.Link. Frames that are on their way still arrive.
func (l *virtualLink) Close() error {
	if l.isOpen() {
		l.near.listener = nil
	}
	return nil
}
