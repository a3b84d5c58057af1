package datapath

import (
	"fmt"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/frame/frametest"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/link/linktest"
	"github.com/vswitch-fabric/fabric/internal/link/packet"
	"github.com/vswitch-fabric/fabric/internal/link/tap"
	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

func tryOpen(ns *rig.Namespace, kind link.Kind, name string) (l link.Link, err error) {
	err = ns.Do(func() error {
		if kind == link.KindTAP {
			l, err = tap.Open(name, 9000, linktest.AllOffloads)
		} else {
			l, err = packet.Open(name, linktest.AllOffloads)
		}
		return err
	})
	return l, err
}

func openDevice(t *testing.T, ns *rig.Namespace, kind link.Kind, name string) link.Link {
	t.Helper()
	l, err := tryOpen(ns, kind, name)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { l.Close() })
	return l
}

// devicePair is a link, and at the host's end of its device a packet socket. Neither is started.
type devicePair struct {
	ns           *rig.Namespace
	kind         link.Kind
	tested, host link.Link
}

func newDevicePair(t *testing.T, kind link.Kind) devicePair {
	ns, name := rig.NewNamespace(t, "pair"), "eth0"
	ns.Run("sysctl", "-qw", "net.ipv6.conf.default.disable_ipv6=1")
	if kind == link.KindInterface {
		name = "port"
		rig.Veth(ns, "eth0", ns, name, 9000)
	}
	pair := devicePair{ns: ns, kind: kind, tested: openDevice(t, ns, kind, name)}
	pair.host = openDevice(t, ns, link.KindInterface, "eth0")
	return pair
}

func (p devicePair) start(t *testing.T) (tested, host *linktest.Port) {
	tested, host = linktest.Start(t, p.tested), linktest.Start(t, p.host)
	p.awaitCarrier(t)
	return tested, host
}

func (p devicePair) awaitCarrier(t *testing.T) {
	expectFault(t, p.tested, "")
	expectFault(t, p.host, "")
}

func forEachDevice(t *testing.T, test func(*testing.T, devicePair)) {
	for _, kind := range []link.Kind{link.KindTAP, link.KindInterface} {
		t.Run(string(kind), func(t *testing.T) { test(t, newDevicePair(t, kind)) })
	}
}

func expectFault(t *testing.T, l link.Link, want string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if got := l.Status().Fault; got != want {
			return fmt.Errorf("the fault is %q, want %q", got, want)
		}
		return nil
	})
}

func numbered(number, length int) []byte {
	return frametest.Numbered(frametest.Destination, number, length)
}

func withTag(data []byte, tag ...byte) []byte { return slices.Concat(data[:12], tag, data[12:]) }

func TestDevicesKeepFramesTagsAndOrder(t *testing.T) {
	t.Parallel()
	forEachDevice(t, func(t *testing.T, pair devicePair) {
		tested, host := pair.start(t)
		wire := [][]byte{
			numbered(1, 60), numbered(2, 9014), numbered(3, 1514), numbered(4, 9014),
			withTag(numbered(5, 9014), 0x81, 0x00, 0xa0, 10),
			withTag(numbered(6, 60), 0x81, 0x00, 0, 0),
			withTag(numbered(7, 60), 0x88, 0xa8, 0, 20, 0x81, 0x00, 0, 10),
		}
		for length := 1900; length < 2000; length++ { // around the size of a ring's slot
			wire = append(wire, numbered(length, length))
		}
		for range 5 {
			pair.host.Send(frametest.Frames(wire...))
			tested.Expect(t, wire...)
			pair.tested.Send(frametest.Frames(wire...))
			host.Expect(t, wire...)
		}
	})
}

func TestLargeSegmentsCrossDevicesWhole(t *testing.T) {
	t.Parallel()
	forEachDevice(t, func(t *testing.T, pair devicePair) {
		tested, host := pair.start(t)
		payload := frametest.Noise(1, 60000)
		for _, flow := range []frametest.Flow{{}, {IPv6: true}, {Tagged: true}, {IPv6: true, Tagged: true}} {
			wire := flow.Segments(payload, 1400)
			expect := func(what string, from link.Link, to *linktest.Port, frames []*frame.Frame, want int) {
				t.Helper()
				if from.Send(frames); len(to.Expect(t, wire...)) != want {
					t.Errorf("%+v %s: the segments did not come as %d frames", flow, what, want)
				}
			}
			large := []*frame.Frame{flow.Large(payload, 1400)}
			pair.tested.(link.Offloader).SetOffloads(linktest.AllOffloads)
			expect("received", pair.host, tested, large, 1)
			expect("sent", pair.tested, host, large, 1)
			expect("merged", pair.tested, host, frametest.Frames(wire...), 1)

			pair.tested.(link.Offloader).SetOffloads(link.Offloads{})
			expect("sent with offloads off", pair.tested, host, large, len(wire))
			if pair.kind == link.KindTAP { // now the kernel cuts, and must agree with gopacket and with us
				expect("received with offloads off", pair.host, tested, large, len(wire))
			}
		}
	})
}

