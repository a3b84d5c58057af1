package stp

import "time"

// The Port Information state machine (13.35).

// infoOrigin is the type of the standard's infoIs.
type infoOrigin uint8

const (
	infoDisabled infoOrigin = iota
	infoAged
	infoMine
	infoReceived
)

// ageInformation makes the transitions to AGED. The state DISABLED is where port.begin leaves it.
func (x *treePort) ageInformation() {
	switch {
	case x.infoIs == infoDisabled && x.port.enabled():
		x.forget()
	case x.infoIs == infoReceived && !x.tree.bridge.running(x.rcvdInfoWhile):
		x.loopGuarded = x.port.cfg.LoopGuard
		x.forget()
	}
}

func (x *treePort) forget() {
	x.infoIs = infoAged
	x.rcvdInfoWhile = 0
	x.tree.reselect = true
}

// update is the state UPDATE: the port takes the bridge's information as its own.
func (x *treePort) update() {
	betterOrSame := x.infoIs == infoMine && !x.portPriority.betterThan(x.designatedPriority)
	x.proposing, x.proposed = false, false
	x.agreed = x.agreed && betterOrSame
	x.synced = x.synced && x.agreed
	if x.infoIs != infoMine {
		x.agree = false
	}
	if !betterOrSame && x.state() == Learning {
		// The end of the timer counts as an agreement, so the worse news must have had time to spread.
		x.fdWhile = max(x.fdWhile, x.tree.bridge.after(x.tree.bridge.cfg.HelloTime))
	}
	x.portPriority, x.portTimes = x.designatedPriority, x.tree.rootTimes
	x.updtInfo = false
	x.infoIs = infoMine
	x.setNewInfo()
}

// receiveMessage is the state RECEIVE, with the procedure rcvInfo (13.29).
func (x *treePort) receiveMessage(m, cist *message) {
	if m.flags.Role() != RoleDesignated {
		x.receiveNotDesignated(m, cist)
		return
	}
	replaces := x.cameFrom(m)
	superior := replaces || m.priority.betterThan(x.portPriority)
	switch {
	case superior && x.expired(m):
		x.withdraw(m)
	case replaces && m.priority == x.portPriority && m.times == x.portTimes && x.port.infoInternal == x.port.rcvdInternal:
		x.repeatedDesignated(m, cist)
	case superior:
		x.superiorDesignated(m, cist)
	default:
		x.inferiorDesignated(m)
	}
}

// cameFrom reports whether the port's information came from the sender of m. The standard goes by the
// bridge ID. But from outside, all bridges of a region show the ID of their regional root, so it
// would confuse them, and ignore worse news with a new regional root. The source address tells.
func (x *treePort) cameFrom(m *message) bool {
	return x.infoIs == infoReceived && x.sender == m.source && x.portPriority.PortID.Number() == m.priority.PortID.Number()
}

// withdraw drops information whose sender no longer stands by it. The standard lets it age out.
func (x *treePort) withdraw(m *message) {
	if x.cameFrom(m) {
		x.forget()
	}
}

// expired reports whether the message has come too far to be passed on (updtRcvdInfoWhile, 13.29).
func (x *treePort) expired(m *message) bool {
	if x.port.rcvdInternal {
		return m.times.RemainingHops <= 1
	}
	return m.times.MessageAge+time.Second > m.times.MaxAge
}

func (x *treePort) superiorDesignated(m, cist *message) {
	betterOrSame := x.infoIs == infoReceived && !x.portPriority.betterThan(m.priority)
	x.agree = x.agree && betterOrSame
	x.proposing = false
	if !x.port.pointToPoint() && !x.cameFrom(m) || x.port.heardLegacy && m.priority != x.portPriority {
		// The LAN's last designated port forwards until it has heard the same, and may lead back to us.
		// So do the other neighbours of a legacy bridge, which cuts none of its links.
		x.newSenderWhile = x.tree.bridge.after(longestRoundTrip)
	}
	x.portPriority, x.portTimes = m.priority, m.times
	x.infoIs = infoReceived
	x.tree.reselect = true
	x.repeatedDesignated(m, cist)
	x.synced = x.synced && x.agreed
}

