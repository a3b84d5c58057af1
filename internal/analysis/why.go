package analysis

import (
	"fmt"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
	"github.com/vswitch-fabric/fabric/internal/text"
)

// Explanation says why a port has its role, or a switch its root and root port.
type Explanation struct {
	Switch  string        `json:"switch"`
	Port    string        `json:"port,omitempty"`
	Tree    stp.TreeID    `json:"tree"`
	Role    stp.Role      `json:"role,omitempty"`
	State   stp.PortState `json:"state,omitempty"`
	Summary string        `json:"summary"`
	Reasons []Reason      `json:"reasons,omitempty"`
	Changes []Change      `json:"changes,omitempty"`
}

// Reason is one step of an explanation. If it is an election, it has the two vectors, the winner first.
type Reason struct {
	Text    string        `json:"text"`
	Field   Field         `json:"deciding_field,omitempty"`
	Vectors []ShownVector `json:"vectors,omitempty"`
}

// ShownVector is a priority vector, and whose it is.
type ShownVector struct {
	Of     string       `json:"of"`
	Fields []FieldValue `json:"fields"`
}

// FieldValue is one component of a vector.
type FieldValue struct {
	Field Field  `json:"field"`
	Value string `json:"value"`
}

// explainer writes one Explanation from the solved network.
type explainer struct {
	*Survey
	w *network
	Explanation
}

// Why explains a port, or a whole switch if at names no port.
func (s *Survey) Why(at state.Endpoint, scope Scope) (Explanation, error) {
	sw, err := s.find(at.Switch)
	if err == nil && at.Port != "" {
		err = s.checkPort(at)
	}
	if err != nil {
		return Explanation{}, err
	}
	e := &explainer{Survey: s, Explanation: Explanation{Switch: at.Switch, Port: at.Port}}
	tree := scope.TreeIn(sw)
	if tree != nil && scope == (Scope{}) && at.Port != "" && tree.Port(at.Port) == nil {
		// Under Rapid PVST+ an access port is in the tree of its own VLAN alone.
		scope.VLAN = first(s.Port(at).VLANs)
		tree = scope.TreeIn(sw)
	}
	if tree == nil {
		return e.Explanation, e.treeless(sw, scope)
	}
	e.Tree, e.w = tree.ID, s.network(s.Segments())
	n := e.w.nodes[treeKey{sw.Name, tree.ID}]
	e.w.keepOnly(tree.ID)
	if at.Port == "" {
		e.bridge(n)
	} else if m := n.member(at.Port); m != nil {
		e.port(m)
	} else {
		e.Summary = fmt.Sprintf("%s is not%s: it carries only %s.", at, inTree(sw, tree.ID), nameVLANs(s.Port(at).VLANs))
	}
	return e.Explanation, nil
}

func (e *explainer) treeless(sw *state.Switch, scope Scope) error {
	switch {
	case e.repeats(sw.Name):
		e.Summary = fmt.Sprintf("%s is a hub. It repeats every frame on all its other ports, and has no part in any tree.", sw.Name)
	case sw.Mode == stp.ModeOff:
		e.Summary = fmt.Sprintf("STP is off on %s, so its ports have no roles, and each one that is up forwards.", sw.Name)
	case scope.Tree == stp.CommonTree:
		e.Summary = fmt.Sprintf("STP is off for VLAN %d on %s, so each port that is up and carries it forwards.", max(scope.VLAN, frame.DefaultVLAN), sw.Name)
	default:
		return scope.Check([]state.Switch{*sw})
	}
	return nil
}

func (e *explainer) say(format string, args ...any) {
	e.Reasons = append(e.Reasons, Reason{Text: fmt.Sprintf(format, args...)})
}

var meaningOfRole = map[stp.Role]string{
	stp.RoleRoot:       "the root port%s: it is the switch's best way to the root",
	stp.RoleDesignated: "a designated port%s: it forwards between its link and the root",
	stp.RoleAlternate:  "an alternate port%s: it discards frames to break a loop, and stands by as another way to the root",
	stp.RoleBackup:     "a backup port%s: it discards frames, because another port of the same switch serves its LAN",
	stp.RoleMaster:     "a master port%s: it is the region's way out to the root of the common tree",
	stp.RoleDisabled:   "disabled%s",
}

