package stp

// What ties the MSTIs to the CIST (13.12, 13.16).
//
// A region must look like one bridge in every MSTI. The standard has a bridge wait for agreements
// before it opens a master port, which leaves gaps while news of a regional root spreads. We keep three
// stricter rules:
//
//   - On a link out of the region, an MSTI forwards only while the CIST does.
//   - On a link within it, an MSTI forwards only while both ends leave the region by the same path.
//   - A shared LAN may be both at once. An MSTI forwards on it only while its CIST designated port does.
//
// So the bridges that an MSTI joins have one regional root, and at most one master port.

// followsCIST reports whether the LAN's designated port is outside the region, so that the CIST
// decides the port's role in every MSTI.
func (p *port) followsCIST() bool { return p.cist().infoIs == infoReceived && !p.infoInternal }

// leavesRegion reports whether nobody on the LAN takes part in this bridge's MSTIs.
func (p *port) leavesRegion() bool {
	return p.followsCIST() || !p.sendRSTP || p.pointToPoint() && !p.rcvdInternal
}

// fallingBack reports whether the port has fallen back to STP before the region's other bridges on the
// LAN, which still take it to be inside. Only a designated port shows that; the others get a Migrate Time.
func (p *port) fallingBack() bool {
	heldInside := p.cist().infoIs == infoReceived && p.infoInternal
	return len(p.mstis()) > 0 && !p.sendRSTP && (heldInside || !p.pointToPoint() && p.bridge.running(p.mdelayWhile))
}

// joinRegion notes that the neighbour has turned out to be of this region. The MSTIs counted as cut
// on the port only because it led out.
func (p *port) joinRegion() {
	for _, x := range p.mstis() {
		x.synced = false
	}
}

// outside reports whether this is an MSTI on a port that leaves the region.
func (x *treePort) outside() bool { return !x.tree.isCIST() && x.port.leavesRegion() }

// sameWayOut reports whether two CIST vectors lead out of the region alike, or both not at all.
func (v Vector) sameWayOut(other Vector) bool {
	return v.RootCost == other.RootCost &&
		(v.RootCost == 0 || v.RootID == other.RootID && v.RegionalRootID == other.RegionalRootID)
}

// astray reports whether the designated bridge of an MSTI's root port leaves the region another way.
func (x *treePort) astray() bool {
	return !x.tree.isCIST() && !x.senderPath.sameWayOut(x.tree.bridge.cist().rootPriority)
}

// awaitsLAN reports whether this is an MSTI on a shared LAN that the CIST has not opened.
func (x *treePort) awaitsLAN() bool {
	p, cist := x.port, x.port.cist()
	switch {
	case x == cist || p.pointToPoint():
		return false
	case cist.role == RoleDesignated:
		return !cist.forward
	default:
		return !p.designatedForwards
	}
}

// followCIST brings the MSTIs into line with a new selection in the CIST.
func (b *bridge) followCIST(old Vector) {
	current := b.cist().rootPriority
	for _, t := range b.trees[1:] {
		t.reselect = true
	}
	if len(b.trees) == 1 || current.sameWayOut(old) {
		return
	}
	b.noteNewWayOut(old, current)
	for _, p := range b.ports {
		if p.leavesRegion() {
			// An offer that no longer holds may come back by the new master port.
			p.cist().sync = p.cist().sync || p.cist().offers.best.betterThan(p.cist().designatedPriority)
			continue
		}
		for _, x := range p.mstis() { // the procedure syncMaster (13.29)
			x.agree, x.agreed, x.synced, x.sync = false, false, false, true
		}
	}
}

// noteNewWayOut pauses the MSTIs when a new way out gets worse at once, or gives way to the old one.
// A BPDU that names our way out may then be from a neighbour that has since followed us to another.
func (b *bridge) noteNewWayOut(old, current Vector) {
	unheard := b.running(b.newWayWhile)
	if unheard && (old.betterThan(current) || current.sameWayOut(b.formerWay)) {
		b.waveringWhile = b.after(longestRoundTrip)
	}
	if !unheard || old.betterThan(b.formerWay) {
		b.formerWay = old
	}
	b.newWayWhile = b.after(longestRoundTrip)
}

// paused reports whether this is an MSTI that must not forward within the region for now.
func (x *treePort) paused() bool {
	return !x.tree.isCIST() && x.tree.bridge.running(x.tree.bridge.waveringWhile)
}

// stepOutside stands for the Port Role Transitions of an MSTI's master port, and of its designated
// ports that leave the region.
func (x *treePort) stepOutside() bool {
	cist := x.port.cist()
	learn, forward := cist.learn, cist.forward
	if x.port.fallingBack() {
		learn, forward = false, false
	}
	if x.role == RoleMaster && !x.forward && x.tree.bridge.running(x.fdWhile) && !x.allSynced() {
		forward = false
	}
	if x.learn == learn && x.forward == forward {
		// No agreement has taken the offer back, and the neighbour may yet join the region with it.
		offered := x.offers.best
		moved := x.stepBlocked()
		x.offers.best = offered
		return moved
	}
	x.learn, x.forward = learn, forward
	return true
}
