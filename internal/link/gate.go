package link

import (
	"sync"
	"sync/atomic"

	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
)

// Gate keeps the promise of Link.Close. A link uses its device only between Enter and Leave, and
// reaches its Port only through the Gate, which is a Port too. Unlike a read lock it may be entered
// twice, as happens when a frame leaves by the link that it came from.
// The zero value is open and has no Port.
type Gate struct {
	port   atomic.Pointer[Port]
	inside atomic.Int32
	closed atomic.Bool

	mu    sync.Mutex
	empty sync.Cond
}

// Attach sets the Port that calls are passed on to.
func (g *Gate) Attach(port Port) { g.port.Store(&port) }

// Enter reports whether the gate is open. If so, the caller must call Leave.
func (g *Gate) Enter() bool {
	g.inside.Add(1)
	if g.closed.Load() {
		g.Leave()
		return false
	}
	return true
}

// Leave ends what Enter began.
func (g *Gate) Leave() {
	if g.inside.Add(-1) == 0 && g.closed.Load() {
		g.mu.Lock()
		defer g.mu.Unlock()
		g.empty.Broadcast()
	}
}

// Close shuts the gate and waits for all inside to leave. It returns true the first time.
func (g *Gate) Close() bool {
	g.mu.Lock()
	defer g.mu.Unlock()
	first := !g.closed.Swap(true)
	if first {
		g.empty.L = &g.mu
	}
	for g.inside.Load() > 0 {
		g.empty.Wait()
	}
	return first
}

// Receive implements Port.
func (g *Gate) Receive(frames []*frame.Frame) {
	if port := g.port.Load(); port != nil && g.Enter() {
		defer g.Leave()
		(*port).Receive(frames)
	}
}

// Dropped implements Port.
func (g *Gate) Dropped(reason drop.Reason, frames int) {
	if port := g.port.Load(); port != nil && g.Enter() {
		defer g.Leave()
		(*port).Dropped(reason, frames)
	}
}

// CarrierChanged implements Port.
func (g *Gate) CarrierChanged(up bool) {
	if port := g.port.Load(); port != nil && g.Enter() {
		defer g.Leave()
		(*port).CarrierChanged(up)
	}
}
