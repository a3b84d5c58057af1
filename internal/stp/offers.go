package stp

import "time"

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
	doubted       bool // an agreement was set aside on that account
}

// syncIfInfeasible guards a change of root port. What the new one has heard can derive from our own
// offer only if it is worse than that offer. Each port with such an offer out is cut until agreed.
func (t *tree) syncIfInfeasible() {
	for _, x := range t.ports {
		if x.selectedRole == RoleDesignated && x.offers.best.betterThan(t.rootPort.portPriority) {
			x.sync = true
		}
	}
}

// recordOffer is called as the port sends.
func (x *treePort) recordOffer() {
	b, o, v := x.tree.bridge, &x.offers, x.designatedPriority
	if x.role != RoleDesignated {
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

// doubtAgreement reports whether the neighbour may have agreed before it heard an offer that is
// better than our present one, and that it will then pass on.
func (x *treePort) doubtAgreement() bool {
	o := &x.offers
	o.doubted = x.infoIs == infoMine && x.tree.bridge.running(o.inFlightWhile) && o.inFlight.betterThan(x.portPriority)
	return o.doubted
}

// proposeAgain asks anew for an agreement that was doubted, once an answer can be trusted.
func (x *treePort) proposeAgain() bool {
	if !x.offers.doubted || x.tree.bridge.running(x.offers.inFlightWhile) {
		return false
	}
	x.offers.doubted, x.proposing = false, false
	return true
}
