package stp

// The Port Protocol Migration state machine (13.32). While mdelayWhile runs it is in
// CHECKING_RSTP or SELECTING_STP, and otherwise in SENSING.

func (p *port) checkRSTP() {
	p.sendRSTP = p.bridge.rstpVersion()
	p.mdelayWhile = p.bridge.after(migrateTime)
}

// senseVersion follows the version that the neighbour speaks, at most once in a Migrate Time.
func (p *port) senseVersion(rcvdRSTP bool) {
	if p.bridge.running(p.mdelayWhile) || rcvdRSTP == p.sendRSTP {
		return
	}
	change := Change{Kind: ChangeProtocol, Tree: p.bridge.cist().id, Port: p.cfg.Number, From: string(p.protocol())}
	if rcvdRSTP {
		p.checkRSTP()
		change.Message = "heard an RST BPDU, and speaks the rapid protocol again"
	} else {
		p.sendRSTP = false
		p.mdelayWhile = p.bridge.after(migrateTime)
		change.Message = "heard a legacy BPDU, and falls back to STP"
	}
	change.To = string(p.protocol())
	p.bridge.report(change)
	p.bridge.cist().reselect = true
	p.newInfo = true
}

func (p *port) protocol() Mode {
	if !p.sendRSTP {
		return ModeSTP
	}
	return p.bridge.cfg.Mode
}
