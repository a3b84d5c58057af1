package stp_test

import (
	"testing"
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

var epoch = time.Date(2000, 1, 1, 0, 0, 0, 0, time.UTC)

func address(n int) frame.MAC { return frame.MAC{2, 0, 0, 0, 0, byte(n)} }

// settings returns the defaults for bridge n with the given number of ports.
func settings(n int, mode stp.Mode, ports int) stp.Config {
	cfg := stp.Config{
		Mode: mode, Address: address(n), Priority: stp.DefaultBridgePriority,
		HelloTime: 2 * time.Second, MaxAge: 20 * time.Second, ForwardDelay: 15 * time.Second, HoldCount: 6,
		Region: stp.Region{MaxHops: 20},
	}
	for i := range ports {
		cfg.Ports = append(cfg.Ports, stp.PortConfig{
			Number: stp.PortNumber(i + 1), Address: frame.MAC{2, 1, 0, 0, byte(n), byte(i + 1)},
			Cost: stp.DefaultCost, Priority: stp.DefaultPortPriority, VLANs: frame.AllVLANs(), Untagged: frame.DefaultVLAN,
		})
	}
	return cfg
}

// end is a port of the bridge with that index, counted from 1.
type end struct {
	bridge int
	port   stp.PortNumber
}

// network joins bare engines with cables that take no time. Whole fabrics are tested in package sim.
type network struct {
	*testing.T
	now     time.Time
	engines []*stp.Engine
	peers   map[end]end // a missing entry loses what the port sends

	sent    map[end][]*frame.Frame
	flushes map[end][]stp.Flush
	changes map[end][]stp.Change
}

func newNetwork(t *testing.T, configs ...stp.Config) *network {
	n := &network{T: t, now: epoch, peers: map[end]end{}}
	for _, cfg := range configs {
		n.engines = append(n.engines, stp.New(epoch, cfg))
	}
	n.forget()
	return n
}

func (n *network) forget() {
	n.sent, n.flushes, n.changes = map[end][]*frame.Frame{}, map[end][]stp.Flush{}, map[end][]stp.Change{}
}

func (n *network) engine(bridge int) *stp.Engine { return n.engines[bridge-1] }

func (n *network) setUp(up bool, ends ...end) {
	for _, e := range ends {
		n.engine(e.bridge).SetPortUp(n.now, e.port, up)
	}
}

func (n *network) connect(a, b end) {
	n.peers[a], n.peers[b] = b, a
	n.setUp(true, a, b)
}

// triangle cables three bridges so that 3:2 is the alternate port.
func (n *network) triangle() {
	n.connect(end{1, 1}, end{2, 1})
	n.connect(end{1, 2}, end{3, 1})
	n.connect(end{2, 2}, end{3, 2})
}

func (n *network) configure(bridge int, cfg stp.Config) {
	n.engine(bridge).Configure(n.now, cfg)
	n.run(0)
}

func (n *network) inject(at end, f *frame.Frame) {
	n.Helper()
	if err := n.engine(at.bridge).Receive(n.now, at.port, f); err != nil {
		n.Fatal(err)
	}
}

func (n *network) run(d time.Duration) {
	until := n.now.Add(d)
	for {
		for n.exchange() {
		}
		if n.now.Equal(until) {
			return
		}
		next := until
		for _, e := range n.engines {
			if deadline := e.Deadline(); !deadline.IsZero() && deadline.Before(next) {
				next = deadline
			}
		}
		if !next.After(n.now) {
			n.Fatalf("a deadline lies in the past: %v", next)
		}
		n.now = next
	}
}

func (n *network) exchange() (busy bool) {
	for i, e := range n.engines {
		effects := e.Advance(n.now)
		for _, flush := range effects.Flushes {
			at := end{i + 1, flush.Port}
			n.flushes[at] = append(n.flushes[at], flush)
		}
		for _, change := range effects.Changes {
			at := end{i + 1, change.Port}
			n.changes[at] = append(n.changes[at], change)
		}
		for _, tx := range effects.Send {
			from := end{i + 1, tx.Port}
			n.sent[from] = append(n.sent[from], tx.Frame)
			if to, ok := n.peers[from]; ok {
				n.inject(to, tx.Frame)
				busy = true
			}
		}
	}
	return busy
}

func (n *network) tree(bridge int, id stp.TreeID) stp.TreeStatus {
	n.Helper()
	for _, tree := range n.engine(bridge).Trees() {
		if tree.ID == id {
			return tree
		}
	}
	n.Fatalf("bridge %d has no tree %d", bridge, id)
	return stp.TreeStatus{}
}

func (n *network) treePort(at end, id stp.TreeID) stp.TreePortStatus {
	n.Helper()
	for _, p := range n.tree(at.bridge, id).Ports {
		if p.Number == at.port {
			return p
		}
	}
	n.Fatalf("port %v is not in tree %d", at, id)
	return stp.TreePortStatus{}
}

func (n *network) port(at end) stp.PortStatus { return n.engine(at.bridge).Port(at.port) }

func (n *network) forwards(at end, vlan frame.VLAN) bool {
	_, forwarding := n.engine(at.bridge).PortVLANs(at.port)
	return forwarding.Has(vlan)
}

func (n *network) expect(at end, id stp.TreeID, role stp.Role, state stp.PortState) {
	n.Helper()
	if p := n.treePort(at, id); p.Role != role || p.State != state {
		n.Errorf("at %v port %v in tree %d is %s and %s, want %s and %s", n.now.Sub(epoch), at, id, p.Role, p.State, role, state)
	}
}

func (n *network) expectHeld(at end, id stp.TreeID, want stp.Inconsistency) {
	n.Helper()
	if p := n.treePort(at, id); p.Inconsistent != want || (p.State == stp.Forwarding) != (want == "") {
		n.Errorf("at %v port %v in tree %d is %s and held by %q, want %q", n.now.Sub(epoch), at, id, p.State, p.Inconsistent, want)
	}
}

// bpdus decodes what a port has sent.
func (n *network) bpdus(at end) []stp.BPDU {
	n.Helper()
	var bpdus []stp.BPDU
	for _, f := range n.sent[at] {
		bpdu, err := stp.Decode(f)
		if err != nil {
			n.Fatal(err)
		}
		bpdus = append(bpdus, bpdu)
	}
	return bpdus
}

// hello returns a designated RST BPDU from a bridge that takes itself for the root.
func hello(root stp.BridgeID, flags stp.Flags) *stp.BPDU {
	return &stp.BPDU{
		Type: stp.RSTBPDU, Flags: stp.FlagDesignated | flags,
		Vector: stp.Vector{RootID: root, RegionalRootID: root, BridgeID: root, PortID: 0x8001},
		Times:  stp.Times{MaxAge: 20 * time.Second, HelloTime: 2 * time.Second, ForwardDelay: 15 * time.Second},
	}
}
