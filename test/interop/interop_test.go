// Package interop tests real vswitchd processes against each other and against other implementations.
package interop

import (
	"flag"
	"fmt"
	"net/netip"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

func TestMain(m *testing.M) {
	// These tests mostly wait for protocol timers, so more of them can run at once than there are cores.
	if err := flag.Set("test.parallel", "16"); err != nil {
		panic(err)
	}
	m.Run()
}

// The underlay between our switch and its peer, and the overlay.
const (
	ourIP, peerIP = "198.51.100.1", "198.51.100.2"
	underlay      = "wire"
	underlayMTU   = 1600

	peerHostIP = "192.0.2.2"
	ourMAC     = "02:00:00:00:00:01"
	peerMAC    = "02:00:00:00:00:02"
)

// newUnderlay returns two namespaces joined by a veth. Only ours has its address yet.
func newUnderlay(t *testing.T) (ours, peer *rig.Namespace) {
	ours, peer = rig.NewNamespace(t, "ours"), rig.NewNamespace(t, "peer")
	rig.Veth(ours, underlay, peer, underlay, underlayMTU)
	ours.Address(underlay, ourIP+"/24")
	return ours, peer
}

// bothWays runs a test with the fast path and without.
func bothWays(t *testing.T, name string, test func(t *testing.T, fastPath config.FastPath)) {
	for _, fastPath := range []config.FastPath{config.FastPathOff, config.FastPathRequired} {
		t.Run(fmt.Sprintf("%s, fast path %s", name, fastPath), func(t *testing.T) {
			t.Parallel()
			test(t, fastPath)
		})
	}
}

// looped is s1 with two tunnels to the peer, which make a loop, and with the host h1.
type looped struct {
	*rig.Daemon
	linuxHost *rig.Namespace // nil without the fast path, where h1 is a built-in host
}

func startLooped(t *testing.T, ns *rig.Namespace, fastPath config.FastPath, stpSettings, portSettings string) looped {
	var l looped
	host := "host: {name: h1, ip: 192.0.2.1/24}"
	if fastPath != config.FastPathOff {
		host = "interface: h1"
		l.linuxHost = rig.NewNamespace(t, "h1")
		rig.Veth(l.linuxHost, "eth0", ns, "h1", 1500)
		rig.FinishChecksums(l.linuxHost, "eth0")
		l.linuxHost.Address("eth0", "192.0.2.1/24")
	}
	l.Daemon = rig.StartDaemon(t, rig.DaemonSpec{Namespace: ns, Config: fmt.Sprintf(`
name: s1
mac: %s
stp: {%s}
fast-path: "%[5]s"
ports:
  p1: {tunnel: {remote: "%[3]s:4789", vni: 1}, %s}
  p2: {tunnel: {remote: "%[3]s:4789", vni: 2}, %[4]s}
  p3: {%[6]s, edge: true}`, ourMAC, stpSettings, peerIP, portSettings, fastPath, host)})
	return l
}

// awaitPings waits until h1 gets replies from the peer, if it is a Linux host by the fast path. A duplicate fails the test.
func (l looped) awaitPings(t *testing.T) {
	t.Helper()
	if l.linuxHost == nil {
		awaitPings(t, l.Daemon)
		return
	}
	rig.AwaitCachedPings(t, l.linuxHost, peerHostIP, l.Namespace)
}

// treeOf sums up the common tree as "ROOT p1=role/state p2=role/state".
func treeOf(s *state.Switch) string {
	tree := s.Tree(stp.CommonTree)
	p1, p2 := tree.Port("p1"), tree.Port("p2")
	return fmt.Sprintf("%v p1=%s/%s p2=%s/%s", tree.RootID, p1.Role, p1.State, p2.Role, p2.State)
}

func expect[T comparable](what string, got, want T) error {
	if got != want {
		return fmt.Errorf("%s is %v, want %v", what, got, want)
	}
	return nil
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

// awaitPings waits until h1 gets five replies in a row from the peer. A duplicate fails the test.
func awaitPings(t *testing.T, d *rig.Daemon) {
	t.Helper()
	request := state.Ping{Host: "h1", Target: netip.MustParseAddr(peerHostIP), Count: 5, Interval: 10 * time.Millisecond}
	testenv.Eventually(t, func() error {
		replies := 0
		must(t, d.Client.Ping(t.Context(), request, func(echo state.Echo) {
			if echo.Duplicate {
				t.Errorf("reply %d came twice", echo.Sequence)
			} else if !echo.Lost {
				replies++
			}
		}))
		return expect("the number of replies", replies, request.Count)
	})
}

// capture is a pcap file, read by tshark.
type capture struct {
	t       *testing.T
	path    string
	tcpdump *rig.Process
}

// captureTunnels records the VXLAN datagrams on the underlay until stop.
func captureTunnels(t *testing.T, ns *rig.Namespace) *capture {
	return captureUnderlay(t, ns, "udp port 4789")
}

func captureUnderlay(t *testing.T, ns *rig.Namespace, filter string) *capture {
	testenv.Programs(t, "ethtool", "tcpdump", "tshark")
	ns.Run("ethtool", "-K", underlay, "tx-udp-segmentation", "off") // or the capture would show datagrams joined
	c := &capture{t: t, path: filepath.Join(t.TempDir(), "underlay.pcap")}
	c.tcpdump = rig.Start(t, ns.Command("tcpdump", "-Z", "root", "--immediate-mode", "-U", "-s", "2000", "-i", underlay, "-w", c.path, filter))
	c.tcpdump.WaitFor("listening on")
	return c
}

func (c *capture) stop() { c.tcpdump.Stop() }

// fields returns a row for each frame that the display filter matches. Where a field stands in both
// the outer and the inner headers, the row holds both values with a comma between them.
func (c *capture) fields(filter string, names ...string) [][]string {
	c.t.Helper()
	args := []string{"-n", "-r", c.path, "-o", "ip.check_checksum:TRUE", "-Y", filter, "-T", "fields"}
	for _, name := range names {
		args = append(args, "-e", name)
	}
	var rows [][]string
	for line := range strings.Lines(rig.Run(c.t, exec.Command("tshark", args...))) {
		rows = append(rows, strings.Split(strings.TrimSuffix(line, "\n"), "\t"))
	}
	return rows
}

// expectCleanly checks that tshark finds no fault in what we sent, and finds each of the protocols there.
func (c *capture) expectCleanly(protocols ...string) {
	c.t.Helper()
	const severityWarning = "6291456"
	seen := map[string]bool{}
	for _, row := range c.fields("ip.src == "+ourIP, "frame.protocols", "_ws.malformed", "_ws.expert.severity", "_ws.expert.message") {
		for protocol := range strings.SplitSeq(row[0], ":") {
			seen[protocol] = true
		}
		for severity := range strings.SplitSeq(row[2], ",") {
			// The severities are numbers of one length, so they compare as text.
			if row[1] != "" || severity >= severityWarning {
				c.t.Errorf("tshark finds fault with a frame of ours: %q", row)
			}
		}
	}
	for _, protocol := range protocols {
		if !seen[protocol] {
			c.t.Errorf("tshark finds no %s among our frames, only %v", protocol, seen)
		}
	}
}
