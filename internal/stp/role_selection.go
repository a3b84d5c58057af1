package stp

import "time"

// The Port Role Selection state machine (13.36), which is the procedure updtRolesTree (13.29).

func (t *tree) selectRoles() {
	t.reselect = false
	oldPriority, oldPort := t.rootPriority, t.rootPort
	t.selectRoot()
	for _, x := range t.ports {
		before := x.designatedPriority
		x.designatedPriority = t.rootPriority
		x.designatedPriority.BridgeID, x.designatedPriority.PortID = t.bridgeID, x.id
		if t.isCIST() && !x.port.sendRSTP {
			// A configuration BPDU has room for neither, and the port must compare what the LAN hears.
			x.designatedPriority.RegionalRootID, x.designatedPriority.InternalCost = t.bridgeID, 0
		}
		if before.betterThan(x.designatedPriority) {
			// An agreement says that no bridge behind us holds anything better than it shows.
			x.agree = false
		}
		x.selectRole()
		if x.updtInfo {
			x.update()
		}
	}
	if t.rootPort != nil && t.rootPort != oldPort {
		t.syncIfInfeasible()
	}
	for _, x := range t.ports {
		if x.designatedPriority.betterThan(x.offers.best) {
			x.offers.best = x.designatedPriority
		}
	}
	if t.isCIST() {
		t.bridge.followCIST(oldPriority)
	}
}

func (t *tree) selectRoot() {
	t.rootPort = nil
	t.rootPriority = Vector{RegionalRootID: t.bridgeID, BridgeID: t.bridgeID}
	if t.isCIST() {
		t.rootPriority.RootID = t.bridgeID
	}
	for _, x := range t.ports {
		if path, ok := x.rootPath(); ok && !x.port.cfg.RootGuard && t.prefers(x, path) {
			t.rootPriority, t.rootPort = path, x
		}
	}
	t.rootTimes = t.timesThrough(t.rootPort)
}

func (t *tree) prefers(x *treePort, path Vector) bool {
	if path == t.rootPriority && t.rootPort != nil {
		return x.id < t.rootPort.id
	}
	return path.betterThan(t.rootPriority)
}

// rootPath returns the port's root path priority vector (13.10, 13.11), if it offers a path.
//
// A path to a root or regional root with our own address offers none: it is an echo of what we said
// before our priority or our own path changed. The standard would count it to infinity.
func (x *treePort) rootPath() (path Vector, ok bool) {
	self := x.tree.bridgeID
	path = x.portPriority
	if x.infoIs != infoReceived || path.BridgeID.sameBridge(self) {
		return path, false
	}
	if x.tree.isCIST() && path.RootID.sameBridge(self) {
		return path, false
	}
	if x.port.followsCIST() {
		path.RootCost = path.RootCost.plus(x.cost)
		path.RegionalRootID, path.InternalCost = self, 0
		return path, x.tree.isCIST()
	}
	path.InternalCost = path.InternalCost.plus(x.cost)
	return path, !path.RegionalRootID.sameBridge(self)
}

// timesThrough returns the times that the bridge passes on with x as its root port, or with none.
func (t *tree) timesThrough(x *treePort) Times {
	cfg := &t.bridge.cfg
	times := Times{MaxAge: cfg.MaxAge, ForwardDelay: cfg.ForwardDelay, RemainingHops: cfg.Region.MaxHops}
	switch {
	case x == nil:
	case x.port.followsCIST():
		times.MessageAge = x.portTimes.MessageAge + time.Second
		times.MaxAge, times.ForwardDelay = x.portTimes.MaxAge, x.portTimes.ForwardDelay
	default:
		times = x.portTimes
		times.RemainingHops--
	}
	times.HelloTime = cfg.HelloTime
	return times
}

func (x *treePort) selectRole() {
	t := x.tree
	outdated := x.infoIs != infoMine || x.portPriority != x.designatedPriority || x.portTimes != t.rootTimes
	path, offersPath := x.rootPath()
	x.rootGuarded = x.port.cfg.RootGuard && offersPath && t.prefers(x, path)
	switch {
	case x.infoIs == infoDisabled:
		x.selectedRole = RoleDisabled
	case !t.isCIST() && x.port.followsCIST():
		x.selectedRole, x.updtInfo = x.port.cist().selectedRole, outdated
		if x.selectedRole == RoleRoot {
			x.selectedRole = RoleMaster
		}
	case x == t.rootPort:
		x.selectedRole = RoleRoot
	case x.infoIs != infoReceived || x.designatedPriority.betterThan(x.portPriority):
		x.selectedRole, x.updtInfo = RoleDesignated, outdated
	case x.portPriority.BridgeID.sameBridge(t.bridgeID):
		x.selectedRole = RoleBackup
	default:
		x.selectedRole = RoleAlternate
	}
}
