package dataplane

import (
	"sync/atomic"
	"time"
)

// rate is a limit in frames per second that allows a burst of one second's worth. Zero is no limit.
type rate struct {
	gap, burst time.Duration
}

func perSecond(frames uint32) rate {
	if frames == 0 {
		return rate{}
	}
	gap := time.Second / time.Duration(frames)
	return rate{gap: gap, burst: gap * time.Duration(frames-1)}
}

// limiter enforces a rate with one word and no timer (the generic cell rate algorithm).
type limiter struct {
	due atomic.Int64 // when the frames so far would have passed at the steady rate
}

// allows reports whether a frame would pass now, which is the time since the plane's start.
func (l *limiter) allows(r rate, now time.Duration) bool {
	return time.Duration(l.due.Load())-now <= r.burst
}

// take reports whether a frame passes, and charges for it if so.
func (l *limiter) take(r rate, now time.Duration) bool {
	for {
		due := time.Duration(l.due.Load())
		if due-now > r.burst {
			return false
		}
		if l.due.CompareAndSwap(int64(due), int64(max(due, now)+r.gap)) {
			return true
		}
	}
}

func (r rate) perSecond() int { return int(r.burst/r.gap) + 1 }
