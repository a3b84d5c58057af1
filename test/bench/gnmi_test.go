package bench

import (
	"fmt"
	"os/exec"
	"slices"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/mgmt/gnmi/gnmitest"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
	"github.com/vswitch-fabric/fabric/test/rig"
)

// Each of these runs a vswitchd with mutual TLS, and its clients in this process.

const gnmiSwitch = `
name: s1
ports:
  p1: {tunnel: {remote: "127.0.0.1:9", vni: 1}, edge: true}
  p2: {host: {name: h2, ip: 192.0.2.2/24}, edge: true}
`

func startGNMISwitch(b *testing.B, config string) (*rig.Daemon, gnmitest.Client) {
	d := rig.StartDaemon(b, rig.DaemonSpec{Config: config, TLS: true})
	client := gnmitest.Client{GNMIClient: d.Client.GNMI(), T: b}
	client.Await("/stp/rstp/interfaces/interface[name=p1]/state/port-state", `"FORWARDING"`)
	return d, client
}

// timePortChanges pulls and restores a cable, and returns the sorted times from each request to its
// news at a subscriber.
func timePortChanges(b *testing.B, d *rig.Daemon, client gnmitest.Client, changes int, between func()) []time.Duration {
	const status = "/interfaces/interface[name=p2]/state/oper-status"
	stream := client.Follow(status)
	var times []time.Duration
	for i := range changes {
		cable, want := link.Unplugged, `"DOWN"`
		if i%2 == 1 {
			cable, want = link.Plugged, `"UP"`
		}
		between()
		began := time.Now()
		if err := d.Client.SetCable(b.Context(), "p2", cable); err != nil {
			b.Fatal(err)
		}
		stream.Await(status, want)
		times = append(times, time.Since(began))
	}
	slices.Sort(times)
	return times
}

func spreadOf(times []time.Duration) string {
	at := func(percent int) time.Duration { return times[(len(times)-1)*percent/100].Round(10 * time.Microsecond) }
	return fmt.Sprintf("median %v, 99th percentile %v, worst %v of %d", at(50), at(99), at(100), len(times))
}

// BenchmarkGNMIPortChange prints how soon a subscriber hears of a port change, the RPC that causes it included.
func BenchmarkGNMIPortChange(b *testing.B) {
	d, client := startGNMISwitch(b, gnmiSwitch)
	for b.Loop() {
		times := timePortChanges(b, d, client, 500, func() { <-time.After(10 * time.Millisecond) })
		fmt.Printf("\nfrom pulling a cable to the subscriber: %s (target: 5 ms)\n", spreadOf(times))
	}
}

// BenchmarkGNMIStreamFDB prints how long a ONCE subscription to the whole FDB takes, decoding included.
func BenchmarkGNMIStreamFDB(b *testing.B) {
	for b.Loop() {
		fmt.Println()
		for _, entries := range []int{25_000, 50_000, 100_000} {
			d, client := startGNMISwitch(b, gnmiSwitch)
			client.Peer(1).Learn(entries)
			for _, encoding := range []string{"PROTO", "JSON"} {
				times := []time.Duration{streamFDB(client, encoding, entries), streamFDB(client, encoding, entries), streamFDB(client, encoding, entries)}
				slices.Sort(times)
				fmt.Printf("%6d entries in %-5s: %v, %v an entry (median of 3)\n", entries, encoding, times[1].Round(time.Millisecond), times[1]/time.Duration(entries))
			}
			d.Kill()
		}
		fmt.Println("target: 100000 entries in under 2 s, and the same time an entry at every size")
	}
}

func streamFDB(client gnmitest.Client, encoding string, entries int) time.Duration {
	began := time.Now()
	stream := client.Open("subscribe {mode: ONCE encoding: " + encoding + " subscription {path «" + gnmitest.Entries + "»}}")
	for received := 0; ; received++ {
		response, err := stream.Recv()
		if err != nil || response.GetSyncResponse() && received != entries {
			client.T.Fatalf("%d of %d entries came: %v", received, entries, err)
		}
		if response.GetSyncResponse() {
			return time.Since(began)
		}
	}
}

