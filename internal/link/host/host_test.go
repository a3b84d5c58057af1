package host

import (
	"errors"
	"net"
	"net/netip"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/link/cable"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// port gives what it receives to a function.
type port func([]*frame.Frame)

func (p port) Receive(frames []*frame.Frame) { p(frames) }
func (port) Dropped(drop.Reason, int)        {}
func (port) CarrierChanged(bool)             {}

func address(n byte) netip.Addr { return netip.AddrFrom4([4]byte{192, 0, 2, n}) }

func newHost(n byte, vlan frame.VLAN) *Host {
	return New(config.Host{Name: "h", IP: netip.PrefixFrom(address(n), 24), MAC: frame.MAC{2, 5: n}, VLAN: vlan}, link.WallClock{})
}

// connect joins h to a new host 2, behind a cable with a round trip of 2 ms.
func connect(h *Host) *cable.Cable {
	c := cable.Wrap(newHost(2, h.config.VLAN), link.WallClock{}, 1)
	c.Impair(link.Impairment{Delay: time.Millisecond})
	h.Start(port(c.Send))
	c.Start(port(h.Send))
	return c
}

// start begins a ping, and returns a function that waits for its end.
func start(t *testing.T, h *Host, p state.Ping) (wait func() []state.Echo) {
	t.Helper()
	var echoes []state.Echo
	done := make(chan struct{})
	if _, err := h.Ping(p, func(e state.Echo) { echoes = append(echoes, e) }, func() { close(done) }); err != nil {
		t.Fatal(err)
	}
	return func() []state.Echo { <-done; return echoes }
}

func pass(d time.Duration) {
	time.Sleep(d) // virtual
	synctest.Wait()
}

func count(echoes []state.Echo) (replies, duplicates, lost int) {
	for _, e := range echoes {
		switch {
		case e.Lost:
			lost++
		case e.Duplicate:
			duplicates++
		default:
			replies++
		}
	}
	return replies, duplicates, lost
}

func TestTheFirstPingWaitsForARP(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := newHost(1, 10)
		c := connect(h)
		c.Set(link.Cut)
		wait := start(t, h, state.Ping{Target: address(2), Count: 2, Size: MaxSize})
		pass(arpPause / 2)
		c.Set(link.Plugged)
		want := []state.Echo{{Sequence: 1, RoundTrip: arpPause + 4*time.Millisecond}, {Sequence: 2, RoundTrip: 2 * time.Millisecond}}
		if got := wait(); !slices.Equal(got, want) {
			t.Errorf("got %v, want %v", got, want)
		}
	})
}

func TestConcurrentPingsKeepTheirOwnFates(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := newHost(1, 0)
		connect(h)
		many := sequences + 100
		if testing.Short() {
			many = 100
		}
		fast := start(t, h, state.Ping{Target: address(2), Count: many, Interval: MinInterval})
		nobody, self := start(t, h, state.Ping{Target: address(9), Count: 3}), start(t, h, state.Ping{Target: address(1), Count: 3})
		for i, e := range fast() {
			if many--; e.Lost || e.Duplicate || e.Sequence != i+1 {
				t.Fatalf("echo %d is %+v", i+1, e)
			}
		}
		_, _, lost := count(nobody())
		if replies, _, _ := count(self()); many != 0 || lost != 3 || replies != 3 {
			t.Errorf("%d echoes missing, %d lost to nobody, %d replies from itself", many, lost, replies)
		}
	})
}

func TestLossesAndDuplicatesAreReported(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := newHost(1, 0)
		c := connect(h)
		c.Impair(link.Impairment{Duplicate: 100, Direction: link.In})
		wait := start(t, h, state.Ping{Target: address(2), Count: 10, Interval: 100 * time.Millisecond})
		pass(450 * time.Millisecond)
		c.Set(link.Cut)
		if replies, duplicates, lost := count(wait()); replies != 5 || duplicates != 5 || lost != 5 {
			t.Errorf("%d replies, %d duplicates, %d lost", replies, duplicates, lost)
		}
	})
}

func TestATargetWithANewAddressIsFoundAgain(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h := newHost(1, 0)
		connect(h)
		h.neighbors[address(2)] = frame.MAC{2, 0xff}
		if got := start(t, h, state.Ping{Target: address(2), Count: 3})(); !got[0].Lost || got[len(got)-1].Lost {
			t.Errorf("got %v", got)
		}
	})
}

