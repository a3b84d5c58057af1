package datapath

import (
	"errors"
	"fmt"
	"net"
	"strings"
	"syscall"
	"testing"

	"github.com/cilium/ebpf"
	bpflink "github.com/cilium/ebpf/link"

	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/link/linktest"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

// awaitFastPath waits until the state of a port's fast path has the given reason, where none means active.
func awaitFastPath(t *testing.T, d *rig.Daemon, port, reason string) {
	t.Helper()
	d.Until(func(s *state.Switch) error {
		status := linktest.Offload(t, s.Port(port).Offloads, "fast-path")
		if status.Active != (reason == "") || !strings.Contains(status.Reason, reason) {
			return fmt.Errorf("port %s: %+v", port, status)
		}
		return nil
	})
}

// fastPair is h1 - s1 =VXLAN= s2 - h2 on the fast path.
type fastPair struct {
	underlay
	h1, h2 host
	s1, s2 *rig.Daemon
}

func newFastPair(t *testing.T, ipv6 bool, hostSettings, settings string) fastPair {
	p := fastPair{underlay: newUnderlay(t, ipv6, 1600), h1: newHost(t, 1), h2: newHost(t, 2)}
	settings = "stp: {hello-time: 1s}\nlldp: {interval: 5s}\nfast-path: required\n" + settings
	p.s1 = startSwitch(t, p.left, p.h1, link.KindInterface, hostSettings, tunnelPort(p.ips[1])+settings)
	p.s2 = startSwitch(t, p.right, p.h2, link.KindInterface, hostSettings, tunnelPort(p.ips[0])+settings)
	p.awaitCached(t)
	return p
}

func (p fastPair) awaitCached(t *testing.T) {
	t.Helper()
	rig.AwaitCachedPings(t, p.h1.Namespace, p.h2.ipv4(), p.left, p.right)
}

func TestFastPathCarriesHostsAndCountsTheirSegments(t *testing.T) {
	t.Parallel()
	for name, test := range map[string]struct {
		ipv6 bool
		vlan int
	}{"IPv4": {false, 1}, "IPv4, tagged": {false, 10}, "IPv6, tagged": {true, 10}} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			p := newFastPair(t, test.ipv6, fmt.Sprint("access-vlan: ", test.vlan), "")
			awaitFastPath(t, p.s1, "host", "")
			awaitFastPath(t, p.s1, "trunk", "")
			exchange(t, p.h1, p.h2, transferBytes)
			expectClean(t, []host{p.h1, p.h2}, p.s1, p.s2)
			in := p.s2.State().Port("trunk").Counters.In
			if in.Octets < transferBytes/2 || in.Octets/in.Unicast > 1518 {
				t.Errorf("the trunk counts %+v for %d bytes of TCP", in, transferBytes/2)
			}
		})
	}
}

func TestFastPathTalksToOtherBridges(t *testing.T) {
	t.Parallel()
	for name, startPeer := range map[string]func(*testing.T, underlay, host){
		"Linux bridge": func(_ *testing.T, u underlay, _ host) {
			bridge := rig.NewLinuxBridge(u.right)
			bridge.AddPort("h0")
			bridge.AddTunnel("vx0", u.ips[0], 1, "noudpcsum")
		},
		"Open vSwitch": func(t *testing.T, u underlay, h host) {
			testenv.Programs(t, rig.OVSPrograms...)
			rig.FinishChecksums(h.Namespace, "eth0")
			rig.FinishChecksums(u.left, "u0")
			u.right.IP("address flush dev u0")
			ovs := rig.StartOVS(t, u.right)
			ovs.AddUnderlay("u0", u.ips[1]+"/24", 1600)
			ovs.AddPort("h0")
			ovs.AddTunnel("vx0", u.ips[0], 1)
		},
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			u, h1, h2 := newUnderlay(t, false, 1600), newHost(t, 1), newHost(t, 2)
			rig.Veth(h2.Namespace, "eth0", u.right, "h0", 1500)
			h2.configure(1500)
			startPeer(t, u, h2)
			s1 := startSwitch(t, u.left, h1, link.KindInterface, "", tunnelPort(u.ips[1])+"stp: {mode: off}")
			rig.AwaitCachedPings(t, h1.Namespace, h2.ipv4(), u.left)
			check(t, transferTCP(h1, h2, h2.ipv4(), transferBytes/10))
			check(t, transferTCP(h2, h1, h1.ipv6(), transferBytes/10))
			expectClean(t, []host{h1, h2}, s1)
		})
	}
}

