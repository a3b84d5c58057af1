package stp

import "fmt"

// The Port State Transition state machine (13.38). The caller programs the data plane before it
// sends any BPDU, so learning and forwarding follow learn and forward with no delay, and all that
// is left to do is to say what changed.

func (x *treePort) state() PortState {
	switch {
	case x.forward:
		return Forwarding
	case x.learn:
		return Learning
	default:
		return Discarding
	}
}

func (t *tree) reportChanges() {
	if root := t.root(); root != t.reportedRoot {
		change := Change{Kind: ChangeRoot, Tree: t.id, To: root.String(), Message: "this bridge is the root"}
		if t.reportedRoot != 0 {
			change.From = t.reportedRoot.String()
		}
		if root != t.bridgeID {
			change.Message = "the root is " + change.To
		}
		t.bridge.report(change)
		t.reportedRoot = root
	}
	for _, x := range t.ports {
		x.reportRole()
		x.reportInconsistency()
		x.reportState()
		x.reportFlush()
	}
}

func (x *treePort) report(kind ChangeKind, from, to, message string) {
	x.tree.bridge.report(Change{Kind: kind, Tree: x.tree.id, Port: x.port.cfg.Number, From: from, To: to, Message: message})
}

func (x *treePort) reportRole() {
	if x.role != x.reportedRole {
		x.report(ChangeRole, string(x.reportedRole), string(x.role), x.explainRole())
		x.reportedRole = x.role
	}
}

func (x *treePort) explainRole() string {
	switch {
	case x.role == RoleDisabled:
		return "is disabled: the port is down"
	case x.role == RoleDesignated:
		return "is designated: it knows of no better path to the root on its LAN"
	case x.role == RoleMaster:
		return "is the master port: it is the region's way to the CIST root"
	case x.role == RoleRoot:
		return fmt.Sprintf("is the root port: the best path to %v leads through %v", x.tree.root(), x.portPriority.BridgeID)
	case x.infoIs != infoReceived:
		return fmt.Sprintf("is %s: at the region's boundary it follows the CIST", x.role)
	case x.role == RoleBackup:
		return fmt.Sprintf("is backup: port %v of this bridge serves its LAN", x.portPriority.PortID)
	default:
		return fmt.Sprintf("is alternate: %v offers its LAN a better path to the root", x.portPriority.BridgeID)
	}
}

func (x *treePort) reportState() {
	state := x.state()
	if state == x.reportedState {
		return
	}
	if state == Forwarding {
		x.forwardTransitions++
	}
	x.report(ChangeState, string(x.reportedState), string(state), "is "+string(state)+": "+x.explainState())
	x.reportedState = state
	x.tree.bridge.effects.StatesChanged = true
}

func (x *treePort) explainState() string {
	switch {
	case !x.active():
		return "its role is " + string(x.role)
	case x.held():
		return "a guard holds it"
	case !x.learn && x.tree.bridge.running(x.disputedWhile):
		return "the neighbour also claims to be designated"
	case !x.learn:
		return "it waits for an agreement or for its timer"
	case x.port.operEdge:
		return "it is an edge port"
	case x.role == RoleRoot && x.tree.bridge.rstpVersion():
		return "no earlier root port still forwards"
	case x.role == RoleMaster:
		return "no other way out of the region is open"
	case x.forward && x.agreed && !x.proposing:
		return "the neighbour agreed"
	default:
		return "its timer ran out"
	}
}

func (x *treePort) reportFlush() {
	if !x.fdbFlush && !x.shortenAgeing {
		return
	}
	flush := Flush{Port: x.port.cfg.Number, VLANs: x.tree.vlans}
	if !x.fdbFlush {
		flush.Ageing = x.port.fwdDelay()
	}
	x.fdbFlush, x.shortenAgeing = false, false
	effects := &x.tree.bridge.effects
	effects.Flushes = append(effects.Flushes, flush)
}
