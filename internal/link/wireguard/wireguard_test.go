package wireguard

import (
	"bytes"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"sync"
	"testing"

	"go.uber.org/goleak"
	"golang.zx2c4.com/wireguard/device"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/frame/frametest"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/link/linktest"
	"github.com/vswitch-fabric/fabric/internal/link/tunnel"
	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/internal/wgkey"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var station = frame.MAC{2, 0, 0, 0, 0, 9}

// end is one end of a link under test.
type end struct {
	link.Link
	endpoint *tunnel.Endpoint
	port     *linktest.Port
	keyFile  string
	public   wgkey.Public
}

func newEnd(t *testing.T) *end {
	t.Helper()
	endpoint, err := tunnel.Listen("127.0.0.1:0", linktest.AllOffloads)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { endpoint.Close() })
	endpoint.Serve()
	return newEndOn(t, endpoint)
}

func newEndOn(t *testing.T, endpoint *tunnel.Endpoint) *end {
	t.Helper()
	keyFile := filepath.Join(t.TempDir(), "key")
	public, err := wgkey.Keep(keyFile)
	if err != nil {
		t.Fatal(err)
	}
	return &end{endpoint: endpoint, port: &linktest.Port{}, keyFile: keyFile, public: public}
}

func (e *end) start(t *testing.T, remote string, peer wgkey.Public) {
	t.Helper()
	l, err := Open(e.endpoint, config.Tunnel{Remote: remote, VNI: 7, KeyFile: e.keyFile, PeerKey: peer.String()})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	e.Link = l
	l.Start(e.port)
}

func (e *end) address() string { return e.endpoint.Addr().String() }

func awaitSession(t *testing.T, ends ...*end) {
	t.Helper()
	for _, e := range ends {
		testenv.Eventually(t, func() error {
			if fault := e.Status().Fault; fault != "" {
				return errors.New(fault)
			}
			return nil
		})
	}
}

func join(t *testing.T, a, b *end) {
	t.Helper()
	a.start(t, b.address(), b.public)
	b.start(t, a.address(), a.public)
	awaitSession(t, a, b)
}

func expectPassage(t *testing.T, from, to *end, number int) {
	t.Helper()
	data := frametest.Numbered(station, number, 200)
	from.Send(frametest.Frames(data))
	to.port.Expect(t, data)
}

func awaitCount(t *testing.T, what string, count func() int, want int) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if got := count(); got < want {
			return fmt.Errorf("%d %s are counted, want %d", got, what, want)
		}
		return nil
	})
}

func TestFramesCrossInOrder(t *testing.T) {
	a, b := newEnd(t), newEnd(t)
	join(t, a, b)
	payload := frametest.Noise(1, 60_000)
	a.Send([]*frame.Frame{frametest.Flow{}.Large(payload, 1400)})
	b.port.Expect(t, frametest.Flow{}.Segments(payload, 1400)...)
	jumbo := frametest.Numbered(station, 1, frame.HeaderLen+frame.MaxMTU)
	b.Send(frametest.Frames(jumbo))
	a.port.Expect(t, jumbo)
}

func liveHeap() int {
	runtime.GC()
	runtime.GC() // the first only marks what pools hold as unused
	var stats runtime.MemStats
	runtime.ReadMemStats(&stats)
	return int(stats.HeapAlloc)
}

func TestQuietLinkHoldsLittleMemory(t *testing.T) {
	const mostForAnEnd = 2 << 20
	a, b := newEnd(t), newEnd(t)
	before := liveHeap()
	join(t, a, b)
	expectPassage(t, a, b, 1)
	expectPassage(t, b, a, 2)
	if held := (liveHeap() - before) / 2; held > mostForAnEnd {
		t.Errorf("each end holds %d bytes, want at most %d", held, mostForAnEnd)
	}
}

func TestParallelLinksKeepApart(t *testing.T) {
	a, b := newEnd(t), newEnd(t)
	c, d := newEndOn(t, a.endpoint), newEndOn(t, b.endpoint)
	join(t, a, b)
	join(t, c, d)
	expectPassage(t, a, b, 1)
	expectPassage(t, c, d, 2)
	expectPassage(t, a, b, 3)
}

func TestLinkOutlivesItsPeersRestart(t *testing.T) {
	a, b := newEnd(t), newEnd(t)
	join(t, a, b)
	farewell := frametest.Numbered(link.ControlAddresses[2].First, 1, 60)
	b.Send(frametest.Frames(farewell))
	b.Close()
	a.port.Expect(t, farewell)
	b.start(t, a.address(), a.public)
	awaitSession(t, b)
	expectPassage(t, b, a, 2)
	expectPassage(t, a, b, 3)
}

