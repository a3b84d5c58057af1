package stp

import "time"

// The hardened profile adds rules to the machines of clause 13. None changes the wire format. Each
// rule is in a file named rule_*.go, and the machines reach them only through this file.

// Rule names a hardening rule.
type Rule string

// The rules.
const (
	RuleStaleInformation Rule = "stale-information"
	RuleFormerRootPort   Rule = "former-root-port"
	RuleFeasiblePath     Rule = "feasible-path"
	RuleFreshAgreement   Rule = "fresh-agreement"
	RuleSilentNeighbor   Rule = "silent-neighbor"
	RuleRegionBoundary   Rule = "region-boundary"
	RuleOneWayOut        Rule = "one-way-out"
	RulePromptNews       Rule = "prompt-news"
)

// longestRoundTrip is how long a BPDU and the answer to it are assumed to take at most.
const longestRoundTrip = 500 * time.Millisecond

// treePortHardening is what the rules remember of one port in one tree.
type treePortHardening struct {
	lapsed      Vector // what a former root port last heard from a neighbour that has gone silent
	bestOffer   Vector // that bridges behind the port may still hold
	worstAnswer Vector // in an agreement on which the neighbour may have acted unheard
	offers      offers
	silence     silence
	mirrored    bool   // an MSTI that has taken its state from the CIST
	newWhile    moment // the path that the port has heard is new
	heldDown    bool   // and is not taken until that ends
}

func (e *Engine) hardened() bool { return e.cfg.Profile != ProfileStandard }

// keeps reports whether a rule is in force.
func (e *Engine) keeps(rule Rule) bool { return e.hardened() && e.waived != rule }

// expectsAnswers reports whether a proposal on the port should get an agreement. The rules cut only
// such ports, since any other would have to wait for its timers.
func (p *port) expectsAnswers() bool {
	return p.sendRSTP && p.rcvdRSTP && p.pointToPoint() && !p.operEdge
}

// hardenReception runs before Port Information takes a message.
func (x *treePort) hardenReception(m *message) {
	b := x.tree.bridge
	if b.keeps(RuleStaleInformation) {
		x.dropWithdrawn(m)
		x.noteNewPath(m)
	}
	if b.keeps(RuleRegionBoundary) {
		x.joinRegion()
	}
	if x.tree.isCIST() { // in either profile, so that a change of profile finds it known
		x.port.hearWayOut(m)
	}
	if b.keeps(RuleFreshAgreement) {
		x.dropOvertakenAgreement(m)
	}
	x.retireAnswer()
	challenged := m.flags.Role() == RoleDesignated && x.infoIs == infoMine && x.portPriority.betterThan(m.priority)
	if challenged && b.keeps(RuleSilentNeighbor) {
		x.prolongSilence()
	}
	if challenged && b.keeps(RulePromptNews) {
		x.answerChallenge()
	}
}

// hardeningDoubts reports whether an agreement that the standard accepts is not to count.
func (x *treePort) hardeningDoubts(m *message) bool {
	b := x.tree.bridge
	return b.keeps(RuleRegionBoundary) && x.takenForMember(m) ||
		b.keeps(RuleFreshAgreement) && x.mayBeOutdated(m)
}

// hardeningRefuses reports whether what the port has heard is not to count as a path to the root.
func (x *treePort) hardeningRefuses(path Vector) bool {
	return x.tree.bridge.keeps(RuleStaleInformation) && (x.holdsEcho() || x.holdsDown(path))
}

// hardenAgeing runs before Port Information ages what the port holds.
func (x *treePort) hardenAgeing() {
	x.noteLapse()
	x.endHoldDown()
}

// hardenSelection runs after Port Role Selection, before any port takes its new role.
func (t *tree) hardenSelection(oldPriority Vector, oldPort *treePort) {
	b := t.bridge
	if b.keeps(RuleStaleInformation) {
		t.watchCount(oldPriority)
	}
	if b.keeps(RuleFormerRootPort) {
		t.cutFormerRootPort()
	}
	if b.keeps(RuleFreshAgreement) {
		t.outdateOwnAgreement()
	}
	if b.keeps(RuleFeasiblePath) {
		t.cutInfeasible(oldPriority, oldPort)
	}
	if b.keeps(RuleOneWayOut) && t.isCIST() && len(b.trees) > 1 {
		b.followWayOut(oldPriority)
	}
}

