package analysis

import (
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

// network is every tree of every switch, wired up for the election.
type network struct {
	switches  []state.Switch
	segmentOf map[state.Endpoint]int // a port on no segment has a number of its own
	nodes     map[treeKey]*node
	common    []*node // every tree but the MSTIs
	mstis     []*node
	// isForeign, if set, picks the senders outside the fabric whose vectors are inputs of the election.
	isForeign func(heardAt state.Endpoint, sender stp.BridgeID) bool
}

type treeKey struct {
	name string
	id   stp.TreeID
}

// channel is one kind of BPDU on one segment: IEEE BPDUs, or Cisco's for one VLAN.
type channel struct {
	segment int
	vlan    frame.VLAN
}

func newNetwork(switches []state.Switch, segments []Segment) *network {
	w := &network{switches: switches, segmentOf: map[state.Endpoint]int{}, nodes: map[treeKey]*node{}}
	for i, segment := range segments {
		for _, end := range segment.Ends {
			w.segmentOf[end] = i
		}
	}
	next := len(segments)
	for i := range switches {
		sw := &switches[i]
		ports := make(map[string]*state.Port, len(sw.Ports))
		for j := range sw.Ports {
			ports[sw.Ports[j].Name] = &sw.Ports[j]
			end := state.Endpoint{Switch: sw.Name, Port: sw.Ports[j].Name}
			if _, cabled := w.segmentOf[end]; !cabled {
				w.segmentOf[end] = next
				next++
			}
		}
		for j := range sw.Trees {
			w.addNode(sw, &sw.Trees[j], ports)
		}
	}
	return w
}

func (w *network) addNode(sw *state.Switch, tree *state.Tree, ports map[string]*state.Port) {
	n := &node{sw: sw, tree: tree, id: tree.BridgeID, msti: isMSTI(sw, tree.ID)}
	for i := range tree.Ports {
		live := &tree.Ports[i]
		if port := ports[live.Name]; port != nil {
			n.members = append(n.members, &member{node: n, port: port, live: live, id: live.ID, cost: live.Cost})
		}
	}
	w.nodes[treeKey{sw.Name, tree.ID}] = n
	if n.msti {
		w.mstis = append(w.mstis, n)
	} else {
		w.common = append(w.common, n)
	}
}

func isMSTI(sw *state.Switch, id stp.TreeID) bool {
	return sw.Mode == stp.ModeMSTP && id != stp.CommonTree
}

// solve elects every tree. Cisco's BPDUs cross other bridges as data, by the ports that those
// bridges' own trees leave open, so a mixed fabric takes a second pass.
func (w *network) solve() {
	tunnels := sets[channel]{}
	for pass := range 2 {
		w.wireCommon(tunnels)
		bellmanFord(w.common, nil)
		w.wireMSTIs()
		bellmanFord(w.mstis, nil)
		if pass == 0 {
			if tunnels = w.ciscoTunnels(); len(tunnels) == 0 {
				return
			}
		}
	}
}

// channel returns where the port's BPDUs for its tree go. Rapid PVST+ sends IEEE BPDUs for VLAN 1
// and on access ports, which joins those trees to the common tree of any other bridge.
func (w *network) channel(m *member) channel {
	c := channel{segment: w.segmentOf[m.endpoint()]}
	if vlan := frame.VLAN(m.node.tree.ID); m.node.sw.Mode == stp.ModeRapidPVST && vlan > frame.DefaultVLAN && !m.port.Access {
		c.vlan = vlan
	}
	return c
}

func (w *network) wireCommon(tunnels sets[channel]) {
	lans := map[channel]*lan{}
	for _, n := range w.common {
		for _, m := range n.members {
			switch {
			case !m.port.Up:
				m.lan = nil
			case m.port.STP.BPDUFilter:
				w.attach(m, &lan{})
			default:
				w.attach(m, lanOf(lans, tunnels.find(w.channel(m))))
			}
		}
	}
}

func lanOf[K comparable](lans map[K]*lan, key K) *lan {
	if lans[key] == nil {
		lans[key] = &lan{}
	}
	return lans[key]
}

func (w *network) attach(m *member, l *lan) {
	m.lan = l
	l.members = append(l.members, m)
	// Migration has a memory: a port keeps to STP after the last legacy bridge has left.
	if !m.node.msti && (m.node.sw.Mode == stp.ModeSTP || m.port.STP.Protocol == stp.ModeSTP) {
		l.legacy = true
	}
	l.served = l.served || m.live.Role == stp.RoleDesignated
	if w.isForeign != nil && m.live.Role != stp.RoleDesignated && m.live.Designated.BridgeID != 0 && w.isForeign(m.endpoint(), m.live.Designated.BridgeID) {
		l.hearForeign(m)
	}
}

// hearForeign takes the LAN's foreign offer from the port that decodes the most of it: one in the
// sender's region, which then has the same regional root, or else one that runs MSTP.
func (l *lan) hearForeign(m *member) {
	region := m.node.region()
	if l.foreign != nil && (l.foreign.region != nil || region == nil) {
		return
	}
	l.foreign = &offer{route: route{best: liveVector(m.node, m.live.Designated)}}
	if m.live.Designated.RegionalRootID == m.node.tree.RegionalRootID {
		l.foreign.region = region
	}
}

// liveVector converts a vector as the node shows it.
func liveVector(n *node, v state.Vector) vector {
	out := vector{bridge: v.BridgeID, port: v.PortID}
	if n.msti {
		out.regionalRoot, out.internalCost = v.RootID, v.RootCost
		return out
	}
	out.root, out.externalCost, out.regionalRoot, out.internalCost = v.RootID, v.RootCost, v.RegionalRootID, v.InternalCost
	if out.regionalRoot == 0 {
		out.regionalRoot = v.BridgeID
	}
	return out
}

// cistMember returns the same port in the CIST, for a port in an MSTI.
func (w *network) cistMember(m *member) *member {
	if n := w.nodes[treeKey{m.node.sw.Name, stp.CommonTree}]; n != nil {
		return n.member(m.port.Name)
	}
	return nil
}

func (n *node) member(port string) *member {
	for _, m := range n.members {
		if m.port.Name == port {
			return m
		}
	}
	return nil
}

// followsCIST reports whether a CIST port has its information from outside the region, so that it
// has no election of its own in any MSTI (updtRolesTree).
func (m *member) followsCIST() bool {
	return m.lan != nil && m.lan.winner.from != m && !m.isInternal(m.lan.winner)
}

func (w *network) wireMSTIs() {
	type key struct {
		cist *lan
		id   stp.TreeID
	}
	lans := map[key]*lan{}
	for _, n := range w.mstis {
		for _, m := range n.members {
			m.lan = nil
			if cist := w.cistMember(m); cist != nil && cist.lan != nil && !cist.followsCIST() {
				w.attach(m, lanOf(lans, key{cist.lan, n.tree.ID}))
			}
		}
	}
}

// role is member.role, with the rule for the boundary of a region.
func (w *network) role(m *member) stp.Role {
	if !m.node.msti || m.lan != nil {
		return m.role()
	}
	switch cist := w.cistMember(m); {
	case cist == nil:
		return stp.RoleDisabled
	case cist.role() == stp.RoleRoot:
		return stp.RoleMaster
	default:
		return cist.role()
	}
}

func isActive(role stp.Role) bool {
	return role == stp.RoleRoot || role == stp.RoleDesignated || role == stp.RoleMaster
}

// ciscoTunnels joins the channels of each Rapid PVST+ VLAN across the bridges that run no tree for it.
func (w *network) ciscoTunnels() sets[channel] {
	var vlans frame.VLANSet
	for _, n := range w.common {
		if vlan := frame.VLAN(n.tree.ID); vlan > frame.DefaultVLAN {
			vlans.Add(vlan)
		}
	}
	tunnels := sets[channel]{}
	for vlan := range vlans.All() {
		for i := range w.switches {
			if sw := &w.switches[i]; sw.Mode != stp.ModeRapidPVST || sw.Tree(stp.TreeID(vlan)) == nil {
				open := w.openSegments(sw, vlan)
				for _, segment := range open {
					tunnels.join(channel{open[0], vlan}, channel{segment, vlan})
				}
			}
		}
	}
	return tunnels
}

// openSegments returns the segments between which the switch forwards the VLAN in the solution.
func (w *network) openSegments(sw *state.Switch, vlan frame.VLAN) (segments []int) {
	var n *node
	if tree := sw.TreeOf(vlan); tree != nil {
		n = w.nodes[treeKey{sw.Name, tree.ID}]
	}
	for i := range sw.Ports {
		port := &sw.Ports[i]
		if !port.Up || !port.VLANs.Has(vlan) {
			continue
		}
		if n != nil {
			if m := n.member(port.Name); m == nil || !isActive(w.role(m)) {
				continue
			}
		}
		segments = append(segments, w.segmentOf[state.Endpoint{Switch: sw.Name, Port: port.Name}])
	}
	return segments
}
