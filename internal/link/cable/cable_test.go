package cable

import (
	"encoding/binary"
	"maps"
	"slices"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/vswitch-fabric/fabric/internal/bfd"
	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
)

// end is a port that sends numbered frames, and notes those that come.
type end struct {
	link link.Link
	sent uint32

	mu       sync.Mutex
	numbers  []uint32
	times    []time.Time
	drops    map[drop.Reason]int
	carriers []bool
}

func (e *end) Receive(frames []*frame.Frame) {
	e.mu.Lock()
	defer e.mu.Unlock()
	for _, f := range frames {
		e.numbers, e.times = append(e.numbers, binary.BigEndian.Uint32(f.Bytes()[frame.HeaderLen:])), append(e.times, time.Now())
	}
}

func (e *end) Dropped(reason drop.Reason, frames int) {
	e.mu.Lock()
	defer e.mu.Unlock()
	e.drops[reason] += frames
}

func (e *end) CarrierChanged(up bool) { e.carriers = append(e.carriers, up) }

const frameLen = 1250 // 10,000 bits

func (e *end) sendTo(dst frame.MAC, frames int) {
	for range frames {
		data := make([]byte, frameLen)
		copy(data, dst[:])
		binary.BigEndian.PutUint32(data[frame.HeaderLen:], e.sent)
		e.sent++
		e.link.Send([]*frame.Frame{frame.New(data)})
	}
}

func (e *end) send(frames int) { e.sendTo(frame.Broadcast, frames) }

func pass(d time.Duration) {
	time.Sleep(d) // virtual
	synctest.Wait()
}

// onCable runs a test on virtual time, with the cable at the near end.
func onCable(t *testing.T, impairment link.Impairment, test func(t *testing.T, c *Cable, near, far *end)) {
	synctest.Test(t, func(t *testing.T) {
		a, b := memoryPair()
		c := Wrap(a, link.WallClock{}, 1)
		c.Impair(impairment)
		near, far := &end{link: c, drops: map[drop.Reason]int{}}, &end{link: b, drops: map[drop.Reason]int{}}
		c.Start(near)
		b.Start(far)
		test(t, c, near, far)
	})
}

func TestCutsAndPlugs(t *testing.T) {
	for state, want := range map[link.Cable]struct {
		in, out  int
		drops    map[drop.Reason]int
		carriers []bool
	}{
		link.Plugged:   {2, 2, nil, []bool{true}},
		link.Unplugged: {1, 1, map[drop.Reason]int{drop.LinkDown: 2}, []bool{true, false, true}},
		link.Cut:       {1, 1, map[drop.Reason]int{drop.Cut: 2}, []bool{true}},
		link.CutIn:     {1, 2, map[drop.Reason]int{drop.Cut: 1}, []bool{true}},
		link.CutOut:    {2, 1, map[drop.Reason]int{drop.Cut: 1}, []bool{true}},
	} {
		onCable(t, link.Impairment{}, func(t *testing.T, c *Cable, near, far *end) {
			for _, state := range []link.Cable{state, link.Plugged} {
				c.Set(state)
				near.send(1)
				far.send(1)
				pass(0)
			}
			if len(near.numbers) != want.in || len(far.numbers) != want.out || !maps.Equal(near.drops, want.drops) || !slices.Equal(near.carriers, want.carriers) {
				t.Errorf("%s: in %v, out %v, drops %v, carriers %v", state, near.numbers, far.numbers, near.drops, near.carriers)
			}
		})
	}
}

