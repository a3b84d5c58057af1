package snoop

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"net/netip"
	"slices"
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

// scanPause is the least time between two scans of all members, however their timers are spread.
const scanPause = 100 * time.Millisecond

type group struct {
	key     groupKey
	members []*member // by port
}

// member is a port behind which a group has listeners.
type member struct {
	port  stp.PortNumber
	until time.Time
	// An IGMPv1 host says nothing when it leaves and is slow to answer, so leaves mean nothing near one.
	v1Until time.Time
	// After a leave, the querier asks twice whether anyone is left.
	confirming bool
	askAgain   time.Time
}

func (k groupKey) String() string { return fmt.Sprintf("%v in VLAN %d", k.address, k.vlan) }

func (g *group) search(port stp.PortNumber) (int, bool) {
	return slices.BinarySearchFunc(g.members, port, func(m *member, port stp.PortNumber) int { return cmp.Compare(m.port, port) })
}

func (e *Engine) receiveReport(d *domain, port stp.PortNumber, packet *Packet, now time.Time) {
	e.elect(d, now)
	var joins, leaves uint64
	for r := range packet.records() {
		key, snooped := groupKey{d.key.vlan, r.group}, isSnooped(r.group)
		if r.intent == join || r.intent == joinV1 {
			if joins = 1; snooped {
				e.join(d, key, port, r.intent, now)
			}
		} else if leaves = 1; snooped {
			e.leave(d, key, port, r.intent, now)
		}
	}
	e.counters.Reports += joins
	e.counters.Leaves += leaves
}

func (e *Engine) join(d *domain, key groupKey, port stp.PortNumber, how intent, now time.Time) {
	until, g := now.Add(e.timers(d).membership()), e.groups[key]
	if g == nil && len(e.groups) >= e.config.MaxGroups {
		e.refuse(d, key, port, until)
		return
	}
	if g == nil {
		g = &group{key: key}
		e.groups[key] = g
	}
	i, found := g.search(port)
	if !found {
		g.members = slices.Insert(g.members, i, &member{port: port})
		e.staleGroups[key] = struct{}{}
		e.logf(port, "joined %v", key)
	}
	m := g.members[i]
	*m = member{port: port, until: e.wake(until), v1Until: m.v1Until}
	if how == joinV1 {
		m.v1Until = until
	}
}

func (e *Engine) refuse(d *domain, key groupKey, port stp.PortNumber, until time.Time) {
	e.counters.Refused++
	if _, isOpen := d.open[port]; !isOpen {
		e.effects.Changes = append(e.effects.Changes, Change{Port: port, Full: true, Message: fmt.Sprintf(
			"the multicast table is at its max-groups of %d and has no room for %v, so the port gets every group", e.config.MaxGroups, key)})
	}
	e.open(d, port, until)
}

func (e *Engine) leave(d *domain, key groupKey, port stp.PortNumber, how intent, now time.Time) {
	g := e.groups[key]
	if g == nil {
		return
	}
	i, found := g.search(port)
	if !found || now.Before(g.members[i].v1Until) {
		return
	}
	switch m := g.members[i]; {
	case how == leave && (!d.hasQuerier() || slices.Contains(e.config.FastLeave, port)):
		// With no querier nobody would confirm it, and everything is flooded anyway.
		e.remove(g, i)
	case d.querying && !m.confirming:
		m.confirming, m.askAgain = true, e.wake(now.Add(quickResponse))
		e.shorten(m, now.Add(defaultRobustness*quickResponse))
		e.send(port, d, e.ownQuery(d, key.address, quickResponse))
	}
}

// doubtMembers follows another querier's query for one group: whoever does not answer has left.
func (e *Engine) doubtMembers(key groupKey, from stp.PortNumber, q query, now time.Time) {
	g := e.groups[key]
	if g == nil {
		return
	}
	wait := max(q.maxResponse+grace, time.Duration(cmp.Or(q.robustness, defaultRobustness))*q.maxResponse)
	for _, m := range g.members {
		if m.port != from && !now.Before(m.v1Until) {
			e.shorten(m, now.Add(wait))
		}
	}
}

func (e *Engine) shorten(m *member, until time.Time) {
	if until.Before(m.until) {
		m.until = e.wake(until)
	}
}

func (e *Engine) remove(g *group, i int) {
	e.logf(g.members[i].port, "left %v", g.key)
	e.staleGroups[g.key] = struct{}{}
	if g.members = slices.Delete(g.members, i, i+1); len(g.members) == 0 {
		delete(e.groups, g.key)
	}
}

// sortedGroups yields the groups in order. The caller may remove them.
func (e *Engine) sortedGroups() iter.Seq[*group] {
	return func(yield func(*group) bool) {
		for _, route := range e.groupRoutes() {
			if !yield(e.groups[route.key]) {
				return
			}
		}
	}
}

func (e *Engine) removeMembers(port stp.PortNumber, vlans *frame.VLANSet) {
	for g := range e.sortedGroups() {
		if i, found := g.search(port); found && vlans.Has(g.key.vlan) {
			e.remove(g, i)
		}
	}
}

func (e *Engine) advanceMembers(now time.Time) {
	due := func(at time.Time) bool {
		if at.After(now) {
			e.wake(now.Add(max(scanPause, at.Sub(now))))
		}
		return !at.After(now)
	}
	for g := range e.sortedGroups() {
		for i, m := range slices.Backward(g.members) {
			if due(m.until) {
				e.remove(g, i)
			} else if !m.askAgain.IsZero() && due(m.askAgain) {
				m.askAgain = time.Time{}
				if d := e.domains[domainKey{g.key.vlan, familyOf(g.key.address)}]; d != nil && d.querying {
					e.send(m.port, d, e.ownQuery(d, g.key.address, quickResponse))
				}
			}
		}
	}
}

// groupRoutes returns the routes of the last table, with those of the changed groups merged in.
func (e *Engine) groupRoutes() []*groupRoute {
	rest := e.table.groups
	if len(e.staleGroups) == 0 {
		return rest
	}
	routes := make([]*groupRoute, 0, len(e.groups))
	for _, key := range slices.SortedFunc(maps.Keys(e.staleGroups), groupKey.compare) {
		i, found := searchGroups(rest, key)
		routes, rest = append(routes, rest[:i]...), rest[i:]
		if found {
			rest = rest[1:]
		}
		if g := e.groups[key]; g != nil {
			route := &groupRoute{key: key}
			for _, m := range g.members {
				route.members = append(route.members, m.port)
			}
			routes = append(routes, route)
		}
	}
	return append(routes, rest...)
}

// Group is a group and the ports behind which it has members.
type Group struct {
	VLAN    frame.VLAN
	Address netip.Addr
	Ports   []stp.PortNumber // not to be changed
}

// Groups yields the groups in order.
func (e *Engine) Groups() iter.Seq[Group] {
	return func(yield func(Group) bool) {
		for _, route := range e.groupRoutes() {
			if !yield(Group{route.key.vlan, route.key.address, route.members}) {
				return
			}
		}
	}
}

// GroupCount returns the number of groups.
func (e *Engine) GroupCount() int { return len(e.groups) }
