package stp

import "slices"

// Region boundary: on a link that leaves the region, every MSTI has the state of the CIST.
//
// Bridges outside see only the CIST, and take its handshake to speak for all VLANs. The standard
// moves each MSTI's port by itself, so one may forward where the CIST has promised a cut.

// leavesRegion reports whether nobody on the LAN takes part in this bridge's MSTIs.
func (p *port) leavesRegion() bool {
	return p.followsCIST() || p.pointToPoint() && !p.rcvdInternal
}

// outside reports whether this is an MSTI on a port that leaves the region.
func (x *treePort) outside() bool { return !x.tree.isCIST() && x.port.leavesRegion() }

// mirrorCIST stands for the Port Role Transitions of an MSTI on such a port.
func (x *treePort) mirrorCIST() bool {
	cist := x.port.cist()
	x.mirrored = true
	x.silence = silence{}
	x.proposing, x.proposed, x.agreed, x.disputed = false, false, false, false
	learn, forward := cist.learn && x.active(), cist.forward && x.active()
	if x.learn == learn && x.forward == forward {
		return x.stepBlocked()
	}
	x.learn, x.forward = learn, forward
	return true
}

// joinRegion notes that the neighbour has turned out to be of this region. The MSTI counted as cut
// on the port only because it led out. The bridge may have given agreements on that ground, while the
// neighbour was taking up its earlier offers, so now the port is cut in earnest.
func (x *treePort) joinRegion() {
	if !x.mirrored || x.outside() {
		return
	}
	x.mirrored, x.synced = false, false
	if x.role == RoleDesignated && x.learn && x.port.expectsAnswers() {
		x.discard()
	}
}

// takenForMember reports whether a bridge of another region still runs its MSTIs on the link, so that
// its CIST does not speak for them. At a boundary no MSTI of an agreeing port is root or designated.
func (x *treePort) takenForMember(m *message) bool {
	takesPart := func(msti MSTIMessage) bool {
		return msti.Flags.Role() == RoleRoot || msti.Flags.Role() == RoleDesignated
	}
	return !x.port.rcvdInternal && x.infoIs == infoMine && slices.ContainsFunc(m.mstis, takesPart)
}
