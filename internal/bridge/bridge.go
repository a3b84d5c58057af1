// Package bridge is one bridge: it applies config, runs the protocols, programs the data plane and
// publishes state.
//
// Bridge does all of that synchronously and deterministically, so the simulator can step it on
// virtual time. Loop puts a goroutine, a timer and real links around it.
package bridge

import (
	"math/rand/v2"
	"time"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/dataplane"
	"github.com/vswitch-fabric/fabric/internal/dataplane/fastpath"
	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

// Options connect a Bridge to its owner. The callbacks must not block or change the bridge.
type Options struct {
	Clock link.Clock
	// Open returns the link of a tunnel, TAP or interface port. The bridge makes built-in hosts itself.
	Open func(*config.Port) (link.Link, error)
	// Seed drives everything random. A bridge that restarts needs a new one, as its peers tell it from
	// its former self by its BFD discriminators.
	Seed uint64
	// Wake asks for a call of Step. It is called from any goroutine.
	Wake func()

	// The rest may be nil.
	FastPath *fastpath.Cache
	Cables   []state.CableFault // what was done to the cables before the bridge started
	OnEvent  func(state.Event)
	OnBPDU   func(port string, direction link.Direction, frame []byte)
	OnTable  func() // the data plane has a new forwarding table, or a bundle other members
}

// Bridge is one 802.1Q bridge, or a hub. Its links may deliver frames from any goroutine, but only
// one goroutine may call its methods.
type Bridge struct {
	options  Options
	random   *rand.Rand
	inbox    *inbox
	plane    *dataplane.Plane
	stp      *stp.Engine
	snooping *snooping // nil while it is off

	config   config.Switch
	ports    []*port     // by number
	links    []*portLink // of all ports, by number
	table    *dataplane.Table
	stale    bool // the table lags behind a port's state
	stopping bool

	fastLinks, fastLinksSpare []fastpath.Link // what the fast path has been told, and memory for the next time

	deadline      time.Time // what Step last returned
	started       time.Time
	configChanged time.Time

	// What takeChanged goes by.
	changed        bool
	treesMayDiffer bool
	treesSeen      []stp.TreeStatus
}

// New opens every port of cfg and starts the protocols. Each port discards until they say otherwise.
func New(cfg config.Switch, options Options) (*Bridge, error) {
	now := options.Clock.Now()
	b := &Bridge{
		options: options,
		random:  rand.New(rand.NewPCG(options.Seed, cfg.MAC.Uint64())),
		inbox:   newInbox(options.Clock, options.Wake),
		started: now,
	}
	change, err := prepare(&b.config, cfg, &b.options)
	if err != nil {
		return nil, err
	}
	planeOptions := dataplane.Options{Clock: options.Clock, Seed: options.Seed, Trap: b.inbox.addFrame, Event: b.inbox.addEvent}
	if options.FastPath != nil {
		planeOptions.Cache = options.FastPath
	}
	b.plane = dataplane.New(planeOptions)
	b.stp = stp.New(now, stp.Config{Mode: stp.ModeOff})
	b.commit(change)
	b.options.Cables = nil
	return b, nil
}

// Step takes in what the links have delivered and runs the timers. It returns when it is next due,
// or the zero time if only a call of Wake can bring more work.
func (b *Bridge) Step(now time.Time) (next time.Time) {
	if b.stopping {
		return time.Time{}
	}
	b.noteBacklog(now)
	b.takeInputs(now)
	b.discountStall(now)
	for {
		for _, p := range b.ports {
			for _, l := range p.links {
				b.runBFD(l, now)
			}
			b.refresh(p, now)
		}
		if guardsChanged := b.runSTP(now); !guardsChanged {
			break
		}
	}
	next = earliest(b.stp.Deadline(), b.runSnooping(now))
	for _, l := range b.links {
		next = earliest(next, b.runLLDP(l, now))
		if l.bfd != nil {
			next = earliest(next, l.bfd.Deadline())
		}
		if l.isDraining(now) {
			next = earliest(next, l.drainUntil)
		}
		if l.isMember() {
			next = earliest(next, l.port.bundle.Deadline())
		}
	}
	next = earliest(next, b.runFastPath(now))
	b.deadline = next
	return next
}

// react makes a management operation take effect before it returns. The deadline may have moved, so
// the owner is woken too.
func (b *Bridge) react() {
	b.changed = true
	b.Step(b.options.Clock.Now())
	b.options.Wake()
}

func (b *Bridge) takeInputs(now time.Time) {
	inputs := b.inbox.take(func(number stp.PortNumber, frames int) {
		if l := b.linkByNumber(number); l != nil {
			l.plane.Dropped(drop.ControlOverload, frames)
		} else if p := b.portByNumber(number); p != nil {
			p.plane.Dropped(drop.ControlOverload, frames)
		}
	})
	for i := range inputs {
		switch in := &inputs[i]; {
		case in.event != nil:
			b.emit(*in.event)
		case in.device != nil:
			in.device.carrier = in.carrier
			if l := in.device.owner; l != nil {
				b.refresh(l.port, now)
			}
		default:
			if l := b.linkByNumber(in.frame.Port); l != nil {
				b.receive(l, in, now)
			} else if p := b.portByNumber(in.frame.Port); p != nil {
				b.receiveAtPort(p, in, now)
			}
		}
	}
}

func (b *Bridge) receive(l *portLink, in *input, now time.Time) {
	var err error
	switch protocol := in.frame.Protocol; {
	case protocol == dataplane.BFD:
		err = b.receiveBFD(l, in, now)
	case !l.up():
		l.holdOrDrop(in)
	case protocol == dataplane.LLDP:
		err = b.receiveLLDP(l, in.frame.Data, now)
	case protocol == dataplane.LACP && l.isMember():
		err = b.receiveLACP(l, in.frame.Data, now)
	case l.isMember() && !l.member.collects():
		l.plane.Dropped(drop.LinkDown, 1)
	default:
		b.receiveAtPort(l.port, in, now)
	}
	if err != nil {
		l.plane.Dropped(drop.BadControl, 1)
	}
}

func (b *Bridge) receiveAtPort(p *port, in *input, now time.Time) {
	switch protocol := in.frame.Protocol; {
	case !p.up():
		p.plane.Dropped(drop.LinkDown, 1)
	case protocol == dataplane.Snoop:
		b.receiveSnooped(p, in, now)
	case protocol == dataplane.BPDU, protocol == dataplane.PVST:
		if err := b.receiveBPDU(p, in.frame.Data, now); err != nil {
			p.plane.Dropped(drop.BadControl, 1)
		}
	}
}

// Close tells the neighbours that the bridge is going, and releases its links.
func (b *Bridge) Close() {
	if b.stopping {
		return
	}
	// Forwarding stops first: the neighbours open other paths as soon as they hear.
	b.table = dataplane.NewTable(&b.config)
	b.swapTable()
	now := b.options.Clock.Now()
	for _, l := range b.links {
		b.sayFarewell(l, now)
	}
	b.Kill()
}

// Kill releases the links without a word to the neighbours, as a crash would.
func (b *Bridge) Kill() {
	if b.stopping {
		return
	}
	b.stopping = true
	if b.options.FastPath != nil {
		b.options.FastPath.SetLinks(nil)
	}
	for _, l := range b.links {
		l.device.close()
	}
	b.plane.Close()
}

// emit publishes an event, and fills in its time and the bridge's name.
func (b *Bridge) emit(event state.Event) {
	b.changed = true
	if b.options.OnEvent == nil {
		return
	}
	if event.Time.IsZero() {
		event.Time = b.options.Clock.Now()
	}
	event.Switch = b.config.Name
	b.options.OnEvent(event)
}

// earliest takes the zero time to mean never.
func earliest(a, b time.Time) time.Time {
	if a.IsZero() || !b.IsZero() && b.Before(a) {
		return b
	}
	return a
}
