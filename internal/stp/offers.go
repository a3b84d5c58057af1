package stp

import (
	"math"
	"time"
)

// Guards against old information that comes back round a cycle. They are not in the standard, and
// need no change on the wire.
//
// When a root is lost, what a bridge has offered can return to it as a seeming path. The bridges then
// count to infinity, and the standard's handshake can close the cycle, since an agreement does not
// say which proposal it answers (Elmeleegy, Cox and Ng, "On Count-to-Infinity Induced Forwarding
// Loops in Ethernet Networks"). These rules do not stop the counting. They keep the cycle cut.

// longestRoundTrip is how long a BPDU and the answer to it are assumed to take at most.
const longestRoundTrip = 500 * time.Millisecond

// offers is what a port remembers of the vectors that it has sent as a designated port.
type offers struct {
	// best is the best that bridges behind the port may still hold. An agreement takes it back.
	best Vector
	// last was sent most recently. It is zero if the port has since sent in another role.
	last Vector
	// inFlight is the best improvement that the neighbour may not have heard until inFlightWhile ends.
	inFlight      Vector
	inFlightWhile moment
	// crossedWhile runs after the port has yielded to something worse than its own offer in flight.
	crossedWhile moment
	// askAgainAt is set once an agreement has been set aside on account of either.
	askAgainAt moment
}

// syncIfInfeasible guards a change of root port. What the new one has heard can derive from our own
// offer only if it is worse than that offer. Each port with such an offer out is cut until agreed.
func (t *tree) syncIfInfeasible() {
	heard := t.rootPort.portPriority
	if t.bridge.cfg.Mode == ModeMSTP && !t.rootPort.port.sendRSTP {
		heard.RegionalRootID = math.MaxUint64 // the sender may be of our region, and cannot say so
	}
	for _, x := range t.ports {
		if x.selectedRole == RoleDesignated && x.offers.best.betterThan(heard) {
			x.sync = true
		}
	}
}

// recordOffer is called as the port sends.
func (x *treePort) recordOffer() {
	b, o, v := x.tree.bridge, &x.offers, x.designatedPriority
	if x.role != RoleDesignated {
		stillOffered := o.last != Vector{} && o.last.betterThan(x.portPriority)
		if stillOffered || b.running(o.inFlightWhile) && o.inFlight.betterThan(x.portPriority) {
			o.crossedWhile = b.after(longestRoundTrip)
		}
		o.crossedWhile = max(o.crossedWhile, x.port.formerLifeWhile) // it may have forgotten such an offer
		o.last = Vector{}
		return
	}
	if o.last == (Vector{}) || v.betterThan(o.last) {
		if !b.running(o.inFlightWhile) || v.betterThan(o.inFlight) {
			o.inFlight = v
		}
		o.inFlightWhile = b.after(longestRoundTrip)
	}
	o.last = v
}

// doubtAgreement reports whether the neighbour may have agreed before it heard something that
// undoes its agreement: a better offer than our present one, which it will pass on, or our own
// agreement, on which it will forward.
func (x *treePort) doubtAgreement() bool {
	o := &x.offers
	until := o.crossedWhile
	if o.inFlight.betterThan(x.portPriority) {
		until = max(until, o.inFlightWhile)
	}
	o.askAgainAt = 0
	if x.infoIs == infoMine && x.tree.bridge.running(until) {
		o.askAgainAt = until
	}
	return o.askAgainAt != 0
}

// doubtFormerRegion sets aside the agreements that are in flight as the bridge leaves a region. Their
// senders took it for a member, and may forward the MSTIs on a port that is alternate in the CIST.
func (b *bridge) doubtFormerRegion() {
	for _, p := range b.ports {
		p.cist().offers.crossedWhile = b.after(longestRoundTrip)
	}
}

// proposeAgain asks anew for an agreement that was doubted, once an answer can be trusted.
func (x *treePort) proposeAgain() bool {
	if x.offers.askAgainAt == 0 || x.tree.bridge.running(x.offers.askAgainAt) {
		return false
	}
	x.offers.askAgainAt, x.proposing = 0, false
	return true
}
