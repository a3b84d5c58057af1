package stp

// One way out: within a region, an MSTI forwards only between bridges that leave it by the same path.
//
// While news of a new regional root spreads, two bridges each have a master port. The standard's
// handshake leaves gaps in which an MSTI joins the two, and loops through the bridges outside.

// wayOut is what the two ends of a link have told each other, as CIST vectors.
type wayOut struct {
	heard, sent Vector
	heardAt     moment
	// unconfirmed means that the neighbour has not been heard to share the way out that was sent.
	unconfirmed bool
	// crossedWhile runs after such a way out is taken back. The neighbour may be turning to it just as
	// we turn to the neighbour's, and each would think that the two agree.
	crossedWhile moment
	// follows means that the neighbour's end is its root port, so that it only repeats our way out.
	follows bool
	// outdated means that it has repeated one that we have taken back. It will have left that one, even
	// if we return to it.
	outdated bool
}

// sameWayOut reports whether two CIST vectors lead out of the region alike, or both not at all.
func (v Vector) sameWayOut(other Vector) bool {
	return v.RootCost == 0 && other.RootCost == 0 || v.sameRegionalRoot(other)
}

func (p *port) hearWayOut(m *message) {
	w, v := &p.wayOut, m.cistPriority
	w.heard, w.heardAt = v, p.bridge.now
	w.unconfirmed = w.unconfirmed && !v.sameWayOut(w.sent)
	w.follows = m.flags.Role() == RoleRoot
	w.outdated = w.follows && !v.sameWayOut(w.sent)
}

// giveUpOnWayOut stops waiting for a neighbour that has stayed silent for as long as any is waited for.
func (x *treePort) giveUpOnWayOut() {
	b, p := x.tree.bridge, x.port
	if x.silence.isOver(b) && b.now-p.wayOut.heardAt > moment(p.fwdDelay()) {
		p.wayOut.heard = b.cist().rootPriority
		p.wayOut.unconfirmed, p.wayOut.outdated = false, false
	}
}

func (p *port) recordWayOut() {
	w, own := &p.wayOut, p.bridge.cist().rootPriority
	if own.sameWayOut(w.sent) {
		return
	}
	if w.unconfirmed {
		w.crossedWhile = p.bridge.after(longestRoundTrip)
	}
	w.sent = own
	w.unconfirmed = !own.sameWayOut(w.heard)
	w.outdated = w.outdated || w.follows && w.unconfirmed
}

// awaitsWayOut reports whether this is an MSTI that must not forward within the region for now.
func (x *treePort) awaitsWayOut() bool {
	if x.tree.isCIST() || !x.port.expectsAnswers() || x.outside() {
		return false
	}
	b, w := x.tree.bridge, &x.port.wayOut
	own := b.cist().rootPriority
	shared := own.sameWayOut(w.heard) && !w.outdated
	return !shared || w.unconfirmed && !own.sameWayOut(w.sent) || b.running(w.crossedWhile)
}

// followWayOut has the MSTIs shake hands again when the way out changes, so that both ends hear of it.
func (b *bridge) followWayOut(old Vector) {
	if b.cist().rootPriority.sameWayOut(old) {
		return
	}
	for _, p := range b.ports {
		if p.expectsAnswers() && !p.leavesRegion() {
			p.syncMSTIs()
		}
	}
}
