package stp

// Feasible path: a new root port must not lead back through the bridge's own subtree.
//
// When a root is lost, what a bridge has offered can return to it as a seeming path (Elmeleegy, Cox
// and Ng, "On Count-to-Infinity Induced Forwarding Loops in Ethernet Networks"). Information only gets
// worse as it travels, so a path that is better than every offer that we have out cannot be one of
// them. Any other path may be, and the ports with such an offer are cut until they are agreed again.
//
// The path that a port has heard may be out of date. Its neighbour may since have turned to a path that
// stems from us, and have opened its end on an agreement of ours. It does that only if its path is better
// than the one in the agreement, so our offers must not be better than that one either.

func (t *tree) cutInfeasible(oldPriority Vector, oldPort *treePort) {
	newRootPort := t.rootPort != nil && t.rootPort != oldPort
	newWayOut := t.isCIST() && len(t.bridge.trees) > 1 && !t.rootPriority.sameWayOut(oldPriority)
	for _, x := range t.ports {
		if oldPriority.betterThan(t.rootPriority) {
			x.agree = false // it said that no bridge behind us holds anything better than we show
		}
		mayReturn := newRootPort && t.rootPort.mayLeadTo(x.bestOffer) ||
			newWayOut && x.port.leavesRegion() && x.bestOffer.betterThan(x.designatedPriority)
		if mayReturn && x.selectedRole == RoleDesignated && x.port.expectsAnswers() {
			x.sync = true
		}
		if x.designatedPriority.betterThan(x.bestOffer) {
			x.bestOffer = x.designatedPriority
		}
	}
}

// mayLeadTo reports whether the path through this port may stem from an offer of our own.
func (x *treePort) mayLeadTo(offer Vector) bool {
	return offer.betterThan(x.portPriority) || offer.betterThan(x.worstAnswer)
}

// recordAnswer notes the path in an agreement that the port sends.
func (x *treePort) recordAnswer() {
	path := x.designatedPriority
	path.BridgeID, path.PortID = 0, 0 // the same path is no better for being offered on another port
	if x.role != RoleDesignated && x.agree && x.worstAnswer.betterThan(path) {
		x.worstAnswer = path
	}
}

// retireAnswer notes that the neighbour has spoken since the port's agreements reached it.
func (x *treePort) retireAnswer() {
	if !x.tree.bridge.running(x.offers.answerWhile) {
		x.worstAnswer = Vector{}
	}
}

// retireOffer notes that a cut or an agreement has taken the port's earlier offers back.
func (x *treePort) retireOffer() {
	if x.synced {
		x.bestOffer = x.designatedPriority
	}
}

// owesCut reports whether the port is to be cut before anything else. In the standard, DESIGNATED_AGREED
// may come first and clear the request.
func (x *treePort) owesCut() bool {
	return x.role == RoleDesignated && x.learn && x.sync && !x.synced && !x.agreed && x.port.expectsAnswers()
}