func TestPingsAreRefusedStoppedAndClosed(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		h, ended := newHost(1, 0), 0
		ping := func(p state.Ping) (func(), error) { return h.Ping(p, func(state.Echo) {}, func() { ended++ }) }
		for mend, p := range map[string]state.Ping{
			"only IPv4":       {Target: netip.IPv6Loopback()},
			"knows no router": {Target: netip.MustParseAddr("198.51.100.1")},
			"at least 1ms":    {Target: address(2), Interval: time.Microsecond},
			"up to 1m0s":      {Target: address(2), Timeout: time.Hour},
			"0 to 9472":       {Target: address(2), Size: MaxSize + 1},
		} {
			if _, err := ping(p); !errors.Is(err, state.ErrInvalid) || !strings.Contains(err.Error(), mend) {
				t.Errorf("%+v: %v", p, err)
			}
		}
		endless := state.Ping{Target: address(2)}
		stop, _ := ping(endless)
		for range MaxPings - 1 {
			_, _ = ping(endless)
		}
		_, tooMany := ping(endless)
		stop()
		stop()
		afterStop := ended
		_ = h.Close()
		if _, closed := ping(endless); !errors.Is(tooMany, state.ErrLimit) || closed == nil || afterStop != 1 || ended != MaxPings {
			t.Errorf("errors %v and %v; %d and %d ended", tooMany, closed, afterStop, ended)
		}
	})
}

var (
	peerMAC, hostMAC = net.HardwareAddr{2, 0, 0, 0, 0, 2}, net.HardwareAddr{2, 0, 0, 0, 0, 1}
	peerIP, hostIP   = net.IP{192, 0, 2, 2}, net.IP{192, 0, 2, 1}
)

func serialize(t testing.TB, dst, src net.HardwareAddr, etherType layers.EthernetType, rest ...gopacket.SerializableLayer) []byte {
	buffer := gopacket.NewSerializeBuffer()
	all := append([]gopacket.SerializableLayer{&layers.Ethernet{DstMAC: dst, SrcMAC: src, EthernetType: etherType}}, rest...)
	if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true, ComputeChecksums: true}, all...); err != nil {
		t.Fatal(err)
	}
	return buffer.Bytes()
}

// exchanges returns requests and their replies as gopacket writes them.
func exchanges(t testing.TB) [][2][]byte {
	arp := func(operation uint16, dst, src net.HardwareAddr, to, from net.IP) []byte {
		return serialize(t, dst, src, layers.EthernetTypeARP, &layers.ARP{
			AddrType: layers.LinkTypeEthernet, Protocol: layers.EthernetTypeIPv4, Operation: operation,
			SourceHwAddress: src, SourceProtAddress: from, DstHwAddress: dst, DstProtAddress: to,
		})
	}
	icmp := func(kind uint8, dst, src net.HardwareAddr, to, from net.IP) []byte {
		return serialize(t, dst, src, layers.EthernetTypeIPv4,
			&layers.IPv4{Version: 4, TTL: 64, Flags: layers.IPv4DontFragment, Protocol: layers.IPProtocolICMPv4, SrcIP: from, DstIP: to},
			&layers.ICMPv4{TypeCode: layers.CreateICMPv4TypeCode(kind, 0), Id: 7, Seq: 9}, gopacket.Payload("odd"))
	}
	return [][2][]byte{
		{arp(layers.ARPRequest, layers.EthernetBroadcast, peerMAC, hostIP, peerIP), arp(layers.ARPReply, peerMAC, hostMAC, peerIP, hostIP)},
		{icmp(echoRequest, hostMAC, peerMAC, hostIP, peerIP), icmp(echoReply, peerMAC, hostMAC, peerIP, hostIP)},
	}
}

func answers(t *testing.T, vlan frame.VLAN, request []byte) (replies [][]byte) {
	synctest.Test(t, func(*testing.T) {
		h := newHost(1, vlan)
		h.Start(port(func(frames []*frame.Frame) {
			for _, f := range frames {
				replies = append(replies, f.Bytes())
			}
		}))
		h.Send([]*frame.Frame{frame.New(request)})
		pass(time.Second)
	})
	return replies
}

func TestRepliesAreWhatGopacketWrites(t *testing.T) {
	for _, exchange := range exchanges(t) {
		if got := answers(t, 0, exchange[0]); len(got) != 1 || !slices.Equal(got[0], exchange[1]) {
			t.Errorf("got %x, want %x", got, exchange[1])
		}
		if got := answers(t, 10, exchange[0]); got != nil {
			t.Errorf("a host in VLAN 10 answers an untagged frame with %x", got)
		}
	}
}

func FuzzAFrameGetsAtMostOneRightReply(f *testing.F) {
	for _, exchange := range exchanges(f) {
		f.Add(exchange[0])
		f.Add(exchange[1])
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		replies := answers(t, 0, data)
		if len(replies) > 1 {
			t.Fatalf("%d replies", len(replies))
		}
		for _, reply := range replies {
			if failure := gopacket.NewPacket(reply, layers.LayerTypeEthernet, gopacket.Default).ErrorLayer(); failure != nil {
				t.Errorf("%x: %v", reply, failure.Error())
			}
		}
	})
}
