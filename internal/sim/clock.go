package sim

import "time"

// Epoch is the time at which every simulation starts.
var Epoch = time.Date(2000, time.January, 1, 0, 0, 0, 0, time.UTC)

// clock is a link.Clock on virtual time. Calls that are due together run in the order of their making.
type clock struct {
	elapsed time.Duration
	now     time.Time
	made    uint64
	calls   []call // a heap, written out because container/heap would allocate for each call
}

type call struct {
	due   time.Duration
	order uint64
	run   func()
}

func (c call) before(other call) bool {
	return c.due < other.due || c.due == other.due && c.order < other.order
}

// Now implements link.Clock.
func (c *clock) Now() time.Time { return c.now }

// After implements link.Clock.
func (c *clock) After(delay time.Duration, f func()) {
	c.made++
	c.calls = append(c.calls, call{c.elapsed + max(delay, 0), c.made, f})
	for i := len(c.calls) - 1; i > 0 && c.calls[i].before(c.calls[(i-1)/2]); i = (i - 1) / 2 {
		c.calls[i], c.calls[(i-1)/2] = c.calls[(i-1)/2], c.calls[i]
	}
}

// runUntil makes every call that is due by then.
func (c *clock) runUntil(end time.Duration) {
	for len(c.calls) > 0 && c.calls[0].due <= end {
		next := c.pop()
		c.set(next.due)
		next.run()
	}
	c.set(end)
}

func (c *clock) set(elapsed time.Duration) { c.elapsed, c.now = elapsed, Epoch.Add(elapsed) }

func (c *clock) pop() call {
	first, last := c.calls[0], len(c.calls)-1
	c.calls[0], c.calls[last] = c.calls[last], call{}
	c.calls = c.calls[:last]
	for i, child := 0, 1; child < last; i, child = child, 2*child+1 {
		if child+1 < last && c.calls[child+1].before(c.calls[child]) {
			child++
		}
		if !c.calls[child].before(c.calls[i]) {
			break
		}
		c.calls[i], c.calls[child] = c.calls[child], c.calls[i]
	}
	return first
}