func TestDelayAndJitterKeepTheOrderAndTheirDirection(t *testing.T) {
	impairment := link.Impairment{Delay: 20 * time.Millisecond, Jitter: 5 * time.Millisecond, Direction: link.Out}
	onCable(t, impairment, func(t *testing.T, _ *Cable, near, far *end) {
		const gap = 2 * time.Millisecond
		start := time.Now()
		far.send(1)
		for range 500 {
			near.send(1)
			pass(gap)
		}
		pass(time.Second)
		var delays []time.Duration
		for i, at := range far.times {
			delays = append(delays, at.Sub(start)-time.Duration(i)*gap)
		}
		least, most := slices.Min(delays).Milliseconds(), slices.Max(delays).Milliseconds()
		if len(delays) != 500 || !slices.IsSorted(far.numbers) || least != 15 || most != 24 || !near.times[0].Equal(start) {
			t.Errorf("%d frames, from %d to %d ms, in order: %t", len(delays), least, most, slices.IsSorted(far.numbers))
		}
	})
}

func TestLossAndDuplicationFollowTheirSharesAndTheSeed(t *testing.T) {
	var runs [2][]uint32
	for i := range runs {
		onCable(t, link.Impairment{Loss: 10, Duplicate: 50}, func(t *testing.T, _ *Cable, near, far *end) {
			far.send(5000)
			pass(0)
			runs[i] = near.numbers
			lost, distinct := near.drops[drop.Impaired], len(slices.Compact(slices.Clone(near.numbers)))
			if twice := len(near.numbers) - distinct; lost < 400 || lost > 600 || lost+distinct != 5000 || twice < 2100 || twice > 2400 {
				t.Errorf("%d lost, %d came, %d twice", lost, distinct, twice)
			}
		})
	}
	if !slices.Equal(runs[0], runs[1]) {
		t.Error("one seed gave two results")
	}
}

func TestAFullLinkKeepsItsRateAndPassesControlFrames(t *testing.T) {
	onCable(t, link.Impairment{Rate: 10e6}, func(t *testing.T, _ *Cable, near, far *end) {
		for range 1000 {
			near.send(3)
			pass(time.Millisecond)
		}
		if got, dropped := len(far.numbers), near.drops[drop.Impaired]; got != 1000 || dropped != 1900 {
			t.Errorf("in a second, %d frames came and %d were dropped", got, dropped)
		}
		near.sendTo(bfd.Address, 1)
		if pass(0); far.numbers[len(far.numbers)-1] != near.sent-1 {
			t.Error("BFD waits behind data")
		}
	})
}

func TestTheQueueIsBoundedAndEndingADelayKeepsTheOrder(t *testing.T) {
	onCable(t, link.Impairment{Delay: time.Minute}, func(t *testing.T, c *Cable, near, far *end) {
		const room = link.MaxDelayedBytes / frameLen
		far.send(room)
		pass(0)
		far.send(7)
		pass(0)
		c.Impair(link.Impairment{})
		for range 2 {
			pass(0)
			far.send(1)
		}
		pass(0)
		if len(near.numbers) != room+2 || near.drops[drop.QueueFull] != 7 || !slices.IsSorted(near.numbers) || c.in.impaired.Load() {
			t.Errorf("%d frames, drops %v, still on the slow path: %t", len(near.numbers), near.drops, c.in.impaired.Load())
		}
	})
}

func TestDelayedFramesDoNotComeInByAPulledOrClosedCable(t *testing.T) {
	for _, pull := range []func(*Cable){func(c *Cable) { c.Set(link.Unplugged) }, func(c *Cable) { _ = c.Close() }} {
		onCable(t, link.Impairment{Delay: time.Second}, func(t *testing.T, c *Cable, near, far *end) {
			far.send(1)
			pass(time.Millisecond)
			pull(c)
			if pass(time.Minute); len(near.numbers) > 0 {
				t.Error("a frame came in")
			}
		})
	}
}

func TestAfterMendAFrameLeavesBeforeTheCableCloses(t *testing.T) {
	onCable(t, link.Impairment{Delay: time.Second}, func(t *testing.T, c *Cable, near, far *end) {
		near.send(3)
		c.Restore()
		near.send(1)
		_ = c.Close()
		if pass(time.Minute); len(far.numbers) != 1 {
			t.Errorf("frames %v came, want only the last", far.numbers)
		}
	})
}
