package datapath

import (
	"context"
	"encoding/binary"
	"fmt"
	"net"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"
	"time"

	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

// stream is numbered datagrams.
type stream struct {
	sent, newest atomic.Int64
	mostCopies   uint8 // of one datagram; read it after stop
	stop         func()
}

// startStream calls pace before each datagram.
func startStream(t *testing.T, from, to host, ip string, pace func()) *stream {
	const most = 1 << 26
	var in *net.UDPConn
	check(t, to.Do(func() (err error) {
		in, err = net.ListenUDP("udp", &net.UDPAddr{IP: net.ParseIP(ip)})
		return err
	}))
	out, err := from.Dial(t.Context(), "udp", in.LocalAddr().String())
	check(t, err)
	s := new(stream)
	ctx, cancel := context.WithCancel(t.Context())
	var running sync.WaitGroup
	running.Go(func() {
		for data := make([]byte, 4); ctx.Err() == nil && s.sent.Load() < most-1; {
			pace()
			binary.BigEndian.PutUint32(data, uint32(s.sent.Add(1)))
			_, _ = out.Write(data) // a full queue is part of the load
		}
	})
	running.Go(func() {
		copies := make([]uint8, most)
		for data := make([]byte, 4); ; {
			if _, err := in.Read(data); err != nil {
				return
			}
			number := binary.BigEndian.Uint32(data)
			copies[number]++
			s.mostCopies = max(s.mostCopies, copies[number])
			s.newest.Store(int64(number))
		}
	})
	s.stop = func() {
		cancel()
		in.Close()
		running.Wait()
		out.Close()
	}
	t.Cleanup(s.stop)
	return s
}

// awaitFlowing waits for datagrams that have not been sent yet.
func (s *stream) awaitFlowing(t *testing.T) {
	t.Helper()
	goal := s.sent.Load() + 20_000
	testenv.Eventually(t, func() error {
		if newest := s.newest.Load(); newest < goal {
			return fmt.Errorf("datagram %d is the newest to arrive, of %d", newest, s.sent.Load())
		}
		return nil
	})
}

// The stream crosses s2, a switch with only tunnels, until that fails. All share loopback, as in a lab.
//
// A flooded frame, which is never cached, goes both ways round. RSTP accepts both copies if a root port changes
// between them. So the ring floods no unicast, and only a third copy of a broadcast shows a loop.
func TestNoDuplicateInALoadedRingOnTheFastPath(t *testing.T) {
	ns, h1, h3 := rig.NewNamespace(t, "ring"), newHost(t, 1), newHost(t, 3)
	var switches [5]*rig.Daemon
	for n := 1; n <= 4; n++ {
		config := fmt.Sprintf("name: s%d\nfast-path: required\nmac: 02:00:00:00:01:0%[1]d\nports:\n", n)
		for port, peer := range map[string]int{"next": n%4 + 1, "back": (n+2)%4 + 1} {
			config += fmt.Sprintf("  %s: {tunnel: {remote: '127.0.0.%d:4789', vni: %d}, bfd: {interval: 300ms}, flood: {unknown-unicast: false}}\n", port, peer, n*peer)
		}
		if h, hasHost := map[int]host{1: h1, 3: h3}[n]; hasHost {
			rig.Veth(h.Namespace, "eth0", ns, fmt.Sprint("h", n), 1500)
			h.configure(1500)
			config += fmt.Sprintf("  host: {interface: h%d, edge: true}\n", n)
		}
		switches[n] = rig.StartDaemon(t, rig.DaemonSpec{Namespace: ns, Stateless: true, Config: config, Tunnel: fmt.Sprintf("127.0.0.%d:4789", n)})
	}
	awaitRootPort := func(name string) {
		switches[3].Until(func(s *state.Switch) error {
			if tree := s.Trees[0]; tree.RootPort != name {
				return fmt.Errorf("the root port of s3 is %q", tree.RootPort)
			}
			return nil
		})
	}
	s2 := switches[2]
	// These also teach the switches where h3 is after each flush.
	tick := time.Tick(10 * time.Millisecond)
	broadcasts := startStream(t, h3, h1, "192.0.2.255", func() { <-tick })
	for _, fault := range []struct{ begin, end func() }{
		{
			func() { check(t, s2.Client.SetCable(t.Context(), "next", link.Unplugged)) },
			func() { check(t, s2.Client.SetCable(t.Context(), "next", link.Plugged)) },
		},
		{func() { s2.Signal(syscall.SIGSTOP) }, func() { s2.Signal(syscall.SIGCONT) }},
		{func() { s2.Kill() }, s2.Restart},
	} {
		awaitRootPort("back")
		rig.AwaitCachedPings(t, h1.Namespace, h3.ipv4(), ns)
		s := startStream(t, h1, h3, h3.ipv4(), func() {})
		s.awaitFlowing(t)
		fault.begin()
		awaitRootPort("next")
		s.awaitFlowing(t)
		fault.end()
		awaitRootPort("back")
		s.awaitFlowing(t)
		s.stop()
		if s.mostCopies != 1 {
			t.Errorf("one of %d datagrams arrived %d times", s.sent.Load(), s.mostCopies)
		}
	}
	broadcasts.stop()
	if broadcasts.mostCopies == 0 || broadcasts.mostCopies > 2 {
		t.Errorf("a broadcast arrived %d times", broadcasts.mostCopies)
	}
}
