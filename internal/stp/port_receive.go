package stp

import (
	"slices"
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
)

// The Port Receive state machine (13.31).

// message is the part of a BPDU that concerns one tree.
type message struct {
	source   frame.MAC
	flags    Flags
	priority Vector
	times    Times
}

func (p *port) receive(source frame.MAC, bpdu *BPDU) {
	b := p.bridge
	rapid := bpdu.Type == RSTBPDU || bpdu.Type == MSTBPDU
	if rapid && !b.rstpVersion() {
		// As a real legacy bridge does. Our port stays designated, so the neighbour hears it and migrates.
		return
	}
	p.heardRSTP = rapid
	p.heardLegacy = !rapid || p.heardLegacy && !p.pointToPoint() && b.running(p.mdelayWhile)
	wasOutside := p.leavesRegion()
	p.senseVersion(rapid)
	p.rcvdInternal = b.cfg.Mode == ModeMSTP && bpdu.Type == MSTBPDU && bpdu.Region == b.region
	p.noteBoundary()
	if wasOutside && !p.leavesRegion() {
		p.joinRegion()
	}
	p.releaseLoopGuard()

	if bpdu.Type == TCNBPDU {
		p.rcvdTcn = true
		for _, x := range p.mstis() {
			x.rcvdTc = true
		}
	} else {
		cist := p.cistMessage(source, bpdu)
		p.cist().receiveMessage(&cist, &cist)
		if len(b.trees) > 1 {
			b.cist().settle()
			p.receiveMSTIs(&cist, bpdu.MSTIs)
		}
	}
	b.settle()
}

// noteBoundary keeps track of whether the LAN has a bridge of another region. On a shared LAN a
// BPDU from our own region does not prove that there is none.
func (p *port) noteBoundary() {
	p.boundary = !p.rcvdInternal || p.boundary && !p.pointToPoint() && p.cist().infoIs != infoReceived
}

func (p *port) cistMessage(source frame.MAC, bpdu *BPDU) message {
	const shortestForwardDelay = 2 * time.Second
	m := message{source: source, flags: bpdu.Flags, priority: bpdu.Vector}
	m.times = Times{
		MessageAge:   bpdu.Times.MessageAge.Round(time.Second),
		MaxAge:       bpdu.Times.MaxAge.Round(time.Second),
		HelloTime:    max(bpdu.Times.HelloTime.Round(time.Second), time.Second),
		ForwardDelay: max(bpdu.Times.ForwardDelay.Round(time.Second), shortestForwardDelay),
	}
	if m.flags&roleFlags == 0 {
		m.flags |= FlagDesignated // a configuration BPDU, or one to be taken as such
	}
	if p.rcvdInternal {
		m.times.RemainingHops = bpdu.Times.RemainingHops
		return m
	}
	if slices.ContainsFunc(bpdu.MSTIs, MSTIMessage.takesPart) {
		// The sender still takes us for a member of its region, so its CIST does not speak for its MSTIs.
		m.flags &^= FlagAgreement
	}
	m.priority.InternalCost = 0
	if p.bridge.cfg.Mode != ModeMSTP {
		m.priority.BridgeID = m.priority.RegionalRootID // a region looks like one bridge
	}
	return m
}

// takesPart reports whether the MSTI has a role that no root or alternate port has at a boundary.
func (m MSTIMessage) takesPart() bool {
	return m.Flags.Role() == RoleRoot || m.Flags.Role() == RoleDesignated
}

func (p *port) receiveMSTIs(cist *message, messages []MSTIMessage) {
	if !p.rcvdInternal {
		for _, x := range p.mstis() {
			x.mastered = false
			x.withdraw(cist)
		}
		return
	}
	for _, m := range messages {
		id := m.RegionalRootID.Tree()
		i, found := p.bridge.treeIndex(id)
		if !found || id == CommonTree {
			continue
		}
		x := p.trees[i]
		x.mastered = p.pointToPoint() && m.Flags.has(FlagMaster)
		x.receiveMessage(&message{
			source: cist.source,
			flags:  m.Flags,
			priority: Vector{
				RegionalRootID: m.RegionalRootID,
				InternalCost:   m.InternalCost,
				BridgeID:       NewBridgeID(m.BridgePriority, id, cist.priority.BridgeID.MAC()),
				PortID:         NewPortID(m.PortPriority, cist.priority.PortID.Number()),
			},
			times: Times{RemainingHops: m.RemainingHops},
		}, cist)
	}
}
