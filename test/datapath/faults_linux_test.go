package datapath

import (
	"context"
	"flag"
	"fmt"
	"os"
	"regexp"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	gnmipb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/frame/frametest"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

// readCalls returns the number of times that a process has called read.
func readCalls(t *testing.T, pid int) int {
	t.Helper()
	accounts, err := os.ReadFile(fmt.Sprintf("/proc/%d/io", pid))
	match := regexp.MustCompile(`syscr: (\d+)`).FindSubmatch(accounts)
	if match == nil {
		t.Fatal("no I/O accounts:", err)
	}
	n, _ := strconv.Atoi(string(match[1]))
	return n
}

func TestTAPThatIsDownOrDeletedHarmsNoOtherPort(t *testing.T) {
	t.Parallel()
	ns, h1, h2, h3 := rig.NewNamespace(t, "s1"), newHost(t, 1), newHost(t, 2), newHost(t, 3)
	s1 := startSwitch(t, ns, h1, link.KindTAP, "", "  p2: {tap: tap2, edge: true}\n  p3: {tap: tap3, edge: true}")
	ns.IP("link set tap2 netns %s name eth0", h2.Name)
	ns.IP("link set tap3 netns %s name eth0", h3.Name)
	h3.configure(1500)
	h3.Run("sysctl", "-qw", "net.ipv4.icmp_echo_ignore_broadcasts=0")
	flood := func() { h1.Run("ping", "-qbf", "-c200", "192.0.2.255") }
	h1.Reach(h3.ipv4())

	flood()
	if port := s1.State().Port("p2"); port.Counters.Drops[drop.LinkDown] < 200 || port.Fault != "the device is down" {
		t.Errorf("fault %q, drops %v", port.Fault, port.Counters.Drops)
	}
	h2.configure(1500)
	h1.Reach(h2.ipv4())

	h2.IP("link delete eth0")
	s1.Until(func(s *state.Switch) error {
		if port := s.Port("p2"); port.Up || port.Fault != "the device was deleted" {
			return fmt.Errorf("up: %v, fault: %q", port.Up, port.Fault)
		}
		return nil
	})
	before := readCalls(t, s1.PID())
	if flood(); readCalls(t, s1.PID())-before > 5000 {
		t.Errorf("%d reads for 400 frames", readCalls(t, s1.PID())-before)
	}
	if lines := strings.Count(s1.Output(), "\n"); lines > 50 {
		t.Errorf("the log has %d lines", lines)
	}
}

var (
	floodFor = flag.Duration("flood.time", 3*time.Second, "how long a host floods the triangle")
	// The default is high, so that a loaded machine does not take a link down by itself.
	floodMultiplier = flag.Int("flood.multiplier", 25, "BFD packets that the flooded triangle may lose in a row")
)

// igmpReport is a version 2 report for 239.1.1.1.
func igmpReport() []byte {
	return append(frame.AppendHeader(nil, frame.MAC{0x01, 0x00, 0x5e, 1, 1, 1}, frametest.Source, frame.TypeIPv4),
		0x46, 0xc0, 0, 32, 0, 0, 0, 0, 1, 2, 0x72, 0x14, 192, 0, 2, 1, 239, 1, 1, 1, 0x94, 4, 0, 0,
		0x16, 0, 0xf9, 0xfc, 239, 1, 1, 1)
}

// startTriangle returns once its loop is blocked and its hosts reach each other.
func startTriangle(t *testing.T) (switches []*rig.Daemon, hosts []host) {
	ns := rig.NewNamespace(t, "triangle")
	for i := 1; i <= 3; i++ {
		config := fmt.Sprintf("name: s%d\nstp: {priority: %d, hello-time: 1}\nports:\n  host: {tap: eth0, edge: true}\n", i, 4096*i)
		for _, peer := range []int{i%3 + 1, (i+1)%3 + 1} {
			config += fmt.Sprintf("  p%d: {tunnel: {remote: '127.0.0.%[1]d:4789', vni: 1}, bfd: {interval: 100ms, multiplier: %d}}\n", peer, *floodMultiplier)
		}
		switches = append(switches, rig.StartDaemon(t, rig.DaemonSpec{Namespace: ns, Tunnel: fmt.Sprintf("127.0.0.%d:4789", i), Config: config}))
		h := newHost(t, i)
		ns.Move("eth0", h.Namespace)
		h.configure(1500)
		hosts = append(hosts, h)
	}
	for i, want := range []string{"designated designated designated", "designated root designated", "designated root alternate"} {
		switches[i].Until(func(s *state.Switch) error {
			var roles []string
			for _, name := range []string{"host", "p1", "p2", "p3"} {
				if s.Port(name) != nil {
					roles = append(roles, fmt.Sprint(s.Tree(0).Port(name).Role))
				}
			}
			if got := strings.Join(roles, " "); got != want || s.Tree(0).TopologyChange {
				return fmt.Errorf("s%d has the roles %s; topology change: %v", i+1, got, s.Tree(0).TopologyChange)
			}
			return nil
		})
	}
	hosts[1].Reach(hosts[2].ipv4())
	return switches, hosts
}

// history is what a flood must not change.
func history(s *state.Switch) string {
	text := fmt.Sprintf("%d topology changes", s.Tree(0).TopologyChanges)
	for _, port := range s.Tree(0).Ports {
		text += fmt.Sprintf(", %s %s after %d and %d transitions", port.Name, port.Role, port.ForwardTransitions, s.Port(port.Name).Transitions)
	}
	return text
}

func TestFloodStarvesNoControlFrames(t *testing.T) {
	switches, hosts := startTriangle(t)
	var before []string
	for _, d := range switches {
		before = append(before, history(d.State()))
	}

	flooder := openDevice(t, hosts[0].Namespace, link.KindInterface, "eth0")
	batch := frametest.Frames(igmpReport())
	for i := range link.MaxBatch - 1 {
		batch = append(batch, frame.New(frametest.Numbered(frame.Broadcast, i, 60+i%2*1000)))
	}
	var flood sync.WaitGroup
	defer flood.Wait()
	end := time.Now().Add(*floodFor)
	flood.Go(func() {
		for time.Now().Before(end) {
			flooder.Send(batch)
		}
	})
	for answered := false; !answered || time.Now().Before(end); answered = true {
		for _, d := range switches {
			expectGNMIAnswer(t, d)
		}
	}

	for i, d := range switches {
		if after := history(d.State()); after != before[i] {
			t.Errorf("s%d had %s\nand has %s", i+1, before[i], after)
		}
	}
	switches[0].Until(func(s *state.Switch) error {
		if drops := s.Port("host").Counters.Drops; drops[drop.ReceiveOverflow] == 0 {
			return fmt.Errorf("the flood has overloaded nothing: %v", drops)
		}
		return nil
	})
	hosts[0].Reach(hosts[2].ipv4())
}

func expectGNMIAnswer(t *testing.T, d *rig.Daemon) {
	t.Helper()
	ctx, cancel := context.WithTimeout(t.Context(), testenv.Patience)
	defer cancel()
	response, err := d.Client.GNMI().Get(ctx, &gnmipb.GetRequest{Path: []*gnmipb.Path{{Elem: []*gnmipb.PathElem{{Name: "stp"}}}}})
	if err != nil || len(response.GetNotification()) == 0 {
		t.Fatalf("gNMI answers %v, %v", response, err)
	}
}