func TestFastPathStandsAsideForACaptureAndAnImpairment(t *testing.T) {
	t.Parallel()
	p := newFastPair(t, false, "", "")
	check(t, p.s1.Client.Impair(t.Context(), "trunk", link.Impairment{Loss: 100, Direction: link.Both}))
	if p.h1.Ping(p.h2.ipv4(), 56) == nil {
		t.Error("a ping crossed a link that loses everything")
	}
	awaitFastPath(t, p.s1, "trunk", "impaired")
	check(t, p.s1.Client.Impair(t.Context(), "trunk", link.Impairment{}))
	p.awaitCached(t)

	const size = 777
	frames, err := p.s1.Client.Capture(t.Context(), "host", state.CaptureFilter{})
	check(t, err)
	p.h1.Run("ping", "-nqf", "-c10", "-w10", "-s", fmt.Sprint(size), p.h2.ipv4())
	awaitFastPath(t, p.s1, "host", "captured")
	seen := 0
	for captured, err := range frames {
		check(t, err)
		if len(captured.Data) > size {
			if seen++; seen == 20 {
				break
			}
		}
	}
}

func TestCachedFramesKeepTheirAddressesFromAgeing(t *testing.T) {
	t.Parallel()
	p := newFastPair(t, false, "", "fdb: {aging-time: 10s}")
	// With no ARP and no IPv6, the hosts send nothing that goes up to the switch.
	for _, h := range []host{p.h1, p.h2} {
		h.Run("sysctl", "-q", "net.ipv6.conf.eth0.disable_ipv6=1")
		peer := fmt.Sprint("192.0.2.", 3-h.number)
		h.IP("neighbour change %s dev eth0 nud permanent", peer)
	}
	p.h1.Run("ping", "-nq", "-c65", "-i0.2", p.h2.ipv4())
	if aged := p.s1.State().FDB.AgedOut; aged > 0 {
		t.Errorf("%d addresses aged out while they were sending", aged)
	}
}

func TestFastPathFollowsTheUnderlay(t *testing.T) {
	t.Parallel()
	p := newFastPair(t, false, "", "")
	rig.Veth(p.left, "u1", p.right, "u1", 1600)
	for i, ns := range []*rig.Namespace{p.left, p.right} {
		ns.IP("route add %s/32 dev u1 src %s", p.ips[1-i], p.ips[i])
	}
	p.left.IP("link set u0 mtu 1280")
	p.awaitCached(t)
	p.right.IP("link set u1 address 02:00:00:00:00:99")
	p.left.IP("neighbour flush dev u1")
	p.awaitCached(t)

	p.left.IP("xfrm policy add src 203.0.113.1 dst 203.0.113.2 dir out action block")
	awaitFastPath(t, p.s1, "trunk", "IPsec")
}

func TestFastPathFollowsAGateway(t *testing.T) {
	t.Parallel()
	for network, length := range map[string]string{"203.0.113.": "/24", "2001:db8:2::": "/64"} {
		t.Run(network, func(t *testing.T) {
			t.Parallel()
			p := newFastPair(t, length == "/64", "", "")
			rig.Veth(p.left, "u1", p.right, "u1", 1600)
			p.left.Address("u1", network+"1"+length)
			p.right.Run("sysctl", "-q", "net.ipv4.conf.u1.arp_ignore=1", "net.ipv4.conf.u1.arp_announce=2")
			for _, gateway := range []string{network + "2", network + "3"} {
				p.right.IP("address flush dev u1 scope global")
				p.right.Address("u1", gateway+length)
				p.right.IP("route replace %s via %s1 src %s", p.ips[0], network, p.ips[1])
				p.left.IP("route replace %s via %s src %s", p.ips[1], gateway, p.ips[0])
				p.left.IP("neighbour flush dev u1")
				p.awaitCached(t)
				awaitFastPath(t, p.s1, "trunk", "")
				if neighbours := p.left.IP("neighbour show dev u1"); !strings.Contains(neighbours, gateway) || strings.Contains(neighbours, p.ips[1]) {
					t.Errorf("the neighbours are not the gateway alone:\n%s", neighbours)
				}
			}
		})
	}
}

func TestStalledSwitchStopsForwardingAndADeadOneLeavesNothing(t *testing.T) {
	t.Parallel()
	p := newFastPair(t, false, "", "")
	attached := func() (count int) {
		check(t, p.left.Do(func() error {
			for _, name := range []string{"eth0", "u0"} {
				device, err := net.InterfaceByName(name)
				if err != nil {
					return err
				}
				found, err := bpflink.QueryPrograms(bpflink.QueryOptions{Target: device.Index, Attach: ebpf.AttachTCXIngress})
				if err != nil {
					return err
				}
				count += len(found.Programs)
			}
			return nil
		}))
		return count
	}
	if n := attached(); n != 2 {
		t.Fatalf("%d programs are attached", n)
	}
	p.s1.Signal(syscall.SIGSTOP)
	testenv.Eventually(t, func() error {
		if p.h1.Ping(p.h2.ipv4(), 56) == nil {
			return errors.New("the stalled switch still forwards")
		}
		return nil
	})
	p.s1.Signal(syscall.SIGCONT)
	p.awaitCached(t)
	p.s1.Kill()
	testenv.Eventually(t, func() error {
		if n := attached(); n > 0 {
			return fmt.Errorf("%d programs are left", n)
		}
		return nil
	})
}
