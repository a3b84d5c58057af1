package stp

import (
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
)

// The Port Transmit state machine (13.34).

// setNewInfo is the standard's newInfoXst = TRUE.
func (x *treePort) setNewInfo() {
	if x.tree.isCIST() {
		x.port.newInfo = true
	} else {
		x.port.newInfoMsti = true
	}
}

// sendsForMSTIs reports whether news of an MSTI is a reason to send: not to a legacy bridge, and not
// by a master port.
func (p *port) sendsForMSTIs() bool {
	return p.sendRSTP && len(p.trees) > 1 && p.trees[1].role != RoleMaster
}

func (p *port) hasNews() bool { return p.newInfo || p.newInfoMsti && p.sendsForMSTIs() }

func (p *port) transmit() {
	b := p.bridge
	mute := !p.enabled() || p.cfg.BPDUFilter
	if !mute && p.nextTransmission() > b.now {
		return
	}
	p.newInfo, p.newInfoMsti, p.spareNews = false, false, false
	if mute {
		return
	}
	bpdu, ok := p.compose()
	if !ok {
		return
	}
	p.tcAck = false
	p.hardenTransmission()
	p.txIdleAt = max(p.txIdleAt, b.lastTick()) + moment(time.Second)
	p.helloWhen = b.after(b.cfg.HelloTime)
	if p.speaksIEEE() {
		p.send(&bpdu, 0)
	}
	p.sendPerVLAN(bpdu)
}

func (p *port) send(bpdu *BPDU, tag frame.VLAN) {
	p.sent++
	effects := &p.bridge.effects
	effects.Send = append(effects.Send, Transmission{Port: p.cfg.Number, Frame: bpdu.Encode(p.cfg.Address, tag)})
}

// nextTransmission returns when the port is to send next, if nothing else happens.
func (p *port) nextTransmission() moment {
	b := p.bridge
	allowedAt := func(burst int) moment {
		return p.hardenTransmissionTime(p.txIdleAt - moment(burst-1)*moment(time.Second))
	}
	next := never
	switch {
	case p.cfg.BPDUFilter:
		return never
	case p.hasNews():
		return allowedAt(b.cfg.HoldCount)
	case p.spareNews:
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
		if (x.tree.isCIST() || p.sendsForMSTIs()) && (x.role == RoleDesignated || x.role == RoleRoot && p.bridge.running(x.tcWhile)) {
			return true
		}
	}
	return false
}

// compose is the procedures txConfig, txTcn and txRstp (13.29).
func (p *port) compose() (bpdu BPDU, ok bool) {
	b, x := p.bridge, p.cist()
	bpdu = x.rstBPDU()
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

func (x *treePort) rstBPDU() BPDU {
	return BPDU{Type: RSTBPDU, Flags: x.flags(), Vector: x.designatedPriority, Times: x.tree.rootTimes}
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
