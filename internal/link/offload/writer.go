package offload

import (
	"errors"
	"sync"
	"syscall"

	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
)

// Device takes frames that each follow a virtio-net header.
type Device interface {
	// Write sends packets in order, without blocking. If it sends fewer than all, the error is that
	// of the first one not sent.
	Write(packets [][]byte) (sent int, err error)
}

// DropReason names the drop that an error of the kernel's send calls stands for.
func DropReason(err error) drop.Reason {
	switch {
	case errors.Is(err, syscall.EAGAIN), errors.Is(err, syscall.ENOBUFS), errors.Is(err, syscall.ENOMEM):
		return drop.QueueFull
	case errors.Is(err, syscall.EMSGSIZE):
		return drop.EgressTooBig
	case errors.Is(err, syscall.ENETDOWN), errors.Is(err, syscall.ENXIO):
		return drop.LinkDown
	default:
		return drop.SendError
	}
}

// Writer sends frames to devices with the offloads that are active, and finishes the others itself.
// The zero value has every offload on. It is safe for concurrent use.
type Writer struct {
	checksum, segmentation, merge Switch
}

// Set switches the offloads. Each needs the one before it: checksum, segmentation, merge.
func (w *Writer) Set(offloads link.Offloads) {
	reason := func(on, prerequisiteOn bool, prerequisite string) string {
		switch {
		case !on:
			return Off
		case !prerequisiteOn:
			return "needs " + prerequisite
		default:
			return ""
		}
	}
	w.checksum.Set(reason(offloads.Checksum, true, ""))
	w.segmentation.Set(reason(offloads.Segmentation, offloads.Checksum, "checksum"))
	w.merge.Set(reason(offloads.Merge, offloads.Checksum && offloads.Segmentation, "segmentation"))
}

// Disable turns every offload off, as the device has none.
func (w *Writer) Disable(reason string) {
	w.checksum.Set(reason)
	w.segmentation.Set(reason)
	w.merge.Set(reason)
}

// Status describes the offloads.
func (w *Writer) Status() []link.OffloadStatus {
	return []link.OffloadStatus{w.checksum.Status("checksum"), w.segmentation.Status("segmentation"), w.merge.Status("merge")}
}

// Send writes frames to device in order, and reports to port those that it could not write.
func (w *Writer) Send(device Device, port link.Port, frames []*frame.Frame) {
	s := senders.Get().(*sender)
	defer senders.Put(s)
	s.device, s.port = device, port

	mayMerge := len(frames) > 1 && w.merge.Active()
	for len(frames) > 0 {
		if mayMerge {
			if n := s.merged.Merge(s.mergeBuffer[:], frames); n > 0 {
				s.sendOffloaded(&s.merged, &w.merge, n)
				frames, mayMerge = frames[n:], w.merge.Active()
				continue
			}
		}
		switch f := frames[0]; {
		case f.Offload.Segmentation != frame.SegmentNone:
			s.sendOffloaded(f, &w.segmentation, 1)
		case f.Offload.NeedsChecksum:
			s.sendOffloaded(f, &w.checksum, 1)
		default:
			s.queue(withHeader(f))
		}
		frames = frames[1:]
	}
	s.flush()
	s.device, s.port = nil, nil
}

// sender is the working memory of one call of Send.
type sender struct {
	device  Device
	port    link.Port
	packets [link.MaxBatch][]byte
	count   int

	merged      frame.Frame
	mergeBuffer [frame.Headroom + frame.MaxMergedLen]byte
	piece       []byte
}

var senders = sync.Pool{New: func() any { return new(sender) }}

func (s *sender) queue(packet []byte) {
	s.packets[s.count] = packet
	if s.count++; s.count == len(s.packets) {
		s.flush()
	}
}

func (s *sender) flush() {
	for rest := s.packets[:s.count]; len(rest) > 0; {
		sent, err := s.device.Write(rest)
		if err != nil {
			s.port.Dropped(DropReason(err), 1)
			sent++
		}
		rest = rest[sent:]
	}
	s.count = 0
}

func (s *sender) write(packet []byte) error {
	s.packets[0] = packet
	_, err := s.device.Write(s.packets[:1])
	return err
}

// sendOffloaded sends a frame that needs the given offload, and that stands for so many frames of the batch.
func (s *sender) sendOffloaded(f *frame.Frame, offload *Switch, frames int) {
	s.flush()
	segments := f.Segments()
	if segments.Count() == 0 {
		s.port.Dropped(drop.SendError, frames)
		return
	}
	if !offload.Active() || f.Offload.Segmentation != frame.SegmentNone && !segments.IsPlainTCP() {
		s.sendFinished(&segments)
		return
	}
	err := s.write(withHeader(f))
	if err == nil {
		return
	}
	if reason := DropReason(err); reason == drop.QueueFull || reason == drop.LinkDown {
		s.port.Dropped(reason, frames)
	} else if s.sendFinished(&segments) {
		offload.Suspend(err) // the same bytes passed without it, so the offload was at fault
	}
}

// sendFinished sends each segment by itself, and reports whether any got through.
func (s *sender) sendFinished(segments *frame.Segments) (passed bool) {
	var header [HeaderLen]byte
	for i := range segments.Count() {
		s.piece = segments.Append(append(s.piece[:0], header[:]...), i)
		if err := s.write(s.piece); err != nil {
			s.port.Dropped(DropReason(err), 1)
		} else {
			passed = true
		}
	}
	return passed
}
