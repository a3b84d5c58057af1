package bridge

import (
	"slices"
	"testing"
	"time"

	"github.com/vswitch-fabric/fabric/internal/bfd"
	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

const (
	atOnce        = 20 * wireDelay
	detectionTime = 300*time.Millisecond + wireDelay
)

func TestPortFollowsItsPeer(t *testing.T) {
	n := newNetwork(t)
	s1 := n.start(switchYAML(1, 1))
	n.run(10 * time.Second)
	s1.expectDown("p1", state.DownBFD)

	s2 := n.start(switchYAML(2, 1))
	n.run(atOnce)
	s1.expectRole("p1", stp.RoleDesignated, stp.Forwarding)
	s2.expectRole("p1", stp.RoleRoot, stp.Forwarding)

	for _, enabled := range []bool{false, true} {
		s2.change(func(c *config.Switch) { c.Port("p1").Enabled = enabled })
		n.run(atOnce)
		s1.expectDown("p1", map[bool]state.DownReason{false: state.DownPeer}[enabled])
	}

	s2.Kill()
	n.run(detectionTime - 100*time.Millisecond - atOnce)
	s1.expectDown("p1", "")
	n.run(100*time.Millisecond + atOnce)
	s1.expectDown("p1", state.DownBFD)

	s2 = n.start(switchYAML(2, 1))
	n.run(atOnce)
	s1.expectDown("p1", "")
	s2.Close()
	n.run(atOnce)
	s1.expectDown("p1", state.DownPeer)
	if p := s1.port("p1"); p.Transitions != 6 || p.BFD.Downs != 3 || s1.downs() != 3 {
		t.Errorf("%d transitions, %d BFD downs and %d events, want 6, 3 and 3", p.Transitions, p.BFD.Downs, s1.downs())
	}
}

func TestUnpluggingReachesTheFarEndThroughAnyImpairment(t *testing.T) {
	n, s1, s2 := pair(t, 1)
	slow := link.Impairment{Delay: 50 * time.Millisecond}
	s1.must(s1.Impair("p1", slow))
	s1.must(s1.SetCable("p1", link.Unplugged))
	n.run(atOnce)
	s1.expectDown("p1", state.DownUnplugged)
	s2.expectDown("p1", state.DownPeer)
	if got := s1.port("p1").Impairment; got != slow {
		t.Errorf("the impairment is now %+v", got)
	}
	n.run(time.Minute)
	s2.expectDown("p1", state.DownPeer)

	s1.must(s1.Impair("p1", link.Impairment{}))
	s1.must(s1.SetCable("p1", link.Plugged))
	n.run(atOnce)
	s2.expectRole("p1", stp.RoleRoot, stp.Forwarding)
}

func TestFailoverLosesOnlyWhatDetectionCosts(t *testing.T) {
	for fault, mayLose := range map[link.Cable]int{link.Unplugged: 1, link.Cut: 301, link.CutIn: 301, link.CutOut: 301} {
		t.Run(string(fault), func(t *testing.T) {
			n, s1, _, s3 := triangle(t)
			pings := s1.ping("h1", "192.0.2.3", time.Millisecond)
			n.run(time.Second)
			s1.must(s1.SetCable("p2", fault))
			for range 50 {
				n.run(detectionTime + atOnce)
				if s1.port("p2").Up || s3.port("p1").Up {
					t.Fatal("an end of the broken link is up")
				}
			}
			s3.expectRole("p2", stp.RoleRoot, stp.Forwarding)
			if pings.lost > mayLose {
				t.Errorf("lost %d pings, want at most %d", pings.lost, mayLose)
			}

			s1.must(s1.SetCable("p2", link.Plugged))
			n.run(time.Second) // an end that still heard the other waits for its slow timer
			s3.expectRole("p1", stp.RoleRoot, stp.Forwarding)
			s3.expectRole("p2", stp.RoleAlternate, stp.Discarding)
			if n.run(time.Second); pings.duplicates > 0 || pings.answered < 15000 {
				t.Errorf("pings: %+v", *pings)
			}
		})
	}
}

func TestBPDUThatOvertakesBFDIsNotLost(t *testing.T) {
	// Whichever end starts second is up first, so try the root in both places.
	for _, order := range [][2]int{{1, 2}, {2, 1}} {
		n := newNetwork(t)
		first := n.start(switchYAML(order[0], 1))
		n.run(5 * time.Second)
		second := n.start(switchYAML(order[1], 1))
		second.wire("p1").onSend = func(f *frame.Frame) bool {
			if p, err := bfd.ParseFrame(f.Bytes()); err == nil && p.State == bfd.Up {
				data := slices.Clone(f.Bytes())
				n.After(time.Millisecond, func() { first.wire("p1").deliver(data) })
				return false
			}
			return true
		}
		n.run(time.Millisecond + atOnce)
		if first.Forwarding("p1").IsEmpty() || second.Forwarding("p1").IsEmpty() || len(first.port("p1").LLDP.Neighbors) != 1 {
			t.Errorf("order %v: the link does not forward yet, or has no neighbour", order)
		}
	}
}

func TestStallOfTheWholeMachineTakesNoLinkDown(t *testing.T) {
	n, s1, s2 := pair(t, 1)
	for _, stall := range []time.Duration{250 * time.Millisecond, 310 * time.Millisecond, 3 * time.Second} {
		s1.stalled, s2.stalled = true, true
		n.run(stall)
		s1.stalled = false
		s1.step()
		n.run(50 * time.Millisecond)
		s2.stalled = false
		s2.step()
		n.run(time.Second)
	}
	if downs := s1.downs() + s2.downs(); downs > 0 {
		t.Errorf("%d false link-downs", downs)
	}
}

func TestLinkThatAStallTookDownWaitsForTheQueuesToEmpty(t *testing.T) {
	n, s1, s2 := pair(t, 1)
	s1.stalled = true
	n.run(3 * time.Second)
	s1.stalled = false
	s1.step()
	n.run(drainTime - time.Millisecond)
	if s1.links[0].up() || s2.links[0].up() {
		t.Error("the link is up while old frames may be queued")
	}
	n.run(10 * time.Millisecond)
	if !s1.links[0].up() || !s2.links[0].up() {
		t.Error("the link is still down")
	}
}

func TestIdleSwitchWakesOnceAnIntervalForAllPorts(t *testing.T) {
	n, vnis := newNetwork(t), []int{1, 2, 3, 4, 5, 6, 7, 8}
	s1 := n.start(switchYAML(1, vnis...))
	n.start(switchYAML(2, vnis...))
	n.run(time.Minute)
	s1.steps = 0
	n.run(time.Minute)
	// BFD alone needs 686 steps a minute at the mean jitter. The rest are for BPDUs and LLDP.
	if s1.steps > 1000 || s1.downs() > 0 {
		t.Errorf("%d steps in a minute, and %d ports went down", s1.steps, s1.downs())
	}
}

func TestFloodOfOneProtocolStarvesNoOther(t *testing.T) {
	n, s1, s2 := pair(t, 1)
	junk := append(frame.AppendHeader(nil, bfd.Address, frame.MAC{2}, frame.TypeIPv4), make([]byte, 60)...)
	var bpdu []byte
	s2.wire("p1").onSend = func(f *frame.Frame) bool {
		if f.Dst() == stp.GroupAddress {
			bpdu = slices.Clone(f.Bytes())
		}
		return true
	}
	s2.change(func(c *config.Switch) { c.STP.Priority = 0 })
	n.tasks = nil // the BPDU is lost, and is delivered behind the flood instead
	const flood = 5000
	for range flood {
		s1.wire("p1").deliver(junk)
	}
	s1.wire("p1").deliver(bpdu)
	s1.step()

	s1.expectRole("p1", stp.RoleRoot, stp.Forwarding)
	if bad, over := s1.port("p1").Counters.Drops[drop.BadControl], s1.port("p1").Counters.Drops[drop.ControlOverload]; bad > MaxQueuedControl || bad+over != flood {
		t.Errorf("of %d frames, %d count as bad and %d as overload", flood, bad, over)
	}
}

func TestGuardShutsBothEndsAndCanBeCleared(t *testing.T) {
	for name, free := range map[string]func(*network, *node){
		"by hand":  func(_ *network, s *node) { s.must(s.ClearGuard("p1")) },
		"by timer": func(n *network, _ *node) { n.run(30 * time.Second) },
		"by disabling the port": func(_ *network, s *node) {
			s.change(func(c *config.Switch) { c.Port("p1").Enabled = false })
			s.change(func(c *config.Switch) { c.Port("p1").Enabled = true })
		},
	} {
		t.Run(name, func(t *testing.T) {
			n, s1, s2 := pair(t, 1)
			s2.change(func(c *config.Switch) { c.Port("p1").BPDUGuard, c.STP.BPDUGuardRecovery = true, 30*time.Second })
			n.run(5 * time.Second)
			s2.expectDown("p1", state.DownBPDUGuard)
			s2.expectDown("p9", "")
			s1.expectDown("p1", state.DownPeer)

			free(n, s2)
			n.run(3 * time.Second)
			if trips := s2.port("p1").STP.GuardTrips; trips != 2 {
				t.Errorf("the guard has tripped %d times, want 2", trips)
			}
			s2.change(func(c *config.Switch) { c.Port("p1").BPDUGuard = false })
			n.run(atOnce)
			s2.expectRole("p1", stp.RoleRoot, stp.Forwarding)
		})
	}
}
