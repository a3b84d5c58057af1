package stp

import "time"

// Fresh agreement: an agreement counts only if it answers the port's present proposal.
//
// An agreement does not say which proposal it answers, and the standard takes any. One that has crossed
// another BPDU of ours on the link is set aside here, and asked for again after a round trip.

// offers is what a port remembers of the vectors that it has sent as a designated port.
type offers struct {
	// last was sent most recently. It is zero if the port has since sent in another role.
	last Vector
	// inFlight is the best improvement that the neighbour may not have heard until inFlightWhile ends.
	inFlight      Vector
	inFlightWhile moment
	// crossedWhile runs after the port has yielded to something worse than its own offer in flight.
	crossedWhile moment
	// askAgainAt is set once an agreement has been set aside on account of either.
	askAgainAt moment
	// answeredCost and answeredID are our own part of the answer that is on its way until answerWhile ends.
	answeredCost Cost
	answeredID   BridgeID
	answerWhile  moment
}

func (x *treePort) recordOffer() {
	b, o, v := x.tree.bridge, &x.offers, x.designatedPriority
	if x.role != RoleDesignated {
		stillOffered := o.last != Vector{} && o.last.betterThan(x.portPriority)
		if stillOffered || b.running(o.inFlightWhile) && o.inFlight.betterThan(x.portPriority) {
			o.crossedWhile = b.after(longestRoundTrip)
		}
		if !x.port.cfg.Probed { // it may have forgotten such an offer from before it came up
			o.crossedWhile = max(o.crossedWhile, x.port.began+moment(longestRoundTrip))
		}
		o.last = Vector{}
		o.answeredCost, o.answeredID = x.cost, x.tree.bridgeID
		o.answerWhile = b.after(longestRoundTrip)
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

// mayBeOutdated reports whether the neighbour may have agreed before it heard something that undoes
// its agreement: another root; a better offer than our present one, which it will pass on; or our own
// agreement, on which it will forward.
func (x *treePort) mayBeOutdated(m *message) bool {
	o, own := &x.offers, &x.portPriority
	if x.infoIs != infoMine {
		return false
	}
	if o.last != (Vector{}) && o.last.betterThan(*own) {
		return true // the hold count still keeps the present proposal back
	}
	if m.priority.RootID != own.RootID || x.port.rcvdInternal && m.priority.RegionalRootID != own.RegionalRootID {
		return true
	}
	if m.flags.Role() == RoleRoot && m.sender.sameBridge(x.tree.bridgeID) && m.priority.PortID != x.id {
		return true // the cable leads to our own root port, which has yet to drop old information
	}
	until := max(o.crossedWhile, x.tree.doubtWhile)
	if o.inFlight.betterThan(*own) {
		until = max(until, o.inFlightWhile)
	}
	o.askAgainAt = 0
	if x.tree.bridge.running(until) {
		o.askAgainAt = until
	}
	return o.askAgainAt != 0
}

// outdateOwnAgreement cuts the designated ports if a port's cost or the bridge's ID is lowered while an agreement
// is on its way. The neighbour will go by the path in that agreement, and we may now offer a better one.
func (t *tree) outdateOwnAgreement() {
	b := t.bridge
	overtaken := false
	for _, x := range t.ports {
		if o := &x.offers; b.running(o.answerWhile) && (x.cost < o.answeredCost || t.bridgeID < o.answeredID) {
			overtaken = true
			o.answeredCost, o.answeredID = x.cost, t.bridgeID
			x.setNewInfo() // see dropOvertakenAgreement
			told := min(max(b.now, x.port.nextTransmission()), b.after(time.Second))
			t.doubtWhile = max(t.doubtWhile, told+moment(longestRoundTrip))
		}
	}
	for _, x := range t.ports {
		if overtaken && x.selectedRole == RoleDesignated && x.port.expectsAnswers() {
			x.agreed, x.synced, x.sync = false, false, true
		}
	}
}

// dropOvertakenAgreement cuts the port if the neighbour that has agreed now shows a better path than ours,
// and yet does not claim the link. It must have missed a BPDU, and the new proposal makes up for that.
func (x *treePort) dropOvertakenAgreement(m *message) {
	follows := m.flags.Role() == RoleRoot || m.flags.Role() == RoleAlternate
	if follows && x.infoIs == infoMine && x.agreed && m.priority.betterThan(x.portPriority) && x.port.expectsAnswers() {
		x.agreed, x.synced, x.sync = false, false, true
	}
}

// doubtRestartedNeighbor asks for new agreements in the other VLANs if a PVST+ neighbour proposes itself as the
// root of VLAN 1, as it does after a restart. It may have forgotten their trees, and the reminders may be lost.
func (e *Engine) doubtRestartedNeighbor(number PortNumber, proposal *BPDU) {
	if proposal.Vector.RootID != proposal.Vector.BridgeID {
		return
	}
	for p := range e.portsOf(number) {
		if x := p.cist(); !p.speaksIEEE() && x.role == RoleDesignated && x.learn && p.expectsAnswers() {
			x.agreed, x.synced = false, false
			x.discard()
			p.bridge.settle()
		}
	}
}

// doubtFormerRegion sets aside the agreements that are in flight as the bridge leaves a region. Their
// senders took it for a member, and may forward the MSTIs on a port that is alternate in the CIST.
func (b *bridge) doubtFormerRegion() {
	for _, p := range b.ports {
		p.cist().offers.crossedWhile = b.after(longestRoundTrip)
	}
}

// proposeAgain asks anew for an agreement that was set aside, once an answer can be trusted.
func (x *treePort) proposeAgain() {
	if x.offers.askAgainAt != 0 && !x.tree.bridge.running(x.offers.askAgainAt) {
		x.offers.askAgainAt = 0
		x.proposing = false
	}
}
