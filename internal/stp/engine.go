// Package stp runs the spanning tree protocols of one bridge: STP, RSTP and MSTP by the state machines
// of IEEE 802.1Q clause 13, and Rapid PVST+ by running those machines once for each VLAN.
//
// The package is pure. Give an Engine any number of inputs (Configure, SetPortUp, Receive,
// ClearGuard, ClearProtocol), then call Advance and carry out its Effects. Call Advance again at Deadline.
//
// Each machine has a file, and variables have the standard's names. Clause numbers are those of
// 802.1Q-2014 and later. What the hardened profile adds to them starts in hardening.go.
package stp

import (
	"cmp"
	"errors"
	"iter"
	"slices"
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
)

// Engine runs any of the modes for one bridge. It is not safe for concurrent use.
type Engine struct {
	cfg     Config
	waived  Rule // by a test, to show what the rule prevents
	region  ConfigurationID
	started time.Time
	now     moment

	attachments map[PortNumber]*attachment
	ordered     []*attachment // by number
	bridges     []*bridge     // by VLAN
	vlanTrees   frame.VLANSet // under Rapid PVST+, the VLANs of the bridges
	unprotected frame.VLANSet // the VLANs for which spanning tree is off

	effects Effects
}

// New returns an engine whose ports are all down.
func New(now time.Time, cfg Config) *Engine {
	e := &Engine{started: now}
	e.Configure(now, cfg)
	return e
}

func (e *Engine) setTime(now time.Time) { e.now = max(e.now, moment(now.Sub(e.started))) }

// SetPortUp says whether a port's link works, whatever BPDU guard has done to the port.
func (e *Engine) SetPortUp(now time.Time, number PortNumber, up bool) {
	e.setTime(now)
	if a := e.attachments[number]; a != nil && a.up != up {
		a.up = up
		e.portEnabledChanged(a)
	}
}

func (e *Engine) portEnabledChanged(a *attachment) {
	a.operEdge, a.tunnelled, a.legacy = a.cfg.AdminEdge, false, false
	for p := range e.portsOf(a.cfg.Number) {
		p.begin()
		for _, x := range p.trees {
			x.fdbFlush = !a.enabled()
		}
		p.bridge.settle()
	}
	e.effects.StatesChanged = true
}

// Receive takes a frame for GroupAddress or PVSTAddress, as it was on the wire. The error says what
// is wrong with a malformed one.
func (e *Engine) Receive(now time.Time, number PortNumber, f *frame.Frame) error {
	e.setTime(now)
	bpdu, err := Decode(f)
	if err != nil {
		return err
	}
	perVLAN := f.Dst() == PVSTAddress
	if tag, _ := f.Tag(); tag.VLAN() != 0 && !perVLAN {
		return errors.New("an IEEE BPDU belongs to no VLAN, and this one is tagged")
	}
	a := e.attachments[number]
	if a == nil || !a.enabled() {
		return nil
	}
	a.received++
	switch {
	case a.cfg.BPDUGuard:
		e.trip(a)
	case a.cfg.BPDUFilter:
	case bpdu.rapid() && e.cfg.Mode.Legacy():
		// A bridge of 802.1D-1998 cannot read it. Our port stays designated, so the neighbour falls back.
		e.detectBridge(a)
	case !perVLAN:
		e.detectBridge(a)
		e.receiveIEEE(a, &bpdu)
	case e.cfg.Mode.PerVLAN():
		e.detectBridge(a)
		e.receivePerVLAN(a, f, &bpdu)
	case e.cfg.Mode == ModeMSTP:
		e.detectBridge(a)
		e.receiveAtBoundary(a, f, &bpdu)
	}
	return nil
}

func (e *Engine) receiveIEEE(a *attachment, bpdu *BPDU) {
	if e.cfg.Mode.PerVLAN() && !a.cfg.Access {
		e.watchNeighbor(a, bpdu)
	}
	if p := e.firstPort(a.cfg.Number); p != nil && p.speaksIEEE() && !e.running(p.mismatchWhile) {
		p.lastIEEE = heardIEEE{bpdu.Vector.BridgeID.MAC(), e.after(longestRoundTrip)}
		p.receive(bpdu)
	}
}

// Advance runs the timers, and returns the effects of all inputs since the last call.
func (e *Engine) Advance(now time.Time) Effects {
	e.setTime(now)
	for _, a := range e.ordered {
		if e.recovery(a) <= e.now {
			e.release(a, "the recovery time has passed")
		}
	}
	for _, b := range e.bridges {
		if b.touched || b.deadline <= e.now {
			b.settle()
			b.detectEdges()
		}
	}
	// VLAN 1 goes last, so that a neighbour learns of the other trees before it opens a port for
	// the VLANs that it believes to follow VLAN 1.
	for _, b := range slices.Backward(e.bridges) {
		if b.touched {
			b.publish()
		}
	}
	effects := e.effects
	e.effects = Effects{}
	return effects
}

func (b *bridge) publish() {
	for _, t := range b.trees {
		t.reportChanges()
	}
	for _, p := range b.ports {
		p.transmit()
	}
	b.touched, b.deadline = false, b.nextTimer()
}

// Deadline returns when Advance is next due after a call of it, or the zero time if no timer runs.
func (e *Engine) Deadline() time.Time {
	next := never
	for _, b := range e.bridges {
		next = min(next, b.deadline)
	}
	for _, a := range e.ordered {
		next = min(next, e.recovery(a))
	}
	if next == never {
		return time.Time{}
	}
	return e.started.Add(time.Duration(next))
}

func (e *Engine) report(change Change) { e.effects.Changes = append(e.effects.Changes, change) }

// portsOf yields a port as each bridge that it belongs to sees it.
func (e *Engine) portsOf(number PortNumber) iter.Seq[*port] {
	return func(yield func(*port) bool) {
		for _, b := range e.bridges {
			if p := b.port(number); p != nil && !yield(p) {
				return
			}
		}
	}
}

func (e *Engine) firstPort(number PortNumber) *port {
	for p := range e.portsOf(number) {
		return p
	}
	return nil
}

func (b *bridge) port(number PortNumber) *port {
	i, found := slices.BinarySearchFunc(b.ports, number, func(p *port, n PortNumber) int { return cmp.Compare(p.cfg.Number, n) })
	if !found {
		return nil
	}
	return b.ports[i]
}

func (b *bridge) treeIndex(id TreeID) (int, bool) {
	return slices.BinarySearchFunc(b.trees, id, func(t *tree, id TreeID) int { return cmp.Compare(t.id, id) })
}
