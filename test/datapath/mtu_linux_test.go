package datapath

import (
	"fmt"
	"strconv"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/link/linktest"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

const pingHeaders = 28

func expectDrops(d *rig.Daemon, port string, reason drop.Reason, want uint64) {
	d.Until(func(s *state.Switch) error {
		if drops := s.Port(port).Counters.Drops; drops[reason] != want {
			return fmt.Errorf("port %s has the drops %v, want %d as %s", port, drops, want, reason)
		}
		return nil
	})
}

func TestFrameArrivesWholeOrIsCountedAsTooBig(t *testing.T) {
	t.Parallel()
	for _, mtu := range []int{1500, 9000, 9500} {
		for vlan, ipv6 := range map[int]bool{1: mtu == 9000, 10: mtu != 9000} {
			t.Run(fmt.Sprintf("MTU %d, VLAN %d, IPv6 underlay %v", mtu, vlan, ipv6), func(t *testing.T) {
				t.Parallel()
				u, h1, h2 := newUnderlay(t, ipv6, 9600), newHost(t, 1), newHost(t, 2)
				settings := fmt.Sprintf("access-vlan: %d, mtu: %d", vlan, mtu)
				s1 := startSwitch(t, u.left, h1, link.KindTAP, settings, tunnelPort(u.ips[1]))
				startSwitch(t, u.right, h2, link.KindInterface, settings, tunnelPort(u.ips[0]))
				h1.IP("link set eth0 mtu %d", mtu+1)
				h2.IP("link set eth0 mtu %d", mtu)
				h1.Reach(h2.ipv4())

				for i, underlayMTU := range []int{9600, 1500, 1450} {
					u.left.IP("link set u0 mtu %d", underlayMTU)
					u.right.IP("link set u0 mtu %d", underlayMTU)
					testenv.Eventually(t, func() error { return h1.Ping(h2.ipv4(), mtu-pingHeaders) })
					if _, err := rig.Try(h1.Command("ping", "-c1", "-W0.01", "-Mdo", "-s", strconv.Itoa(mtu+1-pingHeaders), h2.ipv4())); err == nil {
						t.Errorf("one byte more than the MTU arrives over an underlay of %d", underlayMTU)
					}
					expectDrops(s1, "host", drop.IngressTooBig, uint64(i+1))
				}
			})
		}
	}
}

func TestTCPCrossesAnUnderlayThatMustFragment(t *testing.T) {
	t.Parallel()
	u, h1, h2 := newUnderlay(t, false, 1500), newHost(t, 1), newHost(t, 2)
	s1 := startSwitch(t, u.left, h1, link.KindTAP, "", tunnelPort(u.ips[1]))
	startSwitch(t, u.right, h2, link.KindTAP, "", tunnelPort(u.ips[0]))
	exchange(t, h1, h2, transferBytes/10)
	if gso := linktest.Offload(t, s1.State().Port("trunk").Offloads, "udp-gso"); gso.Fallbacks == 0 || !gso.Active || gso.Reason == "" {
		t.Errorf("%+v", gso)
	}
}
