package bridge

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"net/netip"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
	"github.com/vswitch-fabric/fabric/internal/testenv"
)

var quiet = slog.New(slog.DiscardHandler)

func startLoop(t *testing.T, n int) *Loop {
	t.Helper()
	l, err := Start(parse(t, switchYAML(n)+"listen: {tunnel: '127.0.0.1:0'}\n"), quiet)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := l.Close(); err != nil {
			t.Error(err)
		}
	})
	return l
}

func stateOf(t *testing.T, l *Loop) *state.Switch {
	t.Helper()
	s, err := l.State(t.Context())
	if err != nil {
		t.Fatal(err)
	}
	return &s
}

// withTunnel returns the config of l with a port to peer. Its BFD is too slow to time out in any test.
func withTunnel(t *testing.T, l, peer *Loop) config.Switch {
	cfg, p := l.Config(), config.DefaultPort("p1")
	p.Tunnel = &config.Tunnel{Remote: stateOf(t, peer).TunnelAddress.String(), VNI: 1}
	p.BFD = &config.BFD{Interval: time.Second, Multiplier: 255}
	cfg.Ports = append(cfg.Ports, p)
	return cfg
}

func joinedLoops(t *testing.T) (s1, s2 *Loop) {
	t.Helper()
	s1, s2 = startLoop(t, 1), startLoop(t, 2)
	if err := errors.Join(s1.Apply(t.Context(), withTunnel(t, s1, s2), nil), s2.Apply(t.Context(), withTunnel(t, s2, s1), nil)); err != nil {
		t.Fatal(err)
	}
	for _, l := range []*Loop{s1, s2} {
		awaitChange(t, l, func(s *state.Switch) bool { return s.Trees[0].Port("p1").State == stp.Forwarding })
	}
	return s1, s2
}

// awaitChange looks at the state only when Changes says so.
func awaitChange(t *testing.T, l *Loop, wanted func(*state.Switch) bool) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), testenv.Patience)
	defer cancel()
	for changes := l.Changes(ctx); !wanted(stateOf(t, l)); {
		if _, open := <-changes; !open {
			t.Fatalf("the state is still %+v", stateOf(t, l))
		}
	}
}

var pingH2 = state.Ping{Host: "h1", Target: netip.MustParseAddr("192.0.2.2"), Count: 3, Interval: time.Millisecond, Timeout: time.Minute}

func TestLoopsCarryPingsOverRealTunnels(t *testing.T) {
	s1, s2 := joinedLoops(t)
	h1 := stateOf(t, s1).Port("p9").Host.MAC
	captured, err := s2.Capture(t.Context(), "p1", state.CaptureFilter{MAC: h1})
	if err != nil {
		t.Fatal(err)
	}
	answered := 0
	err = s1.Ping(t.Context(), pingH2, func(echo state.Echo) {
		if !echo.Lost {
			answered++
		}
	})
	if err != nil || answered != pingH2.Count {
		t.Fatalf("%d replies, %v", answered, err)
	}
	if entry, _ := s2.LookupFDB(frame.DefaultVLAN, h1); entry.Port != "p1" || frame.New((<-captured).Data).Src() != h1 {
		t.Errorf("s2 has learned %+v, or captured the wrong frame", entry)
	}
}

func TestCloseTellsThePeerAndEndsEverything(t *testing.T) {
	s1, s2 := joinedLoops(t)
	// These contexts never end, so Close alone must end what they started.
	forever := context.WithoutCancel(t.Context())
	events, changes := s1.Events(forever, true), s1.Changes(forever)
	captured, err := s1.Capture(forever, "p1", state.CaptureFilter{})
	if err != nil {
		t.Fatal(err)
	}
	endless := pingH2
	endless.Count = 0
	if err := s1.Ping(forever, endless, func(state.Echo) { _ = s1.Close() }); !errors.Is(err, state.ErrUnavailable) {
		t.Errorf("Ping = %v", err)
	}
	drain(events)
	drain(changes)
	drain(captured)
	awaitChange(t, s2, func(s *state.Switch) bool { return s.Port("p1").DownReason == state.DownPeer })

	_, stateErr := s1.State(forever)
	if applyErr := s1.Apply(forever, s1.Config(), nil); !errors.Is(stateErr, state.ErrUnavailable) || !errors.Is(applyErr, state.ErrUnavailable) {
		t.Errorf("after Close: %v and %v", stateErr, applyErr)
	}
}

func drain[T any](c <-chan T) {
	for open := true; open; {
		_, open = <-c
	}
}

func TestFailedSaveChangesNothing(t *testing.T) {
	s1, s2 := startLoop(t, 1), startLoop(t, 2)
	errDiskFull := errors.New("disk full")
	err := s1.Apply(t.Context(), withTunnel(t, s1, s2), func() error {
		// The loop must be free while the save runs.
		if stateOf(t, s1).Port("p1") != nil {
			t.Error("the port is there before it is saved")
		}
		return errDiskFull
	})
	if cfg := s1.Config(); !errors.Is(err, errDiskFull) || cfg.Port("p1") != nil || stateOf(t, s1).Port("p1") != nil {
		t.Errorf("Apply = %v, and the config is %+v", err, cfg)
	}
}

func TestFailedStartLeavesTheAddressFree(t *testing.T) {
	first := startLoop(t, 1)
	cfg := first.Config()
	cfg.Listen.Tunnel = stateOf(t, first).TunnelAddress.String()
	if _, err := Start(cfg, quiet); err == nil {
		t.Fatal("two switches share one address")
	}
	broken, p := cfg.Clone(), config.DefaultPort("p1")
	p.Interface = "no-such-device"
	broken.Ports = append(broken.Ports, p)
	if _, err := Start(broken, quiet); first.Close() != nil || err == nil {
		t.Fatal("the address was not taken, or could not be released")
	}
	if _, err := Start(broken, quiet); !errors.Is(err, state.ErrConflict) {
		t.Fatalf("Start with a missing device = %v", err)
	}
	second, err := Start(cfg, quiet)
	if err != nil || second.Close() != nil {
		t.Fatal(err)
	}
}

func TestOperationsRunSideBySideUnderTraffic(t *testing.T) {
	s1, _ := joinedLoops(t)
	ctx, base := t.Context(), s1.Config()
	var group errgroup.Group
	for _, operation := range []func(i int) error{
		func(int) error { return s1.Ping(ctx, pingH2, func(state.Echo) {}) },
		func(int) error { _, err := s1.State(ctx); return err },
		func(int) error { _, err := s1.Trace(ctx, "p9", broadcastFrom(frame.MAC{2, 1})); return err },
		func(int) error { return errors.Join(s1.FlushFDB(ctx, "", 0), s1.ClearGuard(ctx, "")) },
		func(i int) error {
			return s1.Impair(ctx, "p1", link.Impairment{Delay: time.Duration(i%2) * time.Millisecond})
		},
		func(i int) error {
			cfg, p := base.Clone(), config.DefaultPort(fmt.Sprint("extra", i%3))
			p.Tunnel = &config.Tunnel{Remote: cfg.Port("p1").Tunnel.Remote, VNI: frame.VNI(10 + i%2)}
			cfg.Ports = append(cfg.Ports, p)
			return s1.Apply(ctx, cfg, nil)
		},
	} {
		group.Go(func() (err error) {
			for i := 0; i < 50 && err == nil; i++ {
				err = operation(i)
			}
			return err
		})
	}
	if err := group.Wait(); err != nil || stateOf(t, s1).Port("p1").Transitions != 1 {
		t.Errorf("error %v; p1 is %+v", err, stateOf(t, s1).Port("p1"))
	}
}
