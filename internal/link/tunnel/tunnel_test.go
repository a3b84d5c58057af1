package tunnel

import (
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"

	"go.uber.org/goleak"

	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/frame/frametest"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/link/linktest"
	"github.com/vswitch-fabric/fabric/internal/testenv"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

var bridgeGroup = frame.MAC{0x01, 0x80, 0xc2, 0, 0, 0}

func listenOn(t *testing.T, address string, offloads link.Offloads) *Endpoint {
	t.Helper()
	e, err := Listen(address, offloads)
	if err != nil && strings.HasPrefix(address, "[") {
		testenv.Missing(t, "IPv6 on loopback")
	} else if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { e.Close() })
	e.Serve()
	return e
}

func open(t *testing.T, e *Endpoint, remote string, vni frame.VNI) link.Link {
	t.Helper()
	l, err := e.Open(remote, vni, 0)
	if err != nil {
		t.Fatal(err)
	}
	return l
}

// connect returns a's end of a tunnel, and the port at b's end.
func connect(t *testing.T, a, b *Endpoint) (link.Link, *linktest.Port) {
	t.Helper()
	near := open(t, a, b.Addr().String(), 7)
	linktest.Start(t, near)
	return near, linktest.Start(t, open(t, b, a.Addr().String(), 7))
}

func numbered(lengths ...int) (wire [][]byte) {
	for i, length := range lengths {
		wire = append(wire, frametest.Numbered(frametest.Destination, i, length))
	}
	return wire
}

func encapsulate(vni frame.VNI, inner []byte) []byte {
	header := make([]byte, frame.VXLANHeaderLen)
	frame.PutVXLANHeader(header, vni)
	return append(header, inner...)
}

// sendTo sends datagrams from a new socket on the endpoint's own IP address.
func sendTo(t *testing.T, e *Endpoint, datagrams ...[]byte) {
	t.Helper()
	conn, err := net.DialUDP("udp", nil, net.UDPAddrFromAddrPort(e.Addr()))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	for _, datagram := range datagrams {
		if _, err := conn.Write(datagram); err != nil {
			t.Fatal(err)
		}
	}
}

func expectDrops(t *testing.T, e *Endpoint, reason drop.Reason, want uint64) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if drops := e.Drops(); drops[reason] != want {
			return fmt.Errorf("drops are %v, want %d as %s", drops, want, reason)
		}
		return nil
	})
}

func exchangeBatches(t *testing.T, near link.Link, far *linktest.Port) {
	for _, count := range []int{1, 2, 64, 65} {
		for _, last := range []int{1000, 60} {
			wire := numbered(append(slices.Repeat([]int{1000}, count-1), last)...)
			near.Send(frametest.Frames(wire...))
			far.Expect(t, wire...)
		}
	}
	payload := frametest.Noise(1, 65000)
	for _, flow := range []frametest.Flow{{}, {IPv6: true, Tagged: true}} {
		near.Send([]*frame.Frame{flow.Large(payload, 1428)})
		if got := far.Expect(t, flow.Segments(payload, 1428)...); got[0].Offload != (frame.Offload{}) {
			t.Errorf("an unfinished frame was on the wire: %+v", got[0].Offload)
		}
	}
}

func TestSameFramesArriveWithAnyOffloads(t *testing.T) {
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		for _, offloads := range []link.Offloads{{}, {UDPGSO: true}, {UDPGRO: true}, linktest.AllOffloads} {
			t.Run(fmt.Sprintf("%s gso=%v gro=%v", address, offloads.UDPGSO, offloads.UDPGRO), func(t *testing.T) {
				near, far := connect(t, listenOn(t, address, offloads), listenOn(t, address, offloads))
				exchangeBatches(t, near, far)
			})
		}
	}
}

func TestPortableSocketTalksToTheNativeOne(t *testing.T) {
	s, err := listenPortable(netip.MustParseAddrPort("127.0.0.1:0"))
	if err != nil {
		t.Fatal(err)
	}
	portable, native := newEndpoint(s, linktest.AllOffloads), listenOn(t, "127.0.0.1:0", linktest.AllOffloads)
	defer portable.Close()
	portable.Serve()
	near, far := connect(t, native, portable)
	exchangeBatches(t, near, far)
	near, far = connect(t, portable, native)
	exchangeBatches(t, near, far)
	if gso := linktest.Offload(t, near.Status().Offloads, "udp-gso"); gso.Active || gso.Reason != "not available: only Linux has it" {
		t.Errorf("%+v", gso)
	}
}