// BenchmarkGNMISubscribers prints what 100 subscribers to the whole tree do to a switch whose ports
// and FDB keep changing. Each has a connection of its own, and one never reads.
func BenchmarkGNMISubscribers(b *testing.B) {
	const subscribers, rounds, changesEach, stationsEach = 100, 5, 40, 10
	d, client, neighbor := startGNMIPair(b)
	fmt.Printf("\nresident with no subscriber: %.1f MB\n", residentMB(b, d))
	var received atomic.Int64
	for i := range subscribers {
		own := d.Connect(d.Inventory)
		if i == 0 {
			// Samples at the highest rate fill its buffers within seconds.
			gnmitest.Client{GNMIClient: own.GNMI(), T: b}.Open("subscribe {subscription {mode: ON_CHANGE} subscription {mode: SAMPLE}}")
			continue
		}
		stream := gnmitest.Client{GNMIClient: own.GNMI(), T: b}.Follow("/")
		go func() {
			for _, err := stream.Recv(); err == nil; _, err = stream.Recv() {
				received.Add(1)
			}
		}()
	}
	before, began, peer := neighbor.State(), time.Now(), client.Peer(1)
	for b.Loop() {
		for round := range rounds {
			var next int
			times := timePortChanges(b, d, client, changesEach, func() {
				for range stationsEach {
					peer.Speak(gnmitest.Station(next))
					next++
				}
				<-time.After(100 * time.Millisecond)
			})
			if err := d.Client.FlushFDB(b.Context(), "", 0); err != nil {
				b.Fatal(err)
			}
			fmt.Printf("round %d: resident %.1f MB; port change: %s\n", round+1, residentMB(b, d), spreadOf(times))
		}
	}
	after, elapsed := neighbor.State(), time.Since(began)
	fmt.Printf("%d notifications in %v; the neighbour saw %d topology changes, %d link changes (BFD 3 x 100 ms) and %d BPDUs (target: 0, 0, and one a second)\n",
		received.Load(), elapsed.Round(time.Second), after.Trees[0].TopologyChanges-before.Trees[0].TopologyChanges,
		after.Ports[0].Transitions-before.Ports[0].Transitions, after.Ports[0].STP.BPDUsReceived-before.Ports[0].STP.BPDUsReceived)
}

// startGNMIPair starts a root bridge, and a neighbour that would notice if it faltered.
func startGNMIPair(b *testing.B) (root *rig.Daemon, client gnmitest.Client, neighbor *rig.Daemon) {
	root, client = startGNMISwitch(b, gnmiSwitch+"stp: {priority: 0, hello-time: 1}")
	neighbor = rig.StartDaemon(b, rig.DaemonSpec{Config: fmt.Sprintf("name: s2\nports: {p1: {tunnel: {remote: %q, vni: 3}, bfd: true}}", root.Tunnel)})
	client.Write(gnmitest.Update("file:/ports/p3", fmt.Sprintf("{tunnel: {remote: %q, vni: 3}, bfd: true}", neighbor.Tunnel)))
	neighbor.Until(func(s *state.Switch) error {
		if tree := s.Trees[0]; tree.Ports[0].Role != stp.RoleRoot || tree.Ports[0].State != stp.Forwarding || tree.TopologyChange {
			return fmt.Errorf("not settled: %+v", tree)
		}
		return nil
	})
	return root, client, neighbor
}

func residentMB(b *testing.B, d *rig.Daemon) float64 {
	kilobytes, err := strconv.Atoi(strings.TrimSpace(rig.Run(b, exec.Command("ps", "-o", "rss=", "-p", strconv.Itoa(d.PID())))))
	if err != nil {
		b.Fatal(err)
	}
	return float64(kilobytes) / 1000
}
