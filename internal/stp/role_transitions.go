package stp

import "slices"

// The Port Role Transitions state machine (13.37). Each case is one of its states.
//
// The standard holds some timers at their full value while a port keeps its role. Here they start
// when the port leaves the role, which comes to the same.

// transitionRole makes one transition, and reports whether there was one to make.
func (x *treePort) transitionRole() bool {
	if x.role != x.selectedRole {
		x.changeRole()
		return true
	}
	switch {
	case x.role == RoleDisabled:
		return x.stepBlocked()
	case !x.active():
		return x.stepBlocked() || x.answerProposal()
	case x.role == RoleRoot:
		return x.stepRoot()
	case x.outside():
		return x.stepOutside()
	default:
		return x.stepDesignated()
	}
}

func (x *treePort) changeRole() {
	b, p := x.tree.bridge, x.port
	switch x.role {
	case RoleDisabled:
		x.firstDelayWhile = b.after(p.firstDelay())
		x.fdWhile = x.firstDelayWhile
	case RoleRoot:
		x.rrWhile = b.after(p.fwdDelay())
	case RoleBackup:
		x.rbWhile = b.after(2 * b.cfg.HelloTime)
		x.restartDelay()
	case RoleAlternate:
		x.restartDelay()
	}
	facedRoot := x.role == RoleRoot || x.role == RoleMaster
	x.role = x.selectedRole
	// At a boundary an MSTI changes its role with no change of information, which would do this.
	x.agreed = x.agreed && x.role == RoleRoot
	x.disputed, x.disputedWhile = false, 0
	switch {
	case !x.active():
		x.learn, x.forward = false, false
		x.fdWhile, x.rrWhile = 0, 0
	case x.role == RoleMaster:
		x.fdWhile = b.after(2 * b.cfg.HelloTime)
	case x.role == RoleDesignated && facedRoot && p.sendRSTP:
		// The standard lets the port forward on. But the neighbour still holds our agreement, and until
		// our BPDU arrives it would pass that off as a cut to whoever proposes another path.
		x.discard()
	case x.role == RoleDesignated && facedRoot && x.forward && b.rstpVersion():
		// So it is beyond a legacy neighbour, which would take 30 s to regain. The port only pauses.
		x.forward, x.fdWhile = false, b.after(longestRoundTrip)
	}
}

func (x *treePort) discard() {
	x.learn, x.forward, x.disputed = false, false, false
	x.restartDelay()
}

// active reports whether the port's role makes it part of the active topology.
func (x *treePort) active() bool {
	return x.role == RoleRoot || x.role == RoleDesignated || x.role == RoleMaster
}

// stepBlocked is the states DISABLED_PORT and ALTERNATE_PORT.
func (x *treePort) stepBlocked() bool {
	if x.synced && !x.sync && !x.reRoot && x.rrWhile == 0 {
		return false
	}
	x.markSynced()
	x.reRoot = false
	return true
}

// answerProposal is the PROPOSED and AGREED states of root and alternate ports.
func (x *treePort) answerProposal() bool {
	switch {
	case x.proposed && !x.agree:
		x.tree.setSyncTree()
		x.proposed = false
	case x.proposed && x.agree, !x.agree && x.allSynced():
		x.giveAgreement()
	default:
		return false
	}
	return true
}

func (x *treePort) giveAgreement() {
	x.proposed, x.sync, x.agree = false, false, true
	x.setNewInfo()
}

func (x *treePort) stepRoot() bool {
	b := x.tree.bridge
	switch {
	case x.answerProposal():
	case x.agreed && !x.synced, x.sync && x.synced: // ROOT_SYNCED
		x.synced, x.sync = true, false
	case x.astray(), x.paused(), x.awaitsLAN():
		wasOpen := x.learn
		x.discard()
		return wasOpen
	case !x.forward && !x.reRoot: // REROOT
		x.tree.setReRootTree()
	case x.forward && x.reRoot: // REROOTED
		x.reRoot = false
	case !x.forward && b.running(x.newSenderWhile):
		return false
	case !x.forward && (!b.running(x.fdWhile) || b.rstpVersion() && !b.running(x.rbWhile) && x.reRooted()):
		x.open()
	default:
		return false
	}
	return true
}

