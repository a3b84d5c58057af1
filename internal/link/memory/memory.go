// Package memory is a cable with no device, for bridges that share a process.
package memory

import (
	"time"

	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
)

// Link is one end of a cable in memory. Like a tunnel, it has carrier whether or not the far end is there.
type Link struct {
	clock link.Clock
	delay time.Duration
	line  *link.DelayLine // to the far end
	port  link.Gate
}

// Pair returns the two ends of a cable. Frames arrive after delay, and never within Send.
func Pair(clock link.Clock, delay time.Duration) (a, b *Link) {
	a, b = &Link{clock: clock, delay: delay}, &Link{clock: clock, delay: delay}
	a.line, b.line = link.NewDelayLine(clock, b.port.Receive), link.NewDelayLine(clock, a.port.Receive)
	return a, b
}

// Start implements link.Link.
func (l *Link) Start(port link.Port) {
	l.port.Attach(port)
	l.port.CarrierChanged(true)
}

// Send implements link.Link.
func (l *Link) Send(frames []*frame.Frame) {
	if !l.port.Enter() {
		return
	}
	defer l.port.Leave()
	due := l.clock.Now().Add(l.delay)
	for _, f := range frames {
		if !l.line.Put(f, due) {
			l.port.Dropped(drop.QueueFull, 1)
		}
	}
}

// Status implements link.Link.
func (l *Link) Status() link.Status { return link.Status{} }

// Close implements link.Link. Frames that are on their way still arrive.
func (l *Link) Close() error {
	l.port.Close()
	return nil
}
