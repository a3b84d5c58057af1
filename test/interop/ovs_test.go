package interop

import (
	"errors"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

// slowTimers keep a port that gets no agreement from forwarding for at least handshakeProof seconds.
const (
	slowTimers     = "max-age: 40, forward-delay: 30"
	handshakeProof = 30
)

// startOVS starts an Open vSwitch that runs RSTP and has a host address, but no tunnel yet.
func startOVS(t *testing.T) (ours *rig.Namespace, ovs *rig.OVS) {
	ours, peer := newUnderlay(t)
	ovs = rig.StartOVS(t, peer)
	rig.FinishChecksums(ours, underlay)
	ovs.AddUnderlay(underlay, peerIP+"/24", underlayMTU)
	ovs.Vsctl("set bridge br0 rstp_enable=true other_config:rstp-address=%s other_config:rstp-max-age=40 other_config:rstp-forward-delay=30", peerMAC)
	peer.Address("br0", peerHostIP+"/24")
	// Open vSwitch drops what it has to send before it knows the next hop's address.
	ours.Reach(peerIP)
	return ours, ovs
}

func addTunnels(ovs *rig.OVS) {
	for n := 1; n <= 2; n++ {
		ovs.AddTunnel(fmt.Sprint("vx", n), ourIP, n, fmt.Sprint("other_config:rstp-port-num=", n),
			"other_config:rstp-path-cost=20000", "other_config:rstp-port-auto-edge=false")
	}
}

func ovsPorts(ovs *rig.OVS) string {
	role1, state1 := ovs.RSTPPort("vx1")
	role2, state2 := ovs.RSTPPort("vx2")
	return fmt.Sprintf("p1=%s/%s p2=%s/%s", role1, state1, role2, state2)
}

func TestRSTPAgreesWithOpenVSwitch(t *testing.T) {
	t.Parallel()
	const (
		rootPorts  = "p1=designated/forwarding p2=designated/forwarding"
		otherPorts = "p1=root/forwarding p2=alternate/discarding"
	)
	for name, c := range map[string]struct{ settings, root, rootIP, ours, theirs string }{
		"rstp as root":    {"priority: 4096", "1000.020000000001", ourIP, rootPorts, otherPorts},
		"rstp under root": {"priority: 61440", "8000.020000000002", peerIP, otherPorts, rootPorts},
		"mstp as root":    {"mode: mstp, priority: 4096", "1000.020000000001", ourIP, rootPorts, otherPorts},
	} {
		bothWays(t, name, func(t *testing.T, fastPath config.FastPath) {
			ours, ovs := startOVS(t)
			capture := captureTunnels(t, ours)
			s1 := startLooped(t, ours, fastPath, c.settings+", "+slowTimers, "")
			addTunnels(ovs)

			s1.Until(func(s *state.Switch) error {
				theirRoot := strings.Trim(ovs.Vsctl("--if-exists get bridge br0 rstp_status:rstp_root_id"), `"`)
				return errors.Join(
					expect("our tree", treeOf(s), c.root+" "+c.ours),
					expect("the root for Open vSwitch", theirRoot, c.root[:1]+"."+c.root[1:]),
					expect("the ports of Open vSwitch", ovsPorts(ovs), c.theirs),
				)
			})
			s1.awaitPings(t)
			capture.stop()
			capture.expectCleanly("vxlan", "stp", "lldp", "icmp")
			expectHandshake(t, capture, c.rootIP)
		})
	}
}

// expectHandshake checks that on the first link the root proposes, its peer agrees, and the root then
// forwards sooner than its timers would let it.
func expectHandshake(t *testing.T, c *capture, rootIP string) {
	t.Helper()
	bpdus := c.fields("stp && vxlan.vni == 1", "ip.src", "stp.flags.proposal", "stp.flags.agreement", "stp.flags.forwarding", "frame.time_relative")
	var times []float64
	for flag, fromRoot := range []bool{true, false, true} {
		i := slices.IndexFunc(bpdus, func(row []string) bool {
			return (row[0] == rootIP) == fromRoot && (row[1+flag] == "1" || row[1+flag] == "True")
		})
		if i < 0 {
			t.Fatalf("step %d of the handshake is missing from %q", flag+1, bpdus)
		}
		seconds, err := strconv.ParseFloat(bpdus[i][4], 64)
		must(t, err)
		times, bpdus = append(times, seconds), bpdus[i+1:]
	}
	if took := times[2] - times[0]; took >= handshakeProof {
		t.Errorf("the root forwarded after %.1f s, which its timers explain", took)
	}
}

func TestBFDComesUpWithOpenVSwitch(t *testing.T) {
	t.Parallel()
	bothWays(t, "two links", testBFDWithOpenVSwitch)
}

func testBFDWithOpenVSwitch(t *testing.T, fastPath config.FastPath) {
	ours, ovs := startOVS(t)
	capture := captureTunnels(t, ours)
	s1 := startLooped(t, ours, fastPath, "priority: 4096", "bfd: {interval: 200ms, multiplier: 3}")
	addTunnels(ovs)
	const enable = "set interface %s bfd:enable=true bfd:min_tx=200 bfd:min_rx=200"
	ovs.Vsctl(enable+" -- "+enable, "vx1", "vx2")

	await := func(ourReason state.DownReason, theirState, theirPorts string) {
		t.Helper()
		testenv.Eventually(t, func() error {
			return errors.Join(
				expect("the reason why p1 is down", s1.State().Port("p1").DownReason, ourReason),
				expect("the session of Open vSwitch", ovs.Vsctl("--if-exists get interface vx1 bfd_status:state"), theirState),
				expect("the ports of Open vSwitch", ovsPorts(ovs), theirPorts),
			)
		})
		s1.awaitPings(t)
	}
	const (
		healthy    = "p1=root/forwarding p2=alternate/discarding"
		failedOver = "p1=disabled/discarding p2=root/forwarding"
	)
	await("", "up", healthy)
	s1.Until(func(s *state.Switch) error {
		return expect("the detection time", s.Port("p1").BFD.DetectionTime.String(), "600ms")
	})
	for _, fault := range []struct {
		cable  link.Cable
		reason state.DownReason
	}{{link.Unplugged, state.DownUnplugged}, {link.Cut, state.DownBFD}} {
		must(t, s1.Client.SetCable(t.Context(), "p1", fault.cable))
		await(fault.reason, "down", failedOver)
		must(t, s1.Client.SetCable(t.Context(), "p1", link.Plugged))
		await("", "up", healthy)
	}
	capture.stop()
	capture.expectCleanly("bfd")
}