func TestWrongKeyGivesNoSession(t *testing.T) {
	a, b := newEnd(t), newEnd(t)
	b.start(t, a.address(), newEnd(t).public)
	a.start(t, b.address(), b.public)
	awaitCount(t, "handshakes", func() int { return b.port.Drops(drop.Unauthenticated) }, 1)
	a.Send(frametest.Frames(frametest.Numbered(station, 1, 60)))
	if fault := a.Status().Fault; !strings.Contains(fault, "keys") || a.port.Drops(drop.LinkDown) != 1 {
		t.Errorf("the fault is %q, with %d frames dropped", fault, a.port.Drops(drop.LinkDown))
	}
}

// relay passes datagrams on to one address, and keeps them.
type relay struct {
	net.PacketConn
	to   net.Addr
	mu   sync.Mutex
	seen [][]byte
}

func newRelay(t *testing.T, to *end) *relay {
	t.Helper()
	socket, err := net.ListenPacket("udp4", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { socket.Close() })
	r := &relay{PacketConn: socket, to: net.UDPAddrFromAddrPort(to.endpoint.Addr())}
	go func() {
		for buffer := make([]byte, 2000); ; {
			n, _, err := socket.ReadFrom(buffer)
			if err != nil {
				return
			}
			r.mu.Lock()
			r.seen = append(r.seen, bytes.Clone(buffer[:n]))
			r.mu.Unlock()
			r.send(buffer[:n])
		}
	}()
	return r
}

func (r *relay) send(datagram []byte) { _, _ = r.WriteTo(datagram, r.to) } // a loss shows in the counts

func (r *relay) packets() (packets [][]byte) {
	r.mu.Lock()
	defer r.mu.Unlock()
	for _, datagram := range r.seen {
		if carriesPacket(datagram) {
			packets = append(packets, bytes.Clone(datagram))
		}
	}
	return packets
}

func TestReplayedAlteredAndClearDatagramsAreCountedAndDropped(t *testing.T) {
	a, b := newEnd(t), newEnd(t)
	path := newRelay(t, b)
	b.start(t, a.address(), a.public)
	a.start(t, path.LocalAddr().String(), b.public)
	awaitSession(t, a, b)
	expectPassage(t, a, b, 1)
	refused := func() int { return b.port.Drops(drop.Unauthenticated) }
	unknown := func() int { return int(b.endpoint.Drops()[drop.UnknownTunnel]) }
	refusedBefore, unknownBefore := refused(), unknown()

	message := path.packets()[0]
	path.send(message)
	awaitCount(t, "replays", refused, refusedBefore+1)

	message[device.MessageTransportOffsetCounter]++ // a number that is still free
	path.send(message)
	awaitCount(t, "altered datagrams", refused, refusedBefore+2)

	for _, vni := range []frame.VNI{0, 7} {
		header := make([]byte, frame.VXLANHeaderLen)
		frame.PutVXLANHeader(header, vni)
		path.send(append(header, frametest.Numbered(station, 2, 60)...))
	}
	awaitCount(t, "clear datagrams", unknown, unknownBefore+2)
	expectPassage(t, a, b, 3) // and nothing before it
}

func TestControlFramesOvertakeAFullQueue(t *testing.T) {
	a, b := newEnd(t), newEnd(t)
	b.port.Stall = make(chan struct{})
	resume := sync.OnceFunc(func() { close(b.port.Stall) })
	join(t, a, b)
	t.Cleanup(resume)
	flood := frametest.Frames(frametest.Numbered(station, 0, 60))
	testenv.Eventually(t, func() error {
		for range dataQueueLen / 2 {
			a.Send(flood)
		}
		if b.port.Drops(drop.ReceiveOverflow) == 0 {
			return errors.New("the receiver's queue is not full")
		}
		return nil
	})
	inbound := b.Link.(*encrypted).inbound
	testenv.Eventually(t, func() error {
		a.Send(frametest.Frames(frametest.Numbered(link.ControlAddresses[0].First, 1, 60)))
		inbound.mu.Lock()
		defer inbound.mu.Unlock()
		for _, ticket := range inbound.inDevice {
			if ticket.isControl {
				return nil
			}
		}
		return errors.New("the control frame has not passed the queue")
	})
}

func TestOpenNamesTheFixAndNoSecret(t *testing.T) {
	e := newEnd(t)
	damaged := filepath.Join(t.TempDir(), "damaged")
	if err := os.WriteFile(damaged, []byte("secret"), 0o600); err != nil {
		t.Fatal(err)
	}
	for file, want := range map[string]string{e.keyFile: "of the far end", damaged: "holds no key", damaged + "-not": "vswitchd --key"} {
		_, err := Open(e.endpoint, config.Tunnel{Remote: e.address(), VNI: 1, KeyFile: file, PeerKey: e.public.String()})
		if err == nil || !strings.Contains(err.Error(), want) || strings.Contains(err.Error(), "secret") {
			t.Errorf("%s: got %v, want %q", file, err, want)
		}
	}
}
