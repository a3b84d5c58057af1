package stp

// Prompt news: a port does not leave for its next hello what a neighbour needs to hear now. These
// BPDUs use only the first half of the Hold Count, so proposals and agreements always have the rest.

// answerChallenge tells a bridge that claims the LAN of our better information. It has just started or
// has missed our hellos, and would forward if it missed the next ones too.
func (x *treePort) answerChallenge() { x.port.spareNews = true }

// repeatChange announces a topology change even while an earlier one is still being announced.
// Otherwise traffic would follow stale addresses until the next hello.
func (x *treePort) repeatChange() {
	p := x.port
	if p.tcAck || p.sendRSTP && !x.outside() {
		p.spareNews = true
	}
}

// awaitReminders keeps the BPDUs of VLAN 1 behind those that the hold count keeps back in other VLANs.
// A neighbour that has restarted may have forgotten those trees, and would open their VLANs with VLAN 1.
func (p *port) awaitReminders() {
	b := p.bridge
	if b.running(p.remindWhile) {
		return
	}
	for q := range b.portsOf(p.cfg.Number) {
		if q != p {
			p.remindWhile = max(p.remindWhile, q.nextTransmission())
		}
	}
}
