package dataplane

import (
	"slices"
	"sync/atomic"
	"time"

	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// class sorts frames by their destination address.
type class uint8

const (
	unicast class = iota
	multicast
	broadcast
	classes
)

// String names the frames of the class that are flooded, as the config does.
func (c class) String() string {
	return [...]string{unicast: "unknown-unicast", multicast: "multicast", broadcast: "broadcast"}[c]
}

func classOf(destination frame.MAC) class {
	switch {
	case !destination.IsGroup():
		return unicast
	case destination == frame.Broadcast:
		return broadcast
	default:
		return multicast
	}
}

type counters struct {
	in      traffic
	_       [64]byte // different goroutines receive and send, so keep them off each other's cache line
	out     traffic
	drops   [len(drop.Reasons)]atomic.Uint64
	cleared atomic.Pointer[time.Time]
}

type traffic struct {
	octets atomic.Uint64
	frames [classes]atomic.Uint64
}

// add counts a large TCP segment as the frames that it stands for, so that both ends of a link agree.
func (t *traffic) add(frames []*frame.Frame) {
	var octets int
	var counts [classes]int
	for _, f := range frames {
		count, total := 1, f.Len()
		if f.Offload.Segmentation != frame.SegmentNone {
			count, _, total = wireSize(f)
		}
		if octets += total; total >= frame.HeaderLen {
			counts[classOf(f.Dst())] += count
		}
	}
	t.octets.Add(uint64(octets))
	for c, count := range counts {
		if count > 0 {
			t.frames[c].Add(uint64(count))
		}
	}
}

func (t *traffic) read() state.Traffic {
	return state.Traffic{
		Octets:    t.octets.Load(),
		Unicast:   t.frames[unicast].Load(),
		Multicast: t.frames[multicast].Load(),
		Broadcast: t.frames[broadcast].Load(),
	}
}

func (t *traffic) clear() {
	t.octets.Store(0)
	for c := range t.frames {
		t.frames[c].Store(0)
	}
}

// Dropped implements link.Port. The bridge also counts here what it cannot take or read.
func (p *Port) Dropped(reason drop.Reason, frames int) {
	p.counters.drops[slices.Index(drop.Reasons[:], reason)].Add(uint64(frames))
}

// Counters returns what the port has counted since it was added or cleared.
func (p *Port) Counters() state.Counters {
	c := &p.counters
	read := state.Counters{In: c.in.read(), Out: c.out.read(), Drops: map[drop.Reason]uint64{}}
	for i, reason := range drop.Reasons {
		if n := c.drops[i].Load(); n > 0 {
			read.Drops[reason] = n
		}
	}
	if cleared := c.cleared.Load(); cleared != nil {
		read.Cleared = *cleared
	}
	return read
}

// ClearCounters zeroes the port's counters.
func (p *Port) ClearCounters() {
	c, now := &p.counters, p.plane.options.Clock.Now()
	c.in.clear()
	c.out.clear()
	for i := range c.drops {
		c.drops[i].Store(0)
	}
	c.cleared.Store(&now)
}