func (e *explainer) port(m *member) {
	end, in, role := m.endpoint(), inTree(m.node.sw, m.node.tree.ID), e.w.role(m)
	e.Role, e.State = m.live.Role, m.live.State
	e.Summary = fmt.Sprintf("%s is "+meaningOfRole[role]+".", end, in)
	switch {
	case role == stp.RoleDisabled:
		e.disabled(end, in)
		return
	case m.live.Inconsistent != "":
		e.held(m, in)
		return
	case m.live.Role != role:
		e.Summary = fmt.Sprintf("%s is %s for now, but should become "+meaningOfRole[role]+". If it stays so, see \"fabricctl check\".", end, m.live.Role, in)
	case m.live.Disputed:
		e.say("It discards for now, because its neighbour ignores its BPDUs. The link may work in one direction only.")
	case isActive(role) && m.live.State != stp.Forwarding:
		e.say("It is still %s: with no agreement from a neighbour, it waits for its timers before it forwards.", m.live.State)
	}
	elected := m
	if m.lan == nil {
		elected = e.w.cistMember(m)
		e.say("Its neighbour is outside the MST region, so every instance follows the port's role in the common tree, which is %s.", elected.role())
	}
	e.elections(elected)
	e.changeRole(m, elected)
}

func (e *explainer) disabled(end state.Endpoint, in string) {
	cable := Cable{A: end}
	cable.B, _ = e.Peer(end)
	e.Summary = fmt.Sprintf("%s is disabled%s, because its link is down: %s.", end, in, e.WhyDown(cable))
	commands := e.restoring(cable)
	if e.Survey.Port(end).DownReason == state.DownBPDUGuard {
		commands = append(commands, command("clear", "guard", end.String()))
	}
	for _, line := range commands {
		e.Changes = append(e.Changes, Change{Text: "To bring it back:", Command: line})
	}
}

func (e *explainer) held(m *member, in string) {
	end := m.endpoint()
	switch m.live.Inconsistent {
	case stp.RootInconsistent:
		e.Summary = fmt.Sprintf("Root guard blocks %s%s: it hears a better way to the root %s, and may not become the root port.", end, in, e.NameOf(m.live.Designated.RootID))
		off := setting(end, "root-guard", false)
		e.Changes = []Change{{Text: "To let it, turn the guard off:", Command: off.Command(), Setting: &off}}
	case stp.LoopInconsistent:
		e.Summary = fmt.Sprintf("Loop guard blocks %s%s: its neighbour's BPDUs have stopped although the link is up, so forwarding might close a loop. It recovers with the next BPDU.", end, in)
	case stp.NativeVLANInconsistent:
		e.Summary = fmt.Sprintf("%s is blocked%s, because the two ends of its link have different native VLANs. It recovers once they agree.", end, in)
	}
}

// elections explains the one or two elections that gave a port its role.
func (e *explainer) elections(m *member) {
	n := m.node
	switch m.role() {
	case stp.RoleRoot:
		e.rootPortElection(n)
	case stp.RoleDesignated:
		if rival := m.lan.runnerUp(); rival != nil {
			e.offerContest(fmt.Sprintf("It makes a better offer to its link than %s.", rival.endpoint()), rival)
		} else if m.port.STP.BPDUFilter {
			e.say("It filters BPDUs, so it hears no rival.")
		} else {
			e.say("No other bridge offers to serve its link, so it has no rival.")
		}
	case stp.RoleBackup:
		e.offerContest(fmt.Sprintf("%s is on the same LAN, and is its designated port.", e.sender(m)), m)
	case stp.RoleAlternate:
		e.offerContest(fmt.Sprintf("It is not the designated port of its link, because %s makes a better offer.", e.sender(m)), m)
		if n.rootPort == nil || m.port.STP.RootGuard {
			e.say("Root guard keeps it from being the root port.")
		} else {
			e.pathContest(fmt.Sprintf("It is not the root port, because %s is a better way to the root.", n.rootPort.port.Name), n.rootPort, m)
		}
	}
}

func (e *explainer) rootPortElection(n *node) {
	if rival := n.secondWay(); rival != nil {
		e.pathContest(fmt.Sprintf("%s is a better way to the root than %s, the next best.", n.rootPort.port.Name, rival.port.Name), n.rootPort, rival)
		return
	}
	heard := n.rootPort.path().best
	reason := contest(n, "via "+n.rootPort.port.Name, heard, n.sw.Name+" as root", n.ownRoute().best, true)
	reason.Text = fmt.Sprintf("No other port of %s hears an offer of a way to the root. %s hears one from %s, and the root %s has a lower ID than %s: %s.",
		n.sw.Name, n.rootPort.port.Name, e.sender(n.rootPort), e.NameOf(n.rootID()), n.sw.Name, lowerID(n.rootID(), n.id))
	e.Reasons = append(e.Reasons, reason)
}

