package interop

import (
	"context"
	"encoding/binary"
	"errors"
	"flag"
	"fmt"
	"net"
	"net/netip"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

var restarts = flag.Int("restarts", 10, "how often to kill the root under numbered broadcasts")

const (
	hostVNI      = 100
	numberedType = frame.EtherType(0x88b5) // for local experiments
)

// tunnelHost is a station at the far end of a tunnel, so it needs no privilege.
type tunnelHost struct {
	conn       *net.UDPConn
	latest     atomic.Uint64
	received   atomic.Uint64
	duplicates atomic.Uint64
}

func newTunnelHost(t *testing.T) *tunnelHost {
	conn, err := net.ListenUDP("udp", net.UDPAddrFromAddrPort(netip.MustParseAddrPort(rig.FreeAddress(t))))
	must(t, err)
	h := &tunnelHost{conn: conn}
	var reader sync.WaitGroup
	reader.Go(h.read)
	t.Cleanup(func() {
		conn.Close()
		reader.Wait()
	})
	return h
}

func (h *tunnelHost) read() {
	seen, buffer := map[uint64]bool{}, make([]byte, 2000)
	for {
		n, err := h.conn.Read(buffer)
		if err != nil {
			return
		}
		if etherType, payload := frame.New(buffer[frame.VXLANHeaderLen:n]).Payload(); etherType == numberedType {
			number := binary.BigEndian.Uint64(payload)
			if seen[number] {
				h.duplicates.Add(1)
			}
			seen[number] = true
			h.received.Add(1)
			h.latest.Store(number)
		}
	}
}

// broadcast sends a numbered frame every millisecond until ctx ends.
func (h *tunnelHost) broadcast(ctx context.Context, to netip.AddrPort, sent *atomic.Uint64) error {
	datagram := frame.AppendHeader(make([]byte, frame.VXLANHeaderLen), frame.Broadcast, frame.MAC{2, 0, 0, 0, 1, 3}, numberedType)
	frame.PutVXLANHeader(datagram, hostVNI)
	ticker := time.NewTicker(time.Millisecond)
	defer ticker.Stop()
	for ; ctx.Err() == nil; <-ticker.C {
		if _, err := h.conn.WriteToUDPAddrPort(binary.BigEndian.AppendUint64(datagram, sent.Add(1)), to); err != nil {
			return err
		}
	}
	return nil
}

func TestRootComesBackWithoutALoop(t *testing.T) {
	t.Parallel()
	addresses := [3]string{rig.FreeAddress(t), rig.FreeAddress(t), rig.FreeAddress(t)}
	var switches [3]*rig.Daemon
	var hosts [3]*tunnelHost
	for i, peers := range [3][2]int{{1, 2}, {0, 2}, {0, 1}} {
		hosts[i] = newTunnelHost(t)
		config := fmt.Sprintf("name: s%d\nmac: 02:00:00:00:00:0%[1]d\nports:\n  p3: {tunnel: {remote: %q, vni: %d}, edge: true}\n", i+1, hosts[i].conn.LocalAddr(), hostVNI)
		for port, peer := range peers {
			config += fmt.Sprintf("  p%d: {tunnel: {remote: %q, vni: %d}, bfd: {interval: 100ms, multiplier: 3}}\n", port+1, addresses[peer], i+peer)
		}
		switches[i] = rig.StartDaemon(t, rig.DaemonSpec{Tunnel: addresses[i], Config: config})
	}
	var sent atomic.Uint64
	ctx, stop := context.WithCancel(t.Context())
	defer stop()
	sender := make(chan error, 1)
	go func() { sender <- hosts[2].broadcast(ctx, netip.MustParseAddrPort(addresses[2]), &sent) }()

	settle := func(s3Tree string, listeners ...*tunnelHost) {
		t.Helper()
		switches[2].Until(func(s *state.Switch) error { return expect("the tree of s3", treeOf(s), s3Tree) })
		mark := sent.Load() + 50
		testenv.Eventually(t, func() (err error) {
			for _, h := range listeners {
				err = errors.Join(err, expect("hearing the broadcasts", h.latest.Load() > mark, true))
			}
			return err
		})
	}
	const whole = "8000.020000000001 p1=root/forwarding p2=alternate/discarding"
	settle(whole, hosts[0], hosts[1])
	for i := range *restarts {
		switches[0].Kill()
		// Every other time, the root is back before its neighbours have missed it.
		if i%2 == 0 {
			settle("8000.020000000002 p1=disabled/discarding p2=root/forwarding", hosts[1])
		}
		switches[0].Restart()
		settle(whole, hosts[0], hosts[1])
	}
	stop()
	must(t, errors.Join(<-sender,
		expect("the number of duplicates at h1", hosts[0].duplicates.Load(), 0),
		expect("the number of duplicates at h2", hosts[1].duplicates.Load(), 0),
		expect("the number of its own frames that h3 got", hosts[2].received.Load(), 0)))
}