// hardenTransition runs before each step of Port Role Transitions, and may decide in its place.
func (x *treePort) hardenTransition() (moved, decided bool) {
	b := x.tree.bridge
	if !b.hardened() {
		return false, false
	}
	if b.keeps(RuleRegionBoundary) && x.outside() {
		return x.mirrorCIST(), true
	}
	if x.heldDown && x.role == RoleAlternate {
		return x.withholdAgreement(), true
	}
	x.retireOffer()
	x.proposeAgain()
	x.timeSilence()
	x.giveUpOnWayOut()
	if b.keeps(RuleFeasiblePath) && x.owesCut() || x.learn && x.heldBy() == RuleOneWayOut {
		x.discard()
		return true, true
	}
	return false, false
}

// heldBy returns the rule that keeps the port from opening, if any does.
func (x *treePort) heldBy() Rule {
	b := x.tree.bridge
	switch {
	case b.keeps(RuleOneWayOut) && x.awaitsWayOut():
		return RuleOneWayOut
	case b.keeps(RuleSilentNeighbor) && x.awaitsAnswer():
		return RuleSilentNeighbor
	default:
		return ""
	}
}

// hardenTopologyChange runs when a port is to announce a topology change.
func (x *treePort) hardenTopologyChange() {
	if x.tree.bridge.keeps(RulePromptNews) {
		x.repeatChange()
	}
}

// hardenReminder runs when the per-VLAN trees are to announce themselves to a neighbour that may have restarted.
func (e *Engine) hardenReminder(number PortNumber, proposal *BPDU) {
	if p := e.bridges[0].port(number); p != nil && e.keeps(RulePromptNews) {
		p.awaitReminders()
	}
	if e.keeps(RuleFreshAgreement) {
		e.doubtRestartedNeighbor(number, proposal)
	}
}

// hardenTransmissionTime returns when the port may send a BPDU that the hold count allows at the given time.
func (p *port) hardenTransmissionTime(allowed moment) moment { return max(allowed, p.remindWhile) }

// hardenTransmission runs as a port sends a BPDU.
func (p *port) hardenTransmission() {
	p.recordWayOut()
	if !p.bridge.hardened() {
		return
	}
	for _, x := range p.trees {
		x.recordOffer()
		x.recordAnswer()
	}
}

// hardenRestart runs when a new mode, address or region has restarted the machines.
func (b *bridge) hardenRestart(old *bridge) {
	if b.keeps(RuleOneWayOut) {
		for _, p := range b.ports {
			p.wayOut.crossedWhile = b.after(longestRoundTrip) // its neighbours may yet hear it as an outsider
		}
	}
	if b.keeps(RuleFreshAgreement) && len(old.trees) > 1 {
		b.doubtFormerRegion()
	}
}

// hardeningTimer returns the earlier of next and the end of any rule's timer for the port.
func (x *treePort) hardeningTimer(next moment) moment {
	b := x.tree.bridge
	for _, timer := range [...]moment{x.offers.askAgainAt, x.silence.shownFrom, x.silence.holdWhile, x.port.wayOut.crossedWhile} {
		next = b.sooner(next, timer)
	}
	if x.heldDown {
		next = b.sooner(next, x.newWhile)
	}
	return next
}

// shownHold returns the rule that holds the port, unless it is only waiting for an answer on its way.
func (x *treePort) shownHold() Rule {
	if x.mirrored && x.outside() {
		x = x.port.cist()
	}
	if x.heldDown && x.role == RoleAlternate {
		return RuleStaleInformation
	}
	if !x.active() || x.forward || x.guarded() || x.showsDispute() {
		return ""
	}
	if rule := x.heldBy(); rule != RuleSilentNeighbor || !x.tree.bridge.running(x.silence.shownFrom) {
		return rule
	}
	return ""
}

// Reason says why a rule holds a port, in words that can follow a colon.
func (r Rule) Reason() string {
	switch r {
	case RuleSilentNeighbor:
		return "its neighbour has stopped answering, and may only be losing BPDUs"
	case RuleOneWayOut:
		return "the two ends of its link do not yet agree on the way out of the region"
	case RuleStaleInformation:
		return "the path that it hears keeps getting worse, as when a lost root is counted to infinity"
	default:
		return "the rule " + string(r) + " applies"
	}
}

func (x *treePort) reportHold() {
	rule := x.shownHold()
	if rule == x.reportedHold {
		return
	}
	if rule == RuleSilentNeighbor { // the other rules' holds are too brief and too many for the log
		x.report(ChangeGuard, "", string(rule), "is held discarding by hardening: "+rule.Reason())
	}
	x.reportedHold = rule
	x.tree.bridge.effects.StatesChanged = true
}
