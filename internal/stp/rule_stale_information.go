package stp

import "time"

// Stale information: a bridge builds no path on what it can tell is out of date. The standard lets
// such information age out, or counts it to infinity.

// dropWithdrawn forgets information whose sender is no longer designated, or has left the region.
func (x *treePort) dropWithdrawn(m *message) {
	for _, y := range x.concerned() {
		if y.cameFrom(m) && (m.flags.Role() != RoleDesignated || y != x) {
			y.forget()
		}
	}
}

// holdsEcho reports whether the port has heard of a root or regional root with our own address. That
// is what we said before our priority or our own path changed, come back round a cycle.
func (x *treePort) holdsEcho() bool {
	self, heard := x.tree.bridgeID, &x.portPriority
	isOwn := func(id BridgeID) bool { return id.sameBridge(self) && id.Tree() == self.Tree() }
	return x.tree.isCIST() && isOwn(heard.RootID) || !x.port.followsCIST() && isOwn(heard.RegionalRootID)
}

const (
	// freeRises is how often the path to a root may get worse before it is taken to be counting.
	// An ordinary failover makes it worse once.
	freeRises = 2
	// holdDown is how long a still worse path must then stand. The news that the root is lost follows
	// stale information round its cycle, and the hold count keeps it back by a second at most.
	holdDown = time.Second
	// countMemory is how long a rise is remembered.
	countMemory = 4 * time.Second
)

// count watches the paths that a bridge takes to one root, for a count to infinity.
type count struct {
	best, last Vector
	rises      int
	watchWhile moment
}

func (t *tree) watchCount(old Vector) {
	b, c, current := t.bridge, &t.count, t.rootPriority
	if current == old || old == (Vector{}) {
		return
	}
	if !b.running(c.watchWhile) {
		*c = count{best: old, last: old}
	}
	switch {
	case !c.best.betterThan(current):
		*c = count{best: current, last: current}
	case t.rootOf(current) == t.rootOf(c.last):
		if c.last.betterThan(current) {
			c.rises++
		}
		c.last = current
	case b.running(c.watchWhile):
		return
	}
	c.watchWhile = b.after(countMemory)
}

func (x *treePort) noteNewPath(m *message) {
	replaces := x.cameFrom(m) && m.priority != x.portPriority || m.priority.betterThan(x.portPriority)
	if replaces && m.flags.Role() == RoleDesignated {
		x.newWhile = x.tree.bridge.after(holdDown)
	}
}

// holdsDown reports whether the path may be the next step of a count, and is too new to take.
func (x *treePort) holdsDown(path Vector) bool {
	t, b, c := x.tree, x.tree.bridge, &x.tree.count
	counting := c.rises >= freeRises && b.running(c.watchWhile)
	x.heldDown = counting && b.running(x.newWhile) && t.rootOf(path) == t.rootOf(c.last) && c.last.betterThan(path)
	if x.heldDown {
		c.watchWhile = b.after(countMemory)
	}
	return x.heldDown
}

func (x *treePort) endHoldDown() {
	if x.heldDown && !x.tree.bridge.running(x.newWhile) {
		x.heldDown = false
		x.tree.reselect = true
	}
}

// withholdAgreement stands for the transitions of a port that is alternate only while its path is held
// down. It cannot promise that the bridge holds nothing better than it shows.
func (x *treePort) withholdAgreement() bool {
	x.agree = false
	return x.stepBlocked()
}
