// Package multicast tests IGMP and MLD snooping across switches, with model hosts on virtual time
// and with Linux hosts.
package multicast

import (
	"fmt"
	"math/rand/v2"
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/sim"
	"github.com/vswitch-fabric/fabric/internal/snoop"
	"github.com/vswitch-fabric/fabric/internal/snoop/snooptest"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

// The source and the querier are on s1, the hosts on s2. H4 and h5 share a hub. The link s3-s2 is blocked.
const triangle = `
name: multicast
topology:
  nodes:
    s1: {stp: {priority: 4096}, snooping: {querier: %t}}
    s3: {stp: {priority: 8192}}
    s2: {}
    lan: {kind: hub}
    source: {kind: host, ip: 192.0.2.10/24}
    router: {kind: host, ip: 192.0.2.1/24}
    h1: {kind: host, ip: 192.0.2.11/24}
    h2: {kind: host, ip: 192.0.2.12/24}
    h3: {kind: host, ip: 192.0.2.13/24}
    h4: {kind: host, ip: 192.0.2.14/24}
    h5: {kind: host, ip: 192.0.2.15/24}
  links:
    - endpoints: ["s1:p1", "s2:p1"]
    - endpoints: ["s1:p2", "s3:p1"]
    - endpoints: ["s3:p2", "s2:p2"]
    - endpoints: ["s2:p6", "lan:p1"]
    - endpoints: ["source:eth0", "s1:p3"]
    - endpoints: ["router:eth0", "s1:p4"]
    - endpoints: ["h1:eth0", "s2:p3"]
    - endpoints: ["h2:eth0", "s2:p4"]
    - endpoints: ["h3:eth0", "s2:p5"]
    - endpoints: ["h4:eth0", "lan:p2"]
    - endpoints: ["h5:eth0", "lan:p3"]
`

type querier string

const (
	none     querier = "no querier"
	builtIn  querier = "the switch queries"
	external querier = "a router queries"
)

const (
	tick               = 100 * time.Millisecond
	queryInterval      = 125 * time.Second
	membershipInterval = 260 * time.Second
)

// network sends one frame of the stream every tick.
type network struct {
	*sim.Sim
	t       *testing.T
	version snooptest.Version
	group   netip.Addr
	random  *rand.Rand
	querier querier

	hosts                              []*host
	source, router, h1, h2, h3, h4, h5 *host
	sent                               int
	nextQuery                          time.Duration
	leftBy                             map[state.Endpoint][]snoop.Kind // every IP multicast frame
}

type host struct {
	snooptest.Station
	at     state.Endpoint
	member bool
	answer time.Duration // when it will report, or zero

	stream, reports, leaves, groupQueries int // received
}

func newNetwork(t *testing.T, version snooptest.Version, q querier) *network {
	lab, err := topology.Parse("multicast.yaml", fmt.Appendf(nil, triangle, q == builtIn))
	check(t, err)
	configs, err := sim.Configs(lab, sim.OpenHosts)
	check(t, err)
	n := &network{
		t: t, version: version, group: version.Group(1), random: rand.New(rand.NewPCG(1, 2)), querier: q,
		leftBy: map[state.Endpoint][]snoop.Kind{},
	}
	for i, at := range []string{"s1:p3", "s1:p4", "s2:p3", "s2:p4", "s2:p5", "lan:p2", "lan:p3"} {
		n.hosts = append(n.hosts, &host{Station: version.Station(byte(i + 1)), at: end(at)})
	}
	n.source, n.router, n.h1, n.h2, n.h3, n.h4, n.h5 = n.hosts[0], n.hosts[1], n.hosts[2], n.hosts[3], n.hosts[4], n.hosts[5], n.hosts[6]
	n.Sim, err = sim.New(configs, 1, sim.Hooks{})
	check(t, err)
	n.OnFrame = n.observe
	_, err = n.Settle(t.Context())
	check(t, err)
	return n
}

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func end(s string) state.Endpoint {
	name, port, _ := strings.Cut(s, ":")
	return state.Endpoint{Switch: name, Port: port}
}

func (n *network) observe(from state.Endpoint, f *frame.Frame) {
	if !f.Dst().IsGroup() || f.Dst().IsReserved() {
		return
	}
	packet := snoop.Inspect(f.Payload())
	n.leftBy[from] = append(n.leftBy[from], packet.Kind)
	for _, h := range n.hosts {
		if h.at == from && packet.Destination.Is4() == n.version.Is4() {
			n.hear(h, f, &packet)
		}
	}
}

// hear is what RFC 2236 and its kin ask of a host.
func (n *network) hear(h *host, f *frame.Frame, packet *snoop.Packet) {
	switch packet.Kind {
	case snoop.Data:
		h.stream++
	case snoop.Query:
		// The longest delay that the query allows is no more than this.
		limit := time.Second
		if packet.Destination == n.group {
			h.groupQueries++
		} else if f.Src() == n.router.MAC {
			limit = 10 * time.Second
		}
		if due := n.Elapsed() + 1 + time.Duration(n.random.Int64N(int64(limit-tick))); h.member && (h.answer == 0 || due < h.answer) {
			h.answer = due
		}
	case snoop.Report:
		leaver := snooptest.Station{Version: n.version, MAC: f.Src(), Address: packet.Source}
		if string(f.Bytes()) == string(leaver.Leave(n.group)) {
			h.leaves++
		} else if h.reports++; !n.version.HasRecords() {
			h.answer = 0
		}
	}
}

func (n *network) send(h *host, data []byte) { check(n.t, n.Inject(h.at, data)) }

func (n *network) join(hosts ...*host) {
	for _, h := range hosts {
		h.member = true
		n.send(h, h.Join(n.group))
	}
}

func (n *network) leave(h *host) {
	h.member, h.answer = false, 0
	n.send(h, h.Leave(n.group))
}

// stream runs the network, and counts from zero.
func (n *network) stream(d time.Duration) {
	n.sent = 0
	clear(n.leftBy)
	for _, h := range n.hosts {
		h.stream, h.reports, h.groupQueries = 0, 0, 0
	}
	for data := n.source.Stream(n.group); n.sent < int(d/tick); n.sent++ {
		n.route()
		for _, h := range n.hosts {
			if h.answer != 0 && h.answer <= n.Elapsed() {
				h.answer = 0
				n.send(h, h.Join(n.group))
			}
		}
		n.send(n.source, data)
		n.Run(tick)
	}
}

func (n *network) route() {
	if n.querier != external {
		return
	}
	if n.Elapsed() >= n.nextQuery {
		n.nextQuery = n.Elapsed() + queryInterval
		n.send(n.router, n.router.Query(netip.Addr{}, 10*time.Second))
	}
	if n.router.leaves > 0 {
		n.router.leaves = 0
		n.send(n.router, n.router.Query(n.group, time.Second))
	}
}

// expect checks that the members lost nothing, and that the outsiders got nothing.
func (n *network) expect(when string, members, outsiders []*host) {
	n.t.Helper()
	for _, h := range members {
		if h.stream != n.sent {
			n.t.Errorf("%s: the member at %v got %d of %d frames", when, h.at, h.stream, n.sent)
		}
	}
	for _, h := range outsiders {
		if h.stream != 0 {
			n.t.Errorf("%s: the outsider at %v got %d frames", when, h.at, h.stream)
		}
	}
}

func inEveryNetwork(t *testing.T, queriers []querier, test func(*testing.T, *network)) {
	for _, version := range snooptest.Versions {
		for _, q := range queriers {
			t.Run(fmt.Sprintf("%s, %s", version, q), func(t *testing.T) {
				t.Parallel()
				test(t, newNetwork(t, version, q))
			})
		}
	}
}