func TestControlFramesPassAFullDeviceQueue(t *testing.T) {
	t.Parallel()
	forEachDevice(t, func(t *testing.T, pair devicePair) {
		port := &linktest.Port{Stall: make(chan struct{})}
		release := sync.OnceFunc(func() { close(port.Stall) })
		defer release()
		pair.tested.Start(port)
		host := linktest.Start(t, pair.host)
		pair.awaitCarrier(t)

		const batches = 30
		for range batches {
			pair.host.Send(frametest.Frames(slices.Repeat([][]byte{numbered(1, 60)}, link.MaxBatch)...))
		}
		for _, f := range linktest.ControlFrames() {
			pair.host.Send([]*frame.Frame{f})
			port.Expect(t, f.Bytes())
		}
		release()
		testenv.Eventually(t, func() error {
			if came, lost := len(port.Frames()), port.Drops(drop.ReceiveOverflow); lost == 0 || came+lost != batches*link.MaxBatch {
				return fmt.Errorf("%d frames came and %d are counted as lost; the sender counts %d", came, lost, host.Drops(drop.QueueFull))
			}
			return nil
		})
	})
}

func TestDevicesCostNoAllocation(t *testing.T) {
	forEachDevice(t, func(t *testing.T, pair devicePair) {
		tested, host := &linktest.Counter{Received: make(chan int, 10)}, &linktest.Counter{Received: make(chan int, 10)}
		pair.tested.Start(tested)
		pair.host.Start(host)
		pair.awaitCarrier(t)
		payload := frametest.Noise(1, 20000)
		batch := append(frametest.Frames(frametest.Flow{}.Segments(payload, 1448)...), frametest.Flow{}.Large(payload, 1448), frame.New(numbered(1, 60)))
		linktest.ExpectNoAllocation(t, func() {
			pair.host.Send(batch)
			tested.Await(3)
			pair.tested.Send(batch)
			host.Await(3)
		})
	})
}

func TestTAPSurvivesMovingAndGoingDownButNotDeletion(t *testing.T) {
	t.Parallel()
	home, away := rig.NewNamespace(t, "home"), rig.NewNamespace(t, "away")
	tested, wire := openDevice(t, home, link.KindTAP, "tap0"), numbered(1, 60)
	port := linktest.Start(t, tested)
	home.IP("link set tap0 netns %s name eth0", away.Name)
	tested.Send(frametest.Frames(wire, wire))
	if expectFault(t, tested, "the device is down"); port.Drops(drop.LinkDown) != 2 {
		t.Errorf("%d frames are counted", port.Drops(drop.LinkDown))
	}

	away.Address("eth0")
	host := openDevice(t, away, link.KindInterface, "eth0")
	hostPort := linktest.Start(t, host)
	expectFault(t, host, "")
	tested.Send(frametest.Frames(wire))
	hostPort.Expect(t, wire)
	host.Send(frametest.Frames(wire))
	port.Expect(t, wire)
	expectFault(t, tested, "")

	away.IP("link delete eth0")
	port.ExpectCarrier(t, true, false)
	expectFault(t, tested, "the device was deleted")
}

func TestTAPThatExistsIsUsedAndLeft(t *testing.T) {
	t.Parallel()
	ns := rig.NewNamespace(t, "switch")
	ns.IP("tuntap add mode tap name lasting")
	for _, name := range []string{"lasting", "passing"} {
		l := openDevice(t, ns, link.KindTAP, name)
		if _, err := tryOpen(ns, link.KindTAP, name); err == nil || !strings.Contains(err.Error(), "another") {
			t.Errorf("a second switch on %s: %v", name, err)
		}
		l.Close()
	}
	if devices := ns.IP("link show"); !strings.Contains(devices, "lasting") || strings.Contains(devices, "passing") {
		t.Error(devices)
	}
}

func TestInterfaceFollowsCarrierAndName(t *testing.T) {
	t.Parallel()
	pair, wire := newDevicePair(t, link.KindInterface), numbered(1, 1514)
	tested, host := pair.start(t)
	exchange := func() {
		t.Helper()
		pair.awaitCarrier(t)
		pair.host.Send(frametest.Frames(wire))
		tested.Expect(t, wire)
		pair.tested.Send(frametest.Frames(wire))
		host.Expect(t, wire)
	}
	pair.ns.IP("link set eth0 down")
	expectFault(t, pair.tested, "no carrier")
	expectFault(t, pair.host, "the interface is down")
	pair.ns.IP("link set eth0 up")
	exchange()

	pair.ns.IP("link delete eth0")
	expectFault(t, pair.tested, "no such interface; `ip link` lists them")
	rig.Veth(pair.ns, "eth0", pair.ns, "port", 1500)
	exchange()
	tested.ExpectCarrier(t, true, false, true, false, true)

	pair.tested.Send([]*frame.Frame{frame.New(numbered(1, 1515)), frametest.Flow{}.Large(frametest.Noise(1, 5000), 1449)})
	if n := tested.Drops(drop.EgressTooBig); n != 2 {
		t.Errorf("%d frames are counted as too big", n)
	}
}

func TestOpeningADeviceExplainsFailure(t *testing.T) {
	t.Parallel()
	ns := rig.NewNamespace(t, "switch")
	for _, test := range []struct {
		kind       link.Kind
		name, want string
	}{
		{link.KindInterface, "eth9", "open interface eth9: no such interface"},
		{link.KindInterface, "lo", "not an Ethernet interface"},
		{link.KindTAP, "lo", "another kind of device"},
		{link.KindTAP, "sixteen-letters-", "1 to 15 bytes"},
	} {
		if _, err := tryOpen(ns, test.kind, test.name); err == nil || !strings.Contains(err.Error(), test.want) {
			t.Errorf("%s %s: %v", test.kind, test.name, err)
		}
	}
}
