package bridge

import (
	"errors"
	"math"
	"net/netip"
	"time"

	"github.com/vswitch-fabric/fabric/internal/bfd"
	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// stallThreshold is how late a step can be through the coarseness of timers alone.
const stallThreshold = 5 * time.Millisecond

// drainTime is ample for the readers to empty full queues.
const drainTime = 200 * time.Millisecond

// linkLocalSource is BFD's inner source where the tunnel has no address of its own to give.
var linkLocalSource = netip.MustParseAddr("169.254.1.1")

var errMalformedBFD = errors.New("the frame holds no valid BFD packet")

// configureBFD starts, retimes or ends the link's session.
func (b *Bridge) configureBFD(l *portLink, now time.Time) {
	l.attachBypass()
	switch want := l.config.BFD; {
	case want != nil && l.bfd != nil:
		l.bfd.Configure(bfd.Config(*want))
	case want != nil:
		l.bfd = bfd.NewSession(bfd.Config(*want), 1+b.random.Uint32N(math.MaxUint32), b.options.Seed)
	case l.bfd != nil:
		l.bfd.SetEnabled(false)
		l.advanceBFD(now)
		l.bfd, l.held = nil, nil
	}
}

func (b *Bridge) receiveBFD(l *portLink, in *input, now time.Time) error {
	if l.bfd == nil {
		l.plane.Dropped(drop.ReservedAddress, 1)
		return nil
	}
	if in.bfd == nil {
		return errMalformedBFD
	}
	l.bfdPeerIsIPv4 = bfd.IsIPv4(in.frame.Data)
	before := l.bfd.Status()
	l.bfd.Receive(*in.bfd, in.arrived)
	b.noteBFD(l, before)
	b.refresh(l.port, now)
	if held := l.held; l.bfd.State() != bfd.Init {
		l.held = nil
		for i := range held {
			b.receive(l, &held[i], now)
		}
	}
	return nil
}

// holdOrDrop takes a control frame that came in on a link that is down. While the session is in
// Init, the far end may be up already and the packet that says so lost or overtaken. Its first BPDU
// is kept until then, as the next would take a hello time.
func (l *portLink) holdOrDrop(in *input) {
	if l.bfd != nil && l.bfd.State() == bfd.Init && len(l.held) < MaxQueuedControl {
		l.held = append(l.held, *in)
	} else {
		l.plane.Dropped(drop.LinkDown, 1)
	}
}

// noteBacklog keeps a link that a stall takes down from coming back while frames from before are still
// queued. Their copies may have gone another way by now (802.1Q 6.5.4 and 6.5.6).
func (b *Bridge) noteBacklog(now time.Time) {
	late := b.lateness(now)
	if late == 0 {
		return
	}
	for _, l := range b.links {
		if l.bfd != nil && l.bfd.State() == bfd.Up && late >= leaseFor(l.config.BFD) {
			l.drainUntil = now.Add(min(late, drainTime))
		}
	}
}

func (l *portLink) isDraining(now time.Time) bool {
	return l.bfd != nil && now.Before(l.drainUntil) && l.bfd.State() != bfd.Up
}

// lateness returns for how long the bridge has not run though it was due, or zero.
func (b *Bridge) lateness(now time.Time) time.Duration {
	if late := now.Sub(b.deadline); !b.deadline.IsZero() && late >= stallThreshold {
		return late
	}
	return 0
}

// discountStall keeps the time in which the bridge did not run from counting against its peers.
func (b *Bridge) discountStall(now time.Time) {
	late := b.lateness(now)
	if late == 0 {
		return
	}
	for _, l := range b.links {
		if l.bfd != nil {
			l.bfd.Stalled(late, now)
		}
	}
}

func (b *Bridge) runBFD(l *portLink, now time.Time) {
	if l.bfd == nil {
		return
	}
	before := l.bfd.Status()
	l.bfd.SetEnabled(l.heldDown() == "" && !l.isDraining(now))
	l.advanceBFD(now)
	b.noteBFD(l, before)
	if len(l.held) > 0 && l.bfd.State() != bfd.Init {
		l.plane.Dropped(drop.LinkDown, len(l.held))
		l.held = nil
	}
	if steady := l.bfd.Steady(); steady != l.bfdSteady {
		l.bfdSteady = steady
		b.inbox.setSteady(l.config.Number, steady)
	}
}

func (l *portLink) advanceBFD(now time.Time) {
	if packet, send := l.bfd.Advance(now); send {
		l.sendBFD(packet)
	}
}

// bfdSource returns the address of the tunnel's own end (RFC 8971, section 5). Open vSwitch understands
// only IPv4 inside a tunnel, also over IPv6, so a peer that sends IPv4 is answered in it.
func (l *portLink) bfdSource() bfd.Source {
	// A steady session keeps its address, which spares a route lookup for each packet.
	if !l.bfd.Steady() || !l.bfdLocal.IsValid() {
		l.bfdLocal = l.device.link.Status().Local
	}
	if !l.bfdLocal.IsValid() || l.bfdLocal.Is6() && l.bfdPeerIsIPv4 {
		return bfd.Source{MAC: l.mac, IP: linkLocalSource}
	}
	return bfd.Source{MAC: l.mac, IP: l.bfdLocal}
}

// noteBFD records whether anything but a counter differs from before.
func (b *Bridge) noteBFD(l *portLink, before bfd.Status) {
	after := l.bfd.Status()
	after.Sent = before.Sent
	after.Received = before.Received
	b.changed = b.changed || after != before
}

func (l *portLink) bfdState() state.BFD {
	status := l.bfd.Status()
	return state.BFD{
		State:               state.BFDState(status.State.String()),
		RemoteState:         state.BFDState(status.RemoteState.String()),
		Diagnostic:          status.Diagnostic.String(),
		DetectionTime:       status.DetectionTime,
		LocalDiscriminator:  status.LocalDiscriminator,
		RemoteDiscriminator: status.RemoteDiscriminator,
		Sent:                status.Sent,
		Received:            status.Received,
		Downs:               status.Downs,
	}
}
