package interop

import (
	"errors"
	"fmt"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
	"github.com/vswitch-fabric/fabric/test/rig"
)

func TestLoopWithALinuxBridgeBlocksOnePort(t *testing.T) {
	t.Parallel()
	const (
		weAreRoot   = "1000.020000000001 p1=designated/forwarding p2=designated/forwarding"
		linuxIsRoot = "8000.020000000002 p1=root/forwarding p2=alternate/discarding"
	)
	for name, c := range map[string]struct{ settings, ourTree, linuxSecondPort string }{
		"rstp as root":    {"mode: rstp, priority: 4096", weAreRoot, "blocking"},
		"rstp under root": {"mode: rstp, priority: 61440", linuxIsRoot, "forwarding"},
		"stp as root":     {"mode: stp, priority: 4096", weAreRoot, "blocking"},
		"mstp under root": {"mode: mstp, priority: 61440", linuxIsRoot, "forwarding"},
	} {
		bothWays(t, name, func(t *testing.T, fastPath config.FastPath) {
			ours, peer := newUnderlay(t)
			peer.Address(underlay, peerIP+"/24")
			capture := captureTunnels(t, ours)
			// Both sides use the shortest timers that the standard allows. Linux counts in hundredths.
			s1 := startLooped(t, ours, fastPath, c.settings+", hello-time: 1, max-age: 6, forward-delay: 4", "")
			linux := rig.NewLinuxBridge(peer, "stp_state 1 hello_time 100 max_age 600 forward_delay 400")
			peer.IP("link set br0 address %s", peerMAC)
			peer.Address("br0", peerHostIP+"/24")
			// The fast path cannot check a checksum that the veth has left unfinished.
			checksum := map[config.FastPath]string{config.FastPathOff: "udpcsum", config.FastPathRequired: "noudpcsum"}[fastPath]
			linux.AddTunnel("vx1", ourIP, 1, checksum)
			linux.AddTunnel("vx2", ourIP, 2, checksum)

			s1.Until(func(s *state.Switch) error {
				return errors.Join(
					expect("our tree", treeOf(s), c.ourTree),
					expect("the root for Linux", linux.RootID(), s.Trees[0].RootID.String()),
					expect("the ports of Linux", fmt.Sprint(linux.PortStates()), "map[vx1:forwarding vx2:"+c.linuxSecondPort+"]"),
					expect("the protocol of p1", s.Port("p1").STP.Protocol, stp.ModeSTP),
				)
			})
			s1.awaitPings(t)
			capture.stop()
			capture.expectCleanly("vxlan", "stp", "lldp", "arp", "icmp")
		})
	}
}