func TestOneAddressServesBothVersionsOfIP(t *testing.T) {
	both := listenOn(t, ":0", linktest.AllOffloads)
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		single := listenOn(t, address, linktest.AllOffloads)
		a := open(t, both, single.Addr().String(), 7)
		b := open(t, single, netip.AddrPortFrom(single.Addr().Addr(), both.Addr().Port()).String(), 7)
		portA, portB := linktest.Start(t, a), linktest.Start(t, b)
		exchangeBatches(t, a, portB)
		exchangeBatches(t, b, portA)
	}
}

func TestOnlyTheRemoteAddressAndVNIAreAccepted(t *testing.T) {
	e := listenOn(t, "127.0.0.1:0", linktest.AllOffloads)
	port, elsewhere := linktest.Start(t, open(t, e, "127.0.0.1:9", 7)), linktest.Start(t, open(t, e, "127.0.0.2:9", 8))
	wire := numbered(60, 60)
	noFlag := encapsulate(7, wire[0])
	noFlag[0] = 0
	sendTo(t, e, encapsulate(8, wire[0]), encapsulate(9, wire[0]), nil, []byte{8, 0, 0}, noFlag, encapsulate(7, wire[0][:13]), encapsulate(7, wire[1]))
	port.Expect(t, wire[1])
	elsewhere.Expect(t)
	expectDrops(t, e, drop.UnknownTunnel, 2)
	expectDrops(t, e, drop.Malformed, 3)
	if n := port.Drops(drop.Malformed); n != 1 {
		t.Errorf("the port counts %d malformed frames", n)
	}
}

func TestTunnelTakesOverOnlyWhileStarted(t *testing.T) {
	e, wire := listenOn(t, "127.0.0.1:0", linktest.AllOffloads), numbered(60)[0]
	old := linktest.Start(t, open(t, e, "127.0.0.1:9", 7))
	replacement := open(t, e, "127.0.0.1:9", 7)
	sendTo(t, e, encapsulate(7, wire))
	old.Expect(t, wire)

	port := linktest.Start(t, replacement)
	sendTo(t, e, encapsulate(7, wire))
	port.Expect(t, wire)

	replacement.Close()
	sendTo(t, e, encapsulate(7, wire))
	old.Expect(t, wire)
}

func TestCableBetweenTwoPortsOfOneSwitch(t *testing.T) {
	e := listenOn(t, "127.0.0.1:0", linktest.AllOffloads)
	a, errA := e.Open(e.Addr().String(), 1, 2)
	b, errB := e.Open(e.Addr().String(), 2, 1)
	if errA != nil || errB != nil {
		t.Fatal(errA, errB)
	}
	near := linktest.Start(t, a)
	exchangeBatches(t, a, linktest.Start(t, b))
	near.Expect(t)
}

func TestSendingGoesOnAfterThePeerWasAbsent(t *testing.T) {
	a, b := listenOn(t, "127.0.0.1:0", linktest.AllOffloads), listenOn(t, "127.0.0.1:0", linktest.AllOffloads)
	near, _ := connect(t, a, b)
	b.Close()
	for range 10 {
		near.Send(frametest.Frames(numbered(60)...))
	}
	b = listenOn(t, b.Addr().String(), linktest.AllOffloads)
	exchangeBatches(t, near, linktest.Start(t, open(t, b, a.Addr().String(), 7)))
}

func TestSecondListenerIsRefused(t *testing.T) {
	first := listenOn(t, "127.0.0.1:0", linktest.AllOffloads)
	if second, err := Listen(first.Addr().String(), linktest.AllOffloads); err == nil {
		second.Close()
		t.Fatal("two endpoints share an address")
	} else if !strings.Contains(err.Error(), "address already in use") {
		t.Error(err)
	}
}

func TestOpenExplainsABadRemote(t *testing.T) {
	e := listenOn(t, "127.0.0.1:0", linktest.AllOffloads)
	for remote, want := range map[string]string{"s2": "host:port", ":4789": "host:port", "s2:0": "host:port", "[::1]:4789": "other IP version"} {
		if _, err := e.Open(remote, 1, 0); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: %v", remote, err)
		}
	}
}

func TestFramesCostNoAllocation(t *testing.T) {
	a, b := listenOn(t, "127.0.0.1:0", linktest.AllOffloads), listenOn(t, "127.0.0.1:0", linktest.AllOffloads)
	near, far := open(t, a, b.Addr().String(), 7), &linktest.Counter{Received: make(chan int, 100)}
	open(t, b, a.Addr().String(), 7).Start(far)
	batch := append(frametest.Frames(numbered(60, 60, 1514)...),
		frametest.Flow{}.Large(frametest.Noise(1, 40*1448), 1448), frame.New(frametest.Numbered(bridgeGroup, 0, 60)))
	linktest.ExpectNoAllocation(t, func() {
		near.Send(batch)
		far.Await(44)
	})
}
