// Package linktest has the bridge's side of a link, for tests.
package linktest

import (
	"bytes"
	"fmt"
	"slices"
	"sync"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/frame/frametest"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/testenv"
)

// AllOffloads has every offload on.
var AllOffloads = link.Offloads{UDPGSO: true, UDPGRO: true, Checksum: true, Segmentation: true, Merge: true}

// Port is a link.Port that records. It keeps only frames from frametest.Source, and so ignores what
// a real device's own stack sends.
type Port struct {
	// Stall, if set, holds up the reader of data frames until it is closed.
	Stall chan struct{}

	mu      sync.Mutex
	frames  []*frame.Frame
	drops   map[drop.Reason]int
	carrier []bool
}

// Start starts l on a new Port, and closes it when the test ends.
func Start(t testing.TB, l link.Link) *Port {
	p := &Port{}
	l.Start(p)
	t.Cleanup(func() { l.Close() })
	return p
}

// Receive implements link.Port. It overwrites each frame and its headroom, as a bridge may.
func (p *Port) Receive(frames []*frame.Frame) {
	for _, f := range frames {
		if p.Stall != nil && !link.IsControl(f) {
			<-p.Stall
		}
		p.mu.Lock()
		if f.Src() == frametest.Source {
			p.frames = append(p.frames, f.Clone())
		}
		p.mu.Unlock()
		clear(f.WithHeader(frame.Headroom))
	}
}

// Dropped implements link.Port.
func (p *Port) Dropped(reason drop.Reason, frames int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.drops == nil {
		p.drops = map[drop.Reason]int{}
	}
	p.drops[reason] += frames
}

// CarrierChanged implements link.Port.
func (p *Port) CarrierChanged(up bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	p.carrier = append(p.carrier, up)
}

// Frames returns the frames that have come since the last call of Expect.
func (p *Port) Frames() []*frame.Frame {
	p.mu.Lock()
	defer p.mu.Unlock()
	return slices.Clone(p.frames)
}

// Drops returns the number of drops for one reason.
func (p *Port) Drops(reason drop.Reason) int {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.drops[reason]
}

// Expect waits for the next frames, and fails unless they are want once finished. It returns them as they came.
func (p *Port) Expect(t testing.TB, want ...[]byte) []*frame.Frame {
	t.Helper()
	var got [][]byte
	testenv.Eventually(t, func() error {
		if got = Finish(p.Frames()); len(got) < len(want) {
			p.mu.Lock()
			defer p.mu.Unlock()
			return fmt.Errorf("%d of %d frames have come; drops: %v", len(got), len(want), p.drops)
		}
		return nil
	})
	p.mu.Lock()
	defer p.mu.Unlock()
	frames := p.frames
	p.frames = nil
	Equal(t, got, want)
	return frames
}

// ExpectCarrier waits until the link has reported these states, and no others.
func (p *Port) ExpectCarrier(t testing.TB, want ...bool) {
	t.Helper()
	testenv.Eventually(t, func() error {
		p.mu.Lock()
		defer p.mu.Unlock()
		if !slices.Equal(p.carrier, want) {
			return fmt.Errorf("carrier was %v, want %v", p.carrier, want)
		}
		return nil
	})
}

// ControlFrames returns a short untagged frame and a long tagged one to the two ends of each block of control addresses.
func ControlFrames() (frames []*frame.Frame) {
	for _, block := range link.ControlAddresses {
		last := block.First
		last[5] |= ^block.LastByteMask
		tagged := frame.New(frametest.Numbered(last, 0, 1200))
		tagged.PushTag(10)
		frames = append(frames, frame.New(frametest.Numbered(block.First, 0, 60)), tagged.Clone())
	}
	return frames
}

// Finish returns the frames as they would be on a wire.
func Finish(frames []*frame.Frame) (wire [][]byte) {
	for _, f := range frames {
		for finished := range f.Finished() {
			wire = append(wire, finished.Bytes())
		}
	}
	return wire
}

// Equal fails the test at the first frame that differs.
func Equal(t testing.TB, got, want [][]byte) {
	t.Helper()
	for i := range min(len(got), len(want)) {
		if !bytes.Equal(got[i], want[i]) {
			t.Fatalf("frame %d has %d bytes:\n%.100x\nwant %d:\n%.100x", i, len(got[i]), got[i], len(want[i]), want[i])
		}
	}
	if len(got) != len(want) {
		t.Fatalf("got %d frames, want %d", len(got), len(want))
	}
}

// Offload returns the named line of a link's status.
func Offload(t testing.TB, offloads []link.OffloadStatus, name string) link.OffloadStatus {
	t.Helper()
	i := slices.IndexFunc(offloads, func(o link.OffloadStatus) bool { return o.Name == name })
	if i < 0 {
		t.Fatalf("no offload %s in %v", name, offloads)
	}
	return offloads[i]
}

// Counter is a link.Port that only counts, and so never allocates.
type Counter struct {
	link.Gate
	// Received gets the number of frames in each batch. It needs room for them.
	Received chan int
}

// Receive implements link.Port.
func (c *Counter) Receive(frames []*frame.Frame) { c.Received <- len(frames) }

// Await returns once n frames have come.
func (c *Counter) Await(n int) {
	for n > 0 {
		n -= <-c.Received
	}
}

// ExpectNoAllocation fails if the process allocates in each run of f.
func ExpectNoAllocation(t *testing.T, f func()) {
	t.Helper()
	if raceDetector {
		t.Skip("the race detector makes pools forget")
	}
	if n := testing.AllocsPerRun(50, f); n > 0 {
		t.Errorf("%v allocations a run", n)
	}
}
