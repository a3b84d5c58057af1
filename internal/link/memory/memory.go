// Package memory is a cable with no device, for the simulator and for tests.
package memory

import (
	"sync"
	"time"

	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
)

// Link is one end of a cable in memory. Like a tunnel, it has carrier whether or not the far end is there.
type Link struct {
	line *link.DelayLine

	clock link.Clock
	delay time.Duration

	mu   sync.Mutex
	port link.Port // nil unless started and not closed
}

// Pair returns the two ends of a cable. Frames arrive after delay, and never within Send.
func Pair(clock link.Clock, delay time.Duration) (a, b *Link) {
	a, b = &Link{clock: clock, delay: delay}, &Link{clock: clock, delay: delay}
	a.connect(b)
	b.connect(a)
	return a, b
}

func (l *Link) connect(peer *Link) {
	l.line = link.NewDelayLine(l.clock, func(frames []*frame.Frame) {
		if port := peer.startedPort(); port != nil {
			port.Receive(frames)
		}
	})
}

func (l *Link) startedPort() link.Port {
	l.mu.Lock()
	defer l.mu.Unlock()
	return l.port
}

// Start implements link.Link.
func (l *Link) Start(port link.Port) {
	l.mu.Lock()
	l.port = port
	l.mu.Unlock()
	port.CarrierChanged(true)
}

// Send implements link.Link.
func (l *Link) Send(frames []*frame.Frame) {
	port := l.startedPort()
	if port == nil {
		return
	}
	due := l.clock.Now().Add(l.delay)
	for _, f := range frames {
		if !l.line.Put(f, due) {
			port.Dropped(drop.QueueFull, 1)
		}
	}
}

// Status implements link.Link.
func (l *Link) Status() link.Status { return link.Status{Kind: link.KindMemory} }

// Close implements link.Link. Frames that are on their way still arrive.
func (l *Link) Close() error {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.port = nil
	return nil
}