func (x *treePort) repeatedDesignated(m, cist *message) {
	if x.tree.isCIST() {
		x.port.infoInternal, x.port.designatedForwards = x.port.rcvdInternal, m.flags.has(FlagForwarding)
	}
	x.sender, x.senderPath = m.source, cist.priority
	x.helloTime = cist.times.HelloTime
	x.rcvdInfoWhile = x.tree.bridge.after(3 * x.helloTime)
	x.proposed = x.proposed || m.flags.has(FlagProposal)
	x.setTcFlags(m)
	x.recordAgreement(m, cist)
}

// inferiorDesignated answers at once, where the standard waits for the next hello: the sender may
// have just started, or have missed our last BPDU.
func (x *treePort) inferiorDesignated(m *message) {
	if x.infoIs != infoMine {
		x.disputeSibling(m)
		x.expectAnswer()
		return
	}
	if m.source != x.port.cfg.Address {
		x.setNewInfo()
	}
	// A legacy bridge has no Learning flag, and does not hear a port that has yet to fall back.
	if m.flags.has(FlagLearning) || x.port.heardLegacy && x.port.sendRSTP && x.state() == Learning {
		for _, y := range x.concerned() {
			y.recordDispute()
		}
	}
}

// expectAnswer shortens the life of information whose sender has been challenged. If it has gone, the
// challenger forwards after two hellos, and the standard's three would leave us forwarding to it.
func (x *treePort) expectAnswer() {
	x.rcvdInfoWhile = min(x.rcvdInfoWhile, x.tree.bridge.after(3*x.helloTime/2))
}

// disputeSibling holds back another port of this bridge that claims the LAN. It has missed the BPDUs
// that x holds, and would close a loop through x.
func (x *treePort) disputeSibling(m *message) {
	for _, y := range x.tree.ports {
		if y != x && y.port.cfg.Address == m.source && y.role == RoleDesignated && x.portPriority.betterThan(y.portPriority) {
			y.recordDispute()
		}
	}
}

func (x *treePort) receiveNotDesignated(m, cist *message) {
	x.withdraw(m)
	if m.flags.Role() == RoleMaster {
		return
	}
	if m.priority.betterThan(x.portPriority) {
		return
	}
	x.recordAgreement(m, cist)
	x.setTcFlags(m)
}

// concerned returns the trees for which a message to x speaks: from outside the region, the CIST
// message stands in for those of the MSTIs.
func (x *treePort) concerned() []*treePort {
	if !x.port.rcvdInternal {
		return x.port.trees
	}
	i, _ := x.tree.bridge.treeIndex(x.tree.id)
	return x.port.trees[i : i+1]
}

// recordAgreement also requires that the agreement names the root that we propose. One for another
// root answers an earlier proposal, and may have crossed our own agreement on the link.
func (x *treePort) recordAgreement(m, cist *message) {
	p := x.port
	agreed := m.flags.has(FlagAgreement) && p.pointToPoint() && m.priority.RootID == x.portPriority.RootID
	if m.flags.Role() == RoleRoot && m.priority.BridgeID.sameBridge(x.tree.bridgeID) {
		agreed = false // the cable leads to our own root port, which has yet to drop old information
	}
	if p.rcvdInternal {
		agreed = agreed && m.priority.RegionalRootID == x.portPriority.RegionalRootID &&
			(x.tree.isCIST() || cist.priority.sameWayOut(p.bridge.cist().rootPriority))
	}
	x.agreed = agreed && !x.doubtAgreement()
	if x.agreed {
		x.proposing, x.disputed, x.disputedWhile = false, false, 0
	}
}

func (x *treePort) recordDispute() {
	x.disputed, x.agreed = true, false
	x.disputedWhile = x.tree.bridge.after(3 * x.tree.bridge.cfg.HelloTime)
}

func (x *treePort) setTcFlags(m *message) {
	if x.tree.isCIST() && m.flags.has(FlagAcknowledgment) {
		x.port.rcvdTcAck = true
	}
	if m.flags.has(FlagTopologyChange) {
		for _, y := range x.concerned() {
			y.rcvdTc = true
		}
	}
}
