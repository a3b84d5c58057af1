package rig

import (
	"encoding/json"
	"fmt"
	"strings"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/testenv"
)

// DatagramsReceived counts what has reached the UDP sockets of the namespace, which cached frames do not.
func (ns *Namespace) DatagramsReceived() int {
	ns.t.Helper()
	var counters struct{ Kernel map[string]int }
	out := ns.Run("nstat", "--json", "--ignore", "--noupdate", "--zeros", "UdpInDatagrams", "Udp6InDatagrams")
	if err := json.Unmarshal([]byte(out), &counters); err != nil {
		ns.t.Fatal(err)
	}
	return counters.Kernel["UdpInDatagrams"] + counters.Kernel["Udp6InDatagrams"]
}

// AwaitCachedPings waits until a run of pings passes by the sockets of the given namespaces. A duplicate fails the test.
func AwaitCachedPings(t testing.TB, from *Namespace, target string, switches ...*Namespace) {
	t.Helper()
	const pings = 200
	received := func() (sum int) {
		for _, ns := range switches {
			sum += ns.DatagramsReceived()
		}
		return sum
	}
	from.Reach(target)
	testenv.Eventually(t, func() error {
		before := received()
		out, err := Try(from.Command("ping", "-nqf", "-c", fmt.Sprint(pings), "-w5", target))
		if err != nil {
			return err
		}
		if strings.Contains(out, "duplicates") {
			t.Errorf("a reply came twice:\n%s", out)
		}
		if slow := received() - before; slow > pings/2 {
			return fmt.Errorf("%d datagrams reached the switches for %d pings", slow, pings)
		}
		return nil
	})
}
