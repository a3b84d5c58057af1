package e2e

import (
	"fmt"
	"io"
	"net"
	"net/http"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/test/rig"
)

// rogueBPDU is a topology change notification (802.1Q 14.3) from a switch that a user has plugged in.
var rogueBPDU = []byte{
	0x01, 0x80, 0xc2, 0, 0, 0, 0x02, 0, 0, 0, 0, 0x99, 0, 7, 0x42, 0x42, 0x03,
	0, 0, 0, 0x80,
}

func TestBPDUGuardIsClearedWithoutARestart(t *testing.T) {
	t.Parallel()
	const vni = 5
	rogue, err := net.ListenPacket("udp4", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer rogue.Close()
	h := rig.Lab(t, rig.WriteFile(t, "guard.yaml", fmt.Sprintf(`
name: guard
topology:
  nodes:
    s1:
      listen: {tunnel: %q}
      ports: {p5: {tunnel: {remote: %q, vni: %d}, edge: true, bpdu-guard: true}}
    h1: {kind: host, ip: 192.0.2.1/24}
    h2: {kind: host, ip: 192.0.2.2/24}
  links:
    - endpoints: ["h1:eth0", "s1:p1"]
    - endpoints: ["h2:eth0", "s1:p2"]
`, rig.FreeAddress(t), rogue.LocalAddr(), vni)))
	s1 := nodes(h)["s1"]
	watch := rig.Start(t, h.Command("watch", "--kind", "guard"))
	watch.WaitFor("Watching")
	trip := func() {
		t.Helper()
		datagram := append(make([]byte, frame.VXLANHeaderLen), rogueBPDU...)
		frame.PutVXLANHeader(datagram, vni)
		to, err := net.ResolveUDPAddr("udp4", s1.Tunnel)
		if err == nil {
			_, err = rogue.WriteTo(datagram, to)
		}
		if err != nil {
			t.Fatal(err)
		}
		awaitPort(t, h, "s1:p5", "bpdu-guard")
	}

	trip()
	watch.WaitFor("p5")
	wantText(t, scrape(t, s1), `vswitch_stp_bpdu_guard_tripped{port="p5"} 1`, `vswitch_stp_bpdu_guard_tripped{port="p1"} 0`)
	reach(t, h, "h1", "h2")
	h.Run("link", "up", "s1:p5")
	awaitPort(t, h, "s1:p5", "bpdu-guard")
	h.Run("clear", "guard", "s1:p5")
	awaitPort(t, h, "s1:p5", "")

	// The guard works again, and wins over the filter.
	h.Run("set", "s1:p5", "bpdu-filter", "true")
	trip()
	h.Run("clear", "guard")
	awaitPort(t, h, "s1:p5", "")
	wantText(t, scrape(t, s1), `vswitch_stp_guard_trips_total{port="p5"} 2`)
	if now := nodes(h)["s1"]; now.PID != s1.PID {
		t.Error("the switch has restarted")
	}
}

func scrape(t *testing.T, n node) string {
	t.Helper()
	response, err := http.Get("http://" + n.Metrics + "/metrics")
	if err != nil {
		t.Fatal(err)
	}
	defer response.Body.Close()
	body, err := io.ReadAll(response.Body)
	if err != nil {
		t.Fatal(err)
	}
	return string(body)
}
