package analysis

import (
	"fmt"
	"slices"

	"github.com/vswitch-fabric/fabric/internal/stp"
	"github.com/vswitch-fabric/fabric/internal/text"
)

// Change is the least that an operator can do to get another outcome.
type Change struct {
	Text    string   `json:"text"`
	Command string   `json:"command"`
	Setting *Setting `json:"setting,omitempty"`
	// Role is the role that the port then has.
	Role stp.Role `json:"role,omitempty"`
}

// knob is one setting that the solver can turn. Its values count in steps.
type knob struct {
	setting              Setting
	name                 string
	now, low, high, step int
	turn                 func(steps int)
}

func portKey(m *member, key string) string {
	if m.node.tree.ID == stp.CommonTree {
		return key
	}
	return fmt.Sprintf("trees.%d.%s", m.node.tree.ID, key)
}

func costKnob(m *member) knob {
	return knob{
		setting: setting(m.endpoint(), portKey(m, "cost"), ""), name: "the cost of " + m.endpoint().String(),
		now: int(m.cost), low: 1, high: int(stp.MaxPortCost), step: 1,
		turn: func(cost int) { m.cost = stp.Cost(cost) },
	}
}

func portPriorityKnob(m *member) knob {
	const step = stp.PortPriorityStep
	return knob{
		setting: setting(m.endpoint(), portKey(m, "priority"), ""), name: "the priority of " + m.endpoint().String(),
		now: int(m.id.Priority() / step), high: 15, step: int(step),
		turn: func(steps int) { m.id = stp.NewPortID(stp.PortPriority(steps)*step, m.id.Number()) },
	}
}

func bridgePriorityKnob(n *node) knob {
	const step = stp.BridgePriorityStep
	key := "stp.priority"
	if n.msti {
		key = fmt.Sprintf("stp.instances.%d.priority", n.tree.ID)
	} else if n.tree.ID != stp.CommonTree {
		key = fmt.Sprintf("stp.vlans.%d.priority", n.tree.ID)
	}
	return knob{
		setting: setting(bridgeOf(n.sw.Name), key, ""), name: "the priority of " + n.sw.Name,
		now: int(n.id.Priority() / step), high: 15, step: int(step),
		turn: func(steps int) { n.id = stp.NewBridgeID(stp.BridgePriority(steps)*step, n.id.Tree(), n.id.MAC()) },
	}
}

// knobsAround returns the settings that enter the elections of a port, the most local first.
func (w *network) knobsAround(m *member) []knob {
	var ports []*member
	var bridges []*node
	add := func(candidates ...*member) {
		for _, p := range candidates {
			if p == nil || p.lan == nil || slices.Contains(ports, p) {
				continue
			}
			if ports = append(ports, p); !slices.Contains(bridges, p.node) {
				bridges = append(bridges, p.node)
			}
		}
	}
	add(m, m.node.rootPort, m.node.secondWay(), m.lan.runnerUp())
	for _, p := range ports {
		add(p.lan.winner.from)
	}
	for _, n := range bridges {
		add(n.rootPort)
	}
	for _, n := range w.followersOf(m.node) {
		if (n.id == m.node.rootID() || n.id == m.node.best.regionalRoot) && !slices.Contains(bridges, n) {
			bridges = append(bridges, n)
		}
	}
	var knobs []knob
	for _, p := range ports {
		knobs = append(knobs, portPriorityKnob(p))
	}
	for _, p := range ports {
		knobs = append(knobs, costKnob(p))
	}
	for _, n := range bridges {
		knobs = append(knobs, bridgePriorityKnob(n))
	}
	return knobs
}

// keepOnly leaves out of later elections the trees that cannot bear on the given one.
func (w *network) keepOnly(id stp.TreeID) {
	if slices.ContainsFunc(w.common, func(n *node) bool { return n.sw.Mode != w.common[0].sw.Mode }) {
		return
	}
	other := func(n *node) bool { return n.tree.ID != id && n.tree.ID != stp.CommonTree }
	w.common, w.mstis = slices.DeleteFunc(w.common, other), slices.DeleteFunc(w.mstis, other)
}

// trial is a knob at the nearest value that has the wanted outcome.
type trial struct {
	knob
	value     int
	role      stp.Role // of the port in question
	others    []*member
	movesRoot bool
}

// disturbs ranks trials: a new root upsets more than any number of ports.
func (t trial) disturbs() int {
	if t.movesRoot {
		return len(t.others) + 1<<30
	}
	return len(t.others)
}

