package analysis

import (
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

// node is one bridge in one tree.
type node struct {
	sw      *state.Switch
	tree    *state.Tree
	id      stp.BridgeID
	msti    bool
	members []*member
	route
	queued bool
}

// route is a node's best way to the root so far.
type route struct {
	best     vector
	rootPort *member
	hops     int // links from the root
	age      int // of which between regions: the message age
	inside   int // links from the regional root
}

// member is one port in one tree.
type member struct {
	node *node
	port *state.Port
	live *state.TreePort
	id   stp.PortID
	cost stp.Cost
	lan  *lan // nil if the port is down
}

// lan is the ports that hear each other's BPDUs for one tree.
type lan struct {
	members []*member
	legacy  bool   // it carries STP BPDUs, which hold no region
	foreign *offer // from a bridge that is not in the fabric
	served  bool   // by one of the members, so that a foreign ID in what they hear is only that of a regional root
	winner  offer
	queued  bool
}

// offer is what a designated port sends.
type offer struct {
	route
	from   *member       // nil for a foreign bridge
	region *state.Region // nil unless it goes in an MST BPDU
}

func (m *member) endpoint() state.Endpoint {
	return state.Endpoint{Switch: m.node.sw.Name, Port: m.port.Name}
}

func (n *node) region() *state.Region {
	if n.sw.Mode != stp.ModeMSTP {
		return nil
	}
	return n.sw.Region
}

// ownRoute is the bridge priority vector: the node's claim to be the root.
func (n *node) ownRoute() route {
	own := vector{regionalRoot: n.id, bridge: n.id}
	if !n.msti {
		own.root = n.id
	}
	return route{best: own}
}

// offer returns the port's designated priority vector.
func (m *member) offer() offer {
	o := offer{route: m.node.route, from: m, region: m.node.region()}
	o.rootPort = nil
	o.best.bridge, o.best.port, o.best.receiver = m.node.id, m.id, 0
	if m.lan.legacy {
		o.best.regionalRoot, o.best.internalCost, o.region = m.node.id, 0, nil
	}
	return o
}

// isInternal reports whether the offer comes from the port's own region.
func (m *member) isInternal(o offer) bool {
	region := m.node.region()
	return m.node.msti || region != nil && o.region != nil && *region == *o.region
}

// hear returns the message priority vector that the port decodes from an offer.
func (m *member) hear(o offer) vector {
	heard := o.best
	if !m.isInternal(o) {
		heard.internalCost = 0
	}
	if m.node.region() == nil && !m.node.msti {
		// Where an RST BPDU names its sender, an MST BPDU names the regional root (14.4).
		heard.bridge = heard.regionalRoot
	}
	return heard
}

// path returns the port's root path priority vector.
func (m *member) path() route {
	o := m.lan.winner
	r := route{best: m.hear(o), rootPort: m, hops: o.hops + 1, age: o.age}
	r.best.receiver = m.id
	if m.isInternal(o) {
		r.best.internalCost = addCost(r.best.internalCost, m.cost)
		r.inside = o.inside + 1
	} else {
		r.best.externalCost = addCost(r.best.externalCost, m.cost)
		r.best.regionalRoot = m.node.id
		r.age++
	}
	return r
}

// hearsAnother reports whether another bridge is the designated bridge of the port's LAN.
func (m *member) hearsAnother() bool {
	return m.lan != nil && (m.lan.winner.from == nil || m.lan.winner.from.node.sw != m.node.sw)
}

func (m *member) role() stp.Role {
	switch {
	case m.lan == nil:
		return stp.RoleDisabled
	case m.node.rootPort == m:
		return stp.RoleRoot
	case m.lan.winner.from == m:
		return stp.RoleDesignated
	case m.hearsAnother():
		return stp.RoleAlternate
	default:
		return stp.RoleBackup
	}
}

// elect picks the LAN's designated port and reports whether what it sends has changed.
func (l *lan) elect() bool {
	winner := l.members[0].offer()
	for _, m := range l.members[1:] {
		if o := m.offer(); o.best.beats(winner.best) {
			winner = o
		}
	}
	if l.foreign != nil && !l.served && l.foreign.best.beats(winner.best) {
		winner = *l.foreign
	}
	changed := winner != l.winner
	l.winner = winner
	return changed
}

// relax picks the node's root port and reports whether its route has changed. A route of more than
// maxHops links has gone round a cycle, on information that has since been withdrawn.
func (n *node) relax(maxHops int) bool {
	chosen := n.ownRoute()
	for _, m := range n.members {
		if !m.hearsAnother() || m.port.STP.RootGuard {
			continue
		}
		if r := m.path(); r.hops <= maxHops && r.best.beats(chosen.best) {
			chosen = r
		}
	}
	changed := chosen != n.route
	n.route = chosen
	return changed
}

// bellmanFord starts with every node as its own root. In each round every node takes the best of
// what its neighbours knew after the round before. afterRound, if set, sees round 0 and each later one.
func bellmanFord(nodes []*node, afterRound func()) {
	for _, n := range nodes {
		n.route = n.ownRoute()
		for _, m := range n.members {
			if m.lan != nil {
				m.lan.winner = offer{}
			}
		}
	}
	for changed := nodes; len(changed) > 0; {
		if afterRound != nil {
			afterRound()
		}
		listeners := announce(changed)
		changed = listeners[:0]
		for _, n := range listeners {
			n.queued = false
			if n.relax(len(nodes)) {
				changed = append(changed, n)
			}
		}
	}
}

// announce holds the election on each LAN of the given nodes, and returns the nodes that hear news.
func announce(changed []*node) (listeners []*node) {
	var lans []*lan
	for _, n := range changed {
		for _, m := range n.members {
			if m.lan != nil && !m.lan.queued {
				m.lan.queued = true
				lans = append(lans, m.lan)
			}
		}
	}
	for _, l := range lans {
		l.queued = false
		if !l.elect() {
			continue
		}
		for _, m := range l.members {
			if !m.node.queued {
				m.node.queued = true
				listeners = append(listeners, m.node)
			}
		}
	}
	return listeners
}
