package stp

import (
	"cmp"

	"github.com/vswitch-fabric/fabric/internal/frame"
)

// Cisco's PVST simulation. A port of an MST bridge that hears per-VLAN BPDUs repeats its CIST BPDU in
// every VLAN, so that all those trees see the region as one bridge. The port has one state for all VLANs,
// so it can do so only while each VLAN's tree would give it the role that the CIST does.

// simulation is what a port has heard of the per-VLAN trees beyond it.
type simulation struct {
	vlans  frame.VLANSet // in which it sends
	legacy bool          // the last BPDU was one of legacy PVST+, whatever the IEEE BPDUs are
	claims map[frame.VLAN]claim
	// conflictWhile runs as long as some claim contradicts the port's role.
	conflictWhile moment
}

// heardIEEE is what a port keeps of the last IEEE BPDU: see showsNeighborLeft.
type heardIEEE struct {
	sender     frame.MAC
	freshWhile moment
}

// claim is what a designated port beyond the boundary says in one VLAN.
type claim struct {
	Vector
	until moment
}

func (e *Engine) receiveAtBoundary(a *attachment, f *frame.Frame, bpdu *BPDU) {
	p, vlan := e.firstPort(a.cfg.Number), a.vlanOf(f)
	if a.cfg.Access || !a.cfg.VLANs.Has(vlan) {
		return
	}
	if p.withinRegion() {
		if !p.showsNeighborLeft(bpdu) {
			return
		}
		p.rcvdInternal = false
		p.noteBoundary()
	}
	if p.simulation == nil {
		p.simulation = &simulation{vlans: p.namedVLANs(), claims: map[frame.VLAN]claim{}}
		e.report(Change{Kind: ChangeProtocol, Port: a.cfg.Number, Message: "heard a PVST+ BPDU, and repeats the CIST in every VLAN"})
		p.newInfo = true
	}
	if !p.simulation.vlans.Has(vlan) {
		p.simulation.vlans.Add(vlan)
		p.newInfo = true
	}
	if vlan != frame.DefaultVLAN { // whose tree is the CIST itself
		p.simulation.legacy = !bpdu.rapid()
		p.recordClaim(vlan, bpdu)
		p.rcvdTcn = bpdu.Type == TCNBPDU
		for _, x := range p.trees {
			x.rcvdTc = p.rcvdTcn || bpdu.Flags.has(FlagTopologyChange)
		}
	}
	p.bridge.settle()
}

// withinRegion reports whether the port's only neighbour is of this region.
func (p *port) withinRegion() bool { return p.rcvdInternal && p.pointToPoint() }

// showsNeighborLeft reports whether a per-VLAN BPDU comes from a neighbour that no longer runs MSTP. On a
// trunk without VLAN 1 nothing else shows that. One that only simulates PVST+ has just sent an IEEE BPDU too.
func (p *port) showsNeighborLeft(bpdu *BPDU) bool {
	return bpdu.Vector.BridgeID.MAC() == p.lastIEEE.sender && !p.bridge.running(p.lastIEEE.freshWhile)
}

// namedVLANs returns the port's VLANs that the config names, as opposed to allowing a wide range.
func (p *port) namedVLANs() frame.VLANSet {
	if p.cfg.VLANs.Len() <= longestNamingList {
		return p.cfg.VLANs
	}
	named := frame.VLANs(frame.DefaultVLAN)
	for vlan := range p.bridge.cfg.VLANs {
		named.Add(vlan)
	}
	return named
}

// recordClaim keeps the best on the LAN, until its sender says otherwise.
func (p *port) recordClaim(vlan frame.VLAN, bpdu *BPDU) {
	s := p.simulation
	old := s.claims[vlan]
	sameSender := old.BridgeID == bpdu.Vector.BridgeID && old.PortID == bpdu.Vector.PortID
	var heard claim
	switch designated := bpdu.Type == ConfigBPDU || bpdu.Flags.Role() == RoleDesignated; {
	case designated && (sameSender || !p.bridge.running(old.until) || bpdu.Vector.betterThan(old.Vector)):
		heard = claim{bpdu.Vector, p.bridge.expiry(bpdu)}
	case !sameSender:
		return
	}
	s.claims[vlan] = heard
	switch {
	case p.contradicts(heard):
		s.conflictWhile = max(s.conflictWhile, heard.until)
	case p.contradicts(old):
		p.checkClaims()
	}
}

// checkClaims holds all claims against the port's role, as after a selection in the CIST.
func (p *port) checkClaims() {
	if p.withinRegion() {
		p.simulation = nil
	}
	s := p.simulation
	if s == nil {
		return
	}
	s.conflictWhile = 0
	for _, c := range s.claims {
		if p.contradicts(c) {
			s.conflictWhile = max(s.conflictWhile, c.until)
		}
	}
}

// contradicts reports whether a VLAN has a better path than a designated port offers, or a worse one
// than a root port has heard.
func (p *port) contradicts(c claim) bool {
	x := p.cist()
	compare := func(v Vector) int {
		return cmp.Or(cmp.Compare(c.RootID, v.RootID), cmp.Compare(c.RootCost, v.RootCost))
	}
	switch {
	case !p.bridge.running(c.until):
		return false
	case x.selectedRole == RoleDesignated:
		offer := x.designatedPriority // whose regional root Cisco's format shows as the sender
		return cmp.Or(compare(offer), cmp.Compare(c.BridgeID, offer.RegionalRootID)) < 0
	default:
		return x.selectedRole == RoleRoot && compare(x.portPriority) > 0
	}
}

func (p *port) conflictWhile() moment {
	if p.simulation == nil {
		return 0
	}
	return p.simulation.conflictWhile
}

// sendSimulated repeats a BPDU of the CIST in each VLAN.
func (p *port) sendSimulated(bpdu BPDU) {
	if p.simulation == nil || p.cfg.Access || p.withinRegion() {
		return
	}
	switch x := p.cist(); {
	case !p.simulation.legacy:
		bpdu = x.rstBPDU()
	case x.role == RoleDesignated:
		bpdu.Type = ConfigBPDU
		bpdu.Flags &= FlagTopologyChange | FlagAcknowledgment
	case bpdu.Type != TCNBPDU:
		return
	}
	for vlan := range p.simulation.vlans.Intersect(p.cfg.VLANs).All() {
		p.sendInVLAN(bpdu, vlan)
	}
}
