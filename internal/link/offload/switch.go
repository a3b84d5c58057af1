// Package offload holds what the kinds of link share to move large and unfinished frames: the state
// of each offload, the virtio-net header, and the batching on the way in and out.
package offload

import (
	"sync/atomic"
	"time"

	"github.com/vswitch-fabric/fabric/internal/link"
)

// RetryAfter is how long an offload rests after the kernel has refused it.
const RetryAfter = time.Minute

// Off is the reason shown for an offload that the config disables.
const Off = "switched off"

// Switch is the state of one offload on one link. The zero value is active. It is safe for concurrent use.
type Switch struct {
	disabled  atomic.Pointer[string]
	suspended atomic.Pointer[suspension]
	fallbacks atomic.Uint64
}

type suspension struct {
	cause error
	until time.Time
}

// Set disables the offload for the given reason, or enables it if the reason is empty.
func (s *Switch) Set(reason string) {
	s.suspended.Store(nil)
	if reason == "" {
		s.disabled.Store(nil)
	} else {
		s.disabled.Store(&reason)
	}
}

// Active reports whether the offload is to be used now.
func (s *Switch) Active() bool { return s.disabled.Load() == nil && s.suspension() == nil }

func (s *Switch) suspension() *suspension {
	current := s.suspended.Load()
	if current != nil && !time.Now().Before(current.until) {
		s.suspended.CompareAndSwap(current, nil)
		return nil
	}
	return current
}

// CountFallback records that frames were sent again without the offload.
func (s *Switch) CountFallback() { s.fallbacks.Add(1) }

// Suspend counts a fallback and rests the offload for RetryAfter.
func (s *Switch) Suspend(cause error) {
	s.CountFallback()
	s.suspended.Store(&suspension{cause, time.Now().Add(RetryAfter)})
}

// Status describes the offload, which has the given name in the config file.
func (s *Switch) Status(name string) link.OffloadStatus {
	status := link.OffloadStatus{Name: name, Fallbacks: s.fallbacks.Load()}
	if reason := s.disabled.Load(); reason != nil {
		status.Reason = *reason
	} else if current := s.suspension(); current != nil {
		status.Reason = "refused: " + current.cause.Error()
	}
	status.Active = status.Reason == ""
	return status
}