// smallest finds, for each knob and direction, the least turn that makes wanted true. Of those it
// returns the one that changes the fewest roles in the subject's tree.
func (w *network) smallest(subject *node, port *member, knobs []knob, wanted func() bool) (best trial, found bool) {
	defer w.solve()
	root, before := subject.rootID(), map[*member]stp.Role{}
	var watched []*member
	for _, n := range append(w.followersOf(subject), subject) {
		for _, m := range n.members {
			watched, before[m] = append(watched, m), w.role(m)
		}
	}
	for _, k := range knobs {
		for _, extreme := range []int{k.low, k.high} {
			if value, ok := w.leastTurn(k, extreme, wanted); ok {
				t := trial{knob: k, value: value, movesRoot: subject.rootID().MAC() != root.MAC()}
				t.others = slices.DeleteFunc(slices.Clone(watched), func(m *member) bool { return m == port || w.role(m) == before[m] })
				if port != nil {
					t.role = w.role(port)
				}
				if !found || t.disturbs() < best.disturbs() {
					best, found = t, true
				}
			}
			k.turn(k.now)
		}
	}
	return best, found
}

// leastTurn bisects between the knob's value and an extreme. It leaves the network solved for the result.
func (w *network) leastTurn(k knob, extreme int, wanted func() bool) (value int, ok bool) {
	works := func(value int) bool {
		k.turn(value)
		w.solve()
		return wanted()
	}
	if extreme == k.now || !works(extreme) {
		return 0, false
	}
	fails, value := k.now, extreme
	for value-fails > 1 || fails-value > 1 {
		if middle := (fails + value) / 2; works(middle) {
			value = middle
		} else {
			fails = middle
		}
	}
	return value, works(value)
}

func (t trial) change(goal string) Change {
	s := t.setting
	s.Value = fmt.Sprint(t.value * t.step)
	verb := "lower"
	if t.value > t.now {
		verb = "raise"
	}
	sentence := fmt.Sprintf("To %s, %s %s from %d to %s.", goal, verb, t.name, t.now*t.step, s.Value)
	var ends []string
	for _, m := range t.others {
		ends = append(ends, m.endpoint().String())
	}
	switch {
	case len(ends) > 3:
		sentence += fmt.Sprintf(" That also changes the roles of %s.", text.Count(len(ends), "port"))
	case len(ends) > 0:
		sentence += fmt.Sprintf(" That also changes the %s of %s.", agree(len(ends), "role", "roles"), list(ends))
	}
	return Change{Text: sentence, Command: s.Command(), Setting: &s, Role: t.role}
}

// changeRole suggests how to give m another role. A blocked port should come to forward.
func (e *explainer) changeRole(m, elected *member) {
	role := e.w.role(m)
	if role == stp.RoleDesignated && elected.lan.runnerUp() == nil {
		return
	}
	t, found := e.w.smallest(m.node, m, e.w.knobsAround(elected), func() bool {
		return e.w.role(m) != role && (isActive(role) || isActive(e.w.role(m)))
	})
	if !found {
		e.say("No single cost or priority nearby would change that.")
		return
	}
	goal := fmt.Sprintf("make it %s", t.role)
	if t.role == stp.RoleRoot || t.role == stp.RoleMaster {
		goal = fmt.Sprintf("make it the %s port", t.role)
	}
	if t.movesRoot {
		goal += ", which takes another root"
	}
	e.Changes = append(e.Changes, t.change(goal))
}

func (e *explainer) changeRootPort(n *node) {
	rival := n.secondWay()
	if rival == nil {
		return
	}
	if t, found := e.w.smallest(n, rival, e.w.knobsAround(rival), func() bool { return n.rootPort == rival }); found {
		e.Changes = append(e.Changes, t.change(fmt.Sprintf("make %s the root port", rival.port.Name)))
	}
}

// changeRoot suggests how to make n the root.
func (e *explainer) changeRoot(n *node) {
	knobs := []knob{bridgePriorityKnob(n)}
	for _, other := range e.w.followersOf(n) {
		if other.rootPort == nil {
			knobs = append(knobs, bridgePriorityKnob(other))
		}
	}
	if t, found := e.w.smallest(n, nil, knobs, func() bool { return n.rootPort == nil }); found {
		t.others = nil
		e.Changes = append(e.Changes, t.change(fmt.Sprintf("make %s the root", n.sw.Name)))
	}
}
