package stp

import (
	"slices"
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
)

// The Port Transmit state machine (13.34).
//
// The standard lets a port send Hold Count BPDUs and then one more at each tick of a second, which
// stalls a busy election for seconds. Here the allowance comes back evenly, Hold Count a second.

// setNewInfo is the standard's newInfoXst = TRUE.
func (x *treePort) setNewInfo() { x.port.newInfo = x.port.newInfo || !x.outside() }

func (p *port) transmit() {
	b := p.bridge
	if !p.enabled() || p.cfg.BPDUFilter {
		p.newInfo, p.repeatTC = false, false
		return
	}
	if p.nextTransmission() > b.now {
		return
	}
	p.newInfo, p.repeatTC = false, false
	bpdu, ok := p.compose()
	if !ok {
		return
	}
	p.tcAck = false
	for _, x := range p.trees {
		x.recordOffer()
	}
	p.txIdleAt = max(p.txIdleAt, b.now) + b.txInterval()
	p.helloWhen = b.after(p.helloInterval())
	if p.speaksIEEE() {
		p.send(&bpdu, 0)
	}
	if b.vlan != 0 && !p.cfg.Access && p.cfg.VLANs.Has(b.vlan) {
		bpdu.VLAN = b.vlan
		if b.vlan == p.cfg.Untagged {
			p.send(&bpdu, 0)
		} else {
			p.send(&bpdu, b.vlan)
		}
	}
}

func (p *port) send(bpdu *BPDU, tag frame.VLAN) {
	p.sent++
	effects := &p.bridge.effects
	effects.Send = append(effects.Send, Transmission{Port: p.cfg.Number, Frame: bpdu.Encode(p.cfg.Address, tag)})
}

// helloInterval is shorter while a port is about to open on a shared LAN. Nobody can agree there, and
// with the standard's two hellos, a few lost BPDUs would hide a better designated port.
func (p *port) helloInterval() time.Duration {
	b := p.bridge
	opensSoon := func(x *treePort) bool {
		return x.role == RoleDesignated && !x.forward && b.running(x.fdWhile) && x.fdWhile <= b.after(b.cfg.HelloTime)
	}
	if p.sendRSTP && !p.pointToPoint() && slices.ContainsFunc(p.trees, opensSoon) {
		return b.cfg.HelloTime / 4
	}
	return b.cfg.HelloTime
}

func (b *bridge) txInterval() moment { return moment(time.Second) / moment(b.cfg.HoldCount) }

// nextTransmission returns when the port is to send next, if nothing else happens.
func (p *port) nextTransmission() moment {
	b := p.bridge
	allowedAt := func(burst int) moment { return p.txIdleAt - moment(burst-1)*b.txInterval() }
	next := never
	switch {
	case p.cfg.BPDUFilter:
		return never
	case p.newInfo:
		return allowedAt(b.cfg.HoldCount)
	case p.repeatTC: // half of the allowance is kept for proposals and agreements
		next = allowedAt((b.cfg.HoldCount + 1) / 2)
	}
	if p.periodic() {
		next = min(next, max(p.helloWhen, allowedAt(b.cfg.HoldCount)))
	}
	return next
}

// periodic reports whether the port sends at each Hello Time (TRANSMIT_PERIODIC).
func (p *port) periodic() bool {
	for _, x := range p.trees {
		if !x.outside() && (x.role == RoleDesignated || x.role == RoleRoot && p.bridge.running(x.tcWhile)) {
			return true
		}
	}
	return false
}

// compose is the procedures txConfig, txTcn and txRstp (13.29).
func (p *port) compose() (bpdu BPDU, ok bool) {
	b, x := p.bridge, p.cist()
	bpdu = BPDU{Type: RSTBPDU, Flags: x.flags(), Vector: x.designatedPriority, Times: x.tree.rootTimes}
	switch {
	case !p.sendRSTP && x.role == RoleDesignated:
		bpdu.Type = ConfigBPDU
		bpdu.Flags = bpdu.Flags&FlagTopologyChange | flagIf(p.tcAck, FlagAcknowledgment)
	case !p.sendRSTP:
		return BPDU{Type: TCNBPDU}, x.role == RoleRoot && b.running(x.tcWhile)
	case b.cfg.Mode == ModeMSTP:
		bpdu.Type, bpdu.Region = MSTBPDU, b.region
		bpdu.MSTIs = make([]MSTIMessage, len(p.mstis()))
		for i, y := range p.mstis() {
			bpdu.MSTIs[i] = y.mstiMessage()
		}
	}
	return bpdu, true
}

func (x *treePort) flags() Flags {
	return flagsOfRole(x.role) |
		flagIf(x.tree.bridge.running(x.tcWhile), FlagTopologyChange) |
		flagIf(x.proposing, FlagProposal) |
		flagIf(x.learn, FlagLearning) |
		flagIf(x.forward, FlagForwarding) |
		flagIf(x.agree, FlagAgreement)
}

func (x *treePort) mstiMessage() MSTIMessage {
	return MSTIMessage{
		Flags:          x.flags() | flagIf(x.master(), FlagMaster),
		RegionalRootID: x.designatedPriority.RegionalRootID,
		InternalCost:   x.designatedPriority.InternalCost,
		BridgePriority: x.tree.bridgeID.Priority(),
		PortPriority:   x.id.Priority(),
		RemainingHops:  x.tree.rootTimes.RemainingHops,
	}
}

// master reports whether the MSTI reaches a master port through this bridge (13.27).
func (x *treePort) master() bool {
	if x.role != RoleRoot && x.role != RoleDesignated {
		return false
	}
	for _, y := range x.tree.ports {
		if y.role == RoleMaster || y != x && y.mastered && y.active() {
			return true
		}
	}
	return false
}
