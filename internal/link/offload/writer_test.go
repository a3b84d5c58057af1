package offload_test

import (
	"bytes"
	"slices"
	"strings"
	"syscall"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/frame/frametest"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/link/linktest"
	"github.com/vswitch-fabric/fabric/internal/link/offload"
)

// fakeDevice keeps the frames that it takes, each with the offload that its header states.
type fakeDevice struct {
	refuse func(*frame.Frame) error
	frames []*frame.Frame
	tries  int
}

func (d *fakeDevice) Write(packets [][]byte) (int, error) {
	for i, packet := range packets {
		d.tries++
		f := frame.New(packet[offload.HeaderLen:])
		var ok bool
		if f.Offload, ok = offload.ParseHeader(packet); !ok {
			return i, syscall.EINVAL
		}
		if d.refuse != nil {
			if err := d.refuse(f); err != nil {
				return i, err
			}
		}
		d.frames = append(d.frames, f)
	}
	return len(packets), nil
}

func refuseLarge(f *frame.Frame) error {
	if f.Offload.Segmentation != frame.SegmentNone {
		return syscall.EINVAL
	}
	return nil
}

var payload = frametest.Noise(1, 9*1000)

func TestOffloadsChangeOnlyHowFramesAreWritten(t *testing.T) {
	tcp, udp := frametest.Flow{IPv6: true, Tagged: true}, frametest.Flow{UDP: true}
	want := slices.Concat(tcp.Segments(payload, 1000), udp.Segments(payload[:99], 99), tcp.Segments(payload, 1000))
	for _, test := range []struct {
		offloads           link.Offloads
		writes, unfinished int
		inactive           string
	}{
		{linktest.AllOffloads, 3, 3, ""},
		{link.Offloads{Checksum: true, Segmentation: true}, 11, 2, "merge: switched off"},
		{link.Offloads{Checksum: true, Merge: true}, 19, 1, "segmentation: switched off, merge: needs segmentation"},
		{link.Offloads{Segmentation: true}, 19, 0, "checksum: switched off, segmentation: needs checksum, merge: switched off"},
	} {
		var w offload.Writer
		var device fakeDevice
		w.Set(test.offloads)
		w.Send(&device, &linktest.Port{}, append([]*frame.Frame{tcp.Large(payload, 1000), udp.Large(payload[:99], 99)}, frametest.Frames(want[10:]...)...))
		linktest.Equal(t, linktest.Finish(device.frames), want)

		var inactive []string
		for _, status := range w.Status() {
			if !status.Active {
				inactive = append(inactive, status.Name+": "+status.Reason)
			}
		}
		unfinished := slices.DeleteFunc(device.frames, func(f *frame.Frame) bool { return !f.Offload.NeedsChecksum })
		if device.tries != test.writes || len(unfinished) != test.unfinished || strings.Join(inactive, ", ") != test.inactive {
			t.Errorf("%+v: %d writes, %d unfinished, inactive: %q", test.offloads, device.tries, len(unfinished), inactive)
		}
	}
}

func TestRefusedLargeWritesFallBackWithoutLoss(t *testing.T) {
	wire := frametest.Flow{}.Segments(payload, 1000)
	for name, batch := range map[string][]*frame.Frame{
		"merge":        frametest.Frames(wire...),
		"segmentation": {frametest.Flow{}.Large(payload, 1000)},
	} {
		synctest.Test(t, func(t *testing.T) {
			var w offload.Writer
			device := fakeDevice{refuse: refuseLarge}
			w.Send(&device, &linktest.Port{}, batch)
			w.Send(&device, &linktest.Port{}, batch)
			linktest.Equal(t, linktest.Finish(device.frames), slices.Concat(wire, wire))
			want := link.OffloadStatus{Name: name, Reason: "refused: invalid argument", Fallbacks: 1}
			if got := linktest.Offload(t, w.Status(), name); got != want || device.tries != 2*len(wire)+1 {
				t.Errorf("after %d tries: %+v", device.tries, got)
			}

			time.Sleep(offload.RetryAfter)
			device = fakeDevice{}
			if w.Send(&device, &linktest.Port{}, batch); device.tries != 1 {
				t.Errorf("%s is not tried again", name)
			}
		})
	}
}

func TestBadSegmentIsNeitherMergedNorRepaired(t *testing.T) {
	wire := frametest.Flow{}.Segments(payload, 1000)
	wire[4][500] ^= 1
	frames := frametest.Frames(wire...)
	for _, f := range frames { // a recycled buffer holds an old header
		copy(f.WithHeader(frame.Headroom), bytes.Repeat([]byte{0x01}, frame.Headroom))
	}
	var device fakeDevice
	new(offload.Writer).Send(&device, &linktest.Port{}, frames)
	linktest.Equal(t, linktest.Finish(device.frames), wire)
	linktest.Equal(t, linktest.Finish(frames), wire)
	if len(device.frames) != 3 || device.frames[1].Offload != (frame.Offload{}) {
		t.Errorf("%d writes, the second with %+v", len(device.frames), device.frames[1].Offload)
	}
}

func TestErrorsAreCountedAndBlameNoOffload(t *testing.T) {
	batch := frametest.Frames(append(frametest.Flow{}.Segments(payload, 1000), frametest.Numbered(frame.Broadcast, 1, 60))...)
	for err, reason := range map[error]drop.Reason{
		syscall.EAGAIN: drop.QueueFull, syscall.ENETDOWN: drop.LinkDown, syscall.EMSGSIZE: drop.EgressTooBig, syscall.EINVAL: drop.SendError,
	} {
		var w offload.Writer
		var port linktest.Port
		w.Send(&fakeDevice{refuse: func(*frame.Frame) error { return err }}, &port, batch)
		if merge := linktest.Offload(t, w.Status(), "merge"); port.Drops(reason) != len(batch) || !merge.Active {
			t.Errorf("%v: %d drops as %s; %+v", err, port.Drops(reason), reason, merge)
		}
	}
}