// runnerUp returns the port with the best offer after the designated port's, or nil.
func (l *lan) runnerUp() (rival *member) {
	for _, m := range l.members {
		if m != l.winner.from && (rival == nil || m.offer().best.beats(rival.offer().best)) {
			rival = m
		}
	}
	return rival
}

// secondWay returns the port that would be the root port if the root port heard nothing, or nil.
func (n *node) secondWay() (rival *member) {
	for _, m := range n.members {
		if m != n.rootPort && m.hearsAnother() && !m.port.STP.RootGuard && (rival == nil || m.path().best.beats(rival.path().best)) {
			rival = m
		}
	}
	return rival
}

// sender names the designated port of m's LAN.
func (e *explainer) sender(m *member) string {
	winner := m.lan.winner
	if winner.from != nil {
		return winner.from.endpoint().String()
	}
	return fmt.Sprintf("port %d of %s", winner.best.port.Number(), e.NameOf(winner.best.bridge))
}

func (e *explainer) bridge(n *node) {
	name, in, root := n.sw.Name, inTree(n.sw, n.tree.ID), "root"
	if n.msti {
		root = "regional root"
	}
	peers := e.w.followersOf(n)
	if n.rootPort == nil {
		e.Summary = fmt.Sprintf("%s is the %s%s.", name, root, in)
		e.rootElection(n, peers)
	} else {
		e.Summary = fmt.Sprintf("%s reaches the %s %s%s through %s, at a cost of %d: %s.", name, root, e.NameOf(n.rootID()), in,
			n.rootPort.port.Name, addCost(n.best.externalCost, n.best.internalCost), e.wayToRoot(n))
		if n.secondWay() != nil {
			e.say("%s is the %s because it has the lowest bridge ID. Against %s, %s.", e.NameOf(n.rootID()), root, name, lowerID(n.rootID(), n.id))
		}
		e.rootPortElection(n)
		e.changeRootPort(n)
		e.changeRoot(n)
	}
	if want, _ := (Solution{e.w}).Tree(name, n.tree.ID); want.RootID != n.tree.RootID || want.RootPort != n.tree.RootPort {
		e.Summary = fmt.Sprintf("For now %s takes %s for the %s, with root port %s. If it stays so, see \"fabricctl check\". Once settled: %s",
			name, e.NameOf(n.tree.RootID), root, orNone(n.tree.RootPort), e.Summary)
	}
}

// followersOf returns the other bridges that have the same root as n.
func (w *network) followersOf(n *node) (peers []*node) {
	nodes := w.common
	if n.msti {
		nodes = w.mstis
	}
	for _, other := range nodes {
		if other != n && other.rootID() == n.rootID() {
			peers = append(peers, other)
		}
	}
	return peers
}

func (e *explainer) rootElection(root *node, peers []*node) {
	if peers == nil {
		e.say("It hears of no bridge with a lower ID than its own, %s.", root.id)
		return
	}
	next := peers[0]
	for _, n := range peers {
		if n.id < next.id {
			next = n
		}
	}
	reason := contest(root, root.sw.Name, root.ownRoute().best, next.sw.Name, next.ownRoute().best, false)
	for i := range reason.Vectors {
		reason.Vectors[i].Fields = reason.Vectors[i].Fields[:2] // the rest of a claim to be root only repeats them
	}
	reason.Text = fmt.Sprintf("It has the lowest bridge ID of the %s in the tree. Against %s, the next lowest, %s.",
		text.Count(len(peers)+1, "switch"), next.sw.Name, lowerID(root.id, next.id))
	e.Reasons = append(e.Reasons, reason)
	e.changeRoot(next)
}

func (e *explainer) wayToRoot(n *node) string {
	stops := []string{n.sw.Name}
	for n.rootPort != nil {
		winner := n.rootPort.lan.winner
		if winner.from == nil {
			if stops = append(stops, e.NameOf(winner.best.bridge)); winner.best.bridge != n.rootID() {
				stops = append(stops, "...", e.NameOf(n.rootID()))
			}
			break
		}
		n = winner.from.node
		stops = append(stops, n.sw.Name)
	}
	return strings.Join(stops, " > ")
}