func (x *treePort) stepDesignated() bool {
	b, p := x.tree.bridge, x.port
	switch {
	case x.syncOrDiscard(), x.proposeAgain():
	case !x.forward && !x.agreed && !x.proposing && !p.operEdge: // DESIGNATED_PROPOSE
		x.proposing = true
		if x.tree.isCIST() && p.leads() {
			p.edgeDelayWhile = b.after(p.edgeDelay())
		}
		x.setNewInfo()
	case !x.tree.isCIST() && (x.proposed || !x.agree) && x.allSynced(): // DESIGNATED_AGREED
		// Only a master port waits for the agreement of a designated port, so the CIST sends none.
		x.giveAgreement()
	case !x.forward && (!b.running(x.fdWhile) || x.agreed && x.tree.agreementsHold() || p.operEdge) && x.mayOpen():
		x.open()
	default:
		return false
	}
	return true
}

// syncOrDiscard is the SYNCED, RETIRED and DISCARD states of a designated port.
func (x *treePort) syncOrDiscard() bool {
	b, p := x.tree.bridge, x.port
	switch {
	case !x.synced && (!x.learn || x.agreed || p.operEdge), x.sync && x.synced:
		x.markSynced()
	case x.reRoot && !b.running(x.rrWhile):
		x.reRoot = false
	case x.disputed, x.learn && (x.held() || x.awaitsLAN() || !p.operEdge && (x.sync || x.reRoot)):
		x.discard()
	default:
		return false
	}
	return true
}

func (x *treePort) markSynced() {
	x.rrWhile = 0
	x.synced, x.sync = true, false
	x.offers.best = x.designatedPriority
}

func (x *treePort) mayOpen() bool {
	return !x.sync && !x.reRoot && !x.held() && !x.awaitsLAN() && (!x.paused() || x.port.operEdge)
}

// open is the LEARN state of a discarding port, and the FORWARD state of a learning one.
func (x *treePort) open() {
	if !x.learn {
		x.learn = true
		x.restartDelay()
		x.fdWhile += moment(x.port.relayLead())
		return
	}
	x.forward = true
	x.fdWhile = 0
	if x.role != RoleRoot {
		x.agreed = x.port.sendRSTP
	}
	if len(x.port.mstis()) > 0 && !x.port.pointToPoint() {
		x.setNewInfo() // the MSTIs of the other bridges on the LAN wait for this
	}
}

// allSynced reports whether every other port is cut or agreed (13.28). A port that faces the root
// need not wait for the root port.
func (x *treePort) allSynced() bool {
	facesRoot := x.role != RoleDesignated && x.role != RoleMaster
	for _, y := range x.tree.ports {
		exempt := y == x || facesRoot && y.role == RoleRoot
		if y.role != y.selectedRole || !y.synced && !exempt {
			return false
		}
	}
	return true
}

// reRooted reports whether no other port can still be forwarding as the root port (13.28).
func (x *treePort) reRooted() bool {
	for _, y := range x.tree.ports {
		if y != x && (y.role == RoleRoot || x.tree.bridge.running(y.rrWhile)) {
			return false
		}
	}
	return true
}

// agreementsHold reports whether a port may open on an agreement. It may not while an old path
// through this bridge is open that no handshake can cut: by a recent root port that faces a legacy
// bridge, or by a shared LAN on which not all have heard of the new designated port.
func (t *tree) agreementsHold() bool {
	b := t.bridge
	return !slices.ContainsFunc(t.ports, func(x *treePort) bool {
		return x.learn && (x.role == RoleDesignated && b.running(x.rrWhile) || x.role == RoleRoot && b.running(x.newSenderWhile))
	})
}

func (t *tree) setSyncTree() {
	for _, x := range t.ports {
		x.sync = true
	}
}

func (t *tree) setReRootTree() {
	for _, x := range t.ports {
		x.reRoot = true
	}
}
