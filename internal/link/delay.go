package link

import (
	"container/heap"
	"sync"
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
)

// The limits of what one DelayLine holds.
const (
	MaxDelayedFrames = 16384
	MaxDelayedBytes  = 16 << 20
)

// DelayLine holds copies of frames until they are due. It is safe for concurrent use.
type DelayLine struct {
	clock   Clock
	deliver func([]*frame.Frame)

	mu         sync.Mutex
	held       heldFrames
	bytes      int
	arrivals   uint64
	alarms     []time.Time // of the timers that are set, the earliest last
	delivering bool
}

// NewDelayLine returns a line that calls deliver from the clock, one batch at a time. Frames that
// are due at the same time keep their order.
func NewDelayLine(clock Clock, deliver func([]*frame.Frame)) *DelayLine {
	return &DelayLine{clock: clock, deliver: deliver}
}

// Put takes a copy of f, or returns false if the line is full.
func (d *DelayLine) Put(f *frame.Frame, due time.Time) bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	if len(d.held) >= MaxDelayedFrames || d.bytes+f.Len() > MaxDelayedBytes {
		return false
	}
	d.bytes += f.Len()
	d.arrivals++
	heap.Push(&d.held, &heldFrame{frame: f.Clone(), due: due, arrival: d.arrivals})
	d.setAlarm()
	return true
}

// Hurry makes every frame due now. They leave in the order in which they came.
func (d *DelayLine) Hurry() {
	d.mu.Lock()
	defer d.mu.Unlock()
	now := d.clock.Now()
	for _, held := range d.held {
		held.due = now
	}
	heap.Init(&d.held)
	d.setAlarm()
}

// IsIdle reports whether every frame has been delivered.
func (d *DelayLine) IsIdle() bool {
	d.mu.Lock()
	defer d.mu.Unlock()
	return len(d.held) == 0 && !d.delivering
}

// Clear discards the frames that are held.
func (d *DelayLine) Clear() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.held, d.bytes = nil, 0
}

func (d *DelayLine) setAlarm() {
	if len(d.held) == 0 || d.delivering {
		return
	}
	due := d.held[0].due
	if n := len(d.alarms); n == 0 || due.Before(d.alarms[n-1]) {
		d.alarms = append(d.alarms, due)
		d.clock.After(max(0, due.Sub(d.clock.Now())), d.ring)
	}
}

func (d *DelayLine) ring() {
	d.mu.Lock()
	defer d.mu.Unlock()
	d.alarms = d.alarms[:len(d.alarms)-1]
	if d.delivering {
		return
	}
	d.delivering = true
	// What is put in meanwhile waits for the next alarm, so that a loop of links cannot hold the clock.
	for now, last := d.clock.Now(), d.arrivals; ; {
		batch := d.takeDue(now, last)
		if len(batch) == 0 {
			break
		}
		d.mu.Unlock()
		d.deliver(batch)
		d.mu.Lock()
	}
	d.delivering = false
	d.setAlarm()
}

func (d *DelayLine) takeDue(now time.Time, lastArrival uint64) []*frame.Frame {
	var batch []*frame.Frame
	for len(batch) < MaxBatch && len(d.held) > 0 && !d.held[0].due.After(now) && d.held[0].arrival <= lastArrival {
		f := heap.Pop(&d.held).(*heldFrame).frame
		d.bytes -= f.Len()
		batch = append(batch, f)
	}
	return batch
}

type heldFrame struct {
	frame   *frame.Frame
	due     time.Time
	arrival uint64
}

// heldFrames is a heap with the next frame to deliver on top.
type heldFrames []*heldFrame

func (h heldFrames) Len() int      { return len(h) }
func (h heldFrames) Swap(i, j int) { h[i], h[j] = h[j], h[i] }

func (h heldFrames) Less(i, j int) bool {
	order := h[i].due.Compare(h[j].due)
	return order < 0 || order == 0 && h[i].arrival < h[j].arrival
}

func (h *heldFrames) Push(x any) { *h = append(*h, x.(*heldFrame)) }

func (h *heldFrames) Pop() any {
	last := len(*h) - 1
	f := (*h)[last]
	(*h)[last], *h = nil, (*h)[:last]
	return f
}
