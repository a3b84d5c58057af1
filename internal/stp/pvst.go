package stp

import (
	"cmp"
	"maps"
	"slices"
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
)

// PVST+, rapid or not, runs one bridge for each VLAN with a tree. The tree of VLAN 1 always runs. It speaks
// the IEEE format, so it is also the common tree of any neighbour that runs STP, RSTP or MSTP, and it
// forwards every VLAN that has no tree of its own.

// longestNamingList tells a trunk that lists the VLANs in use from one that allows a wide range.
const longestNamingList = 64

// chooseVLANTrees returns the VLANs that get a tree. Should there be too many, those with settings
// come first, then those that ports name, then those that were heard of.
func (e *Engine) chooseVLANTrees() frame.VLANSet {
	chosen, room := frame.VLANs(frame.DefaultVLAN), MaxVLANTrees-1
	choose := func(vlan frame.VLAN) {
		if room > 0 && vlan.Valid() && !chosen.Has(vlan) && !e.unprotected.Has(vlan) {
			chosen.Add(vlan)
			room--
		}
	}
	for _, vlan := range slices.Sorted(maps.Keys(e.cfg.VLANs)) {
		choose(vlan)
	}
	var named frame.VLANSet
	for i := range e.cfg.Ports {
		p := &e.cfg.Ports[i]
		named.Add(p.Untagged)
		for id := range p.Trees {
			named.Add(frame.VLAN(id))
		}
		if p.VLANs.Len() <= longestNamingList {
			named = named.Union(p.VLANs)
		}
	}
	for vlan := range named.All() {
		choose(vlan)
	}
	// A tree is never given up while there is room: the neighbours would bring it back at once.
	for vlan := range e.vlanTrees.All() {
		choose(vlan)
	}
	return chosen
}

// layOutVLANs gives the engine a bridge for each of vlanTrees, and keeps those that it has.
func (e *Engine) layOutVLANs() {
	followers := frame.AllVLANs().Without(e.vlanTrees).Union(frame.VLANs(frame.DefaultVLAN)).Without(e.unprotected)
	bridges := make([]*bridge, 0, e.vlanTrees.Len())
	for vlan := range e.vlanTrees.All() {
		b := e.bridgeOf(vlan)
		if b == nil {
			b = &bridge{Engine: e, vlan: vlan}
			b.addTree(TreeID(vlan), frame.VLANs(vlan))
		}
		bridges = append(bridges, b)
	}
	e.bridges = bridges
	e.bridges[0].cist().vlans = &followers
}

// bridgeOf returns the bridge that runs a VLAN's own tree, or nil.
func (e *Engine) bridgeOf(vlan frame.VLAN) *bridge {
	i, found := slices.BinarySearchFunc(e.bridges, vlan, func(b *bridge, vlan frame.VLAN) int { return int(b.vlan) - int(vlan) })
	if !found {
		return nil
	}
	return e.bridges[i]
}

// PerVLAN returns the VLANs in which frames for PVSTAddress go to Receive. In the others they are
// data, so that the bridges which do run a tree for the VLAN hear each other through this one.
func (e *Engine) PerVLAN() frame.VLANSet {
	switch {
	case e.cfg.Mode == ModeMSTP:
		return frame.AllVLANs()
	case !e.cfg.Mode.PerVLAN():
		return frame.VLANSet{}
	case len(e.bridges) == MaxVLANTrees:
		return e.vlanTrees.Without(e.unprotected)
	default:
		return frame.AllVLANs().Without(e.unprotected)
	}
}

// speaksIEEE reports whether the port's IEEE BPDUs belong to this bridge.
func (p *port) speaksIEEE() bool { return p.bridge.vlan <= frame.DefaultVLAN || p.cfg.Access }

// facesRelays reports whether the neighbour only relays this bridge's BPDUs.
func (p *port) facesRelays() bool { return p.tunnelled && !p.speaksIEEE() }

// relaysSlowly reports whether the relaying bridges take Forward Delays to open their ports.
func (p *port) relaysSlowly() bool { return p.legacy && !p.speaksIEEE() }

// learningDelay is forwardDelay, and more on a port that faces relaying bridges. Their timers often
// began with ours, and a BPDU must have crossed their ports before ours forwards.
func (p *port) learningDelay() time.Duration {
	if !p.facesRelays() {
		return p.forwardDelay()
	}
	return p.forwardDelay() + 3*p.bridge.cfg.HelloTime/2 // an MSTI may open one hello after the CIST
}

// sendPerVLAN sends what a trunk adds to the IEEE BPDU, in Cisco's format.
func (p *port) sendPerVLAN(bpdu BPDU) {
	if vlan := p.bridge.vlan; vlan != 0 && !p.cfg.Access && p.cfg.VLANs.Has(vlan) {
		p.sendInVLAN(bpdu, vlan)
	}
	p.sendSimulated(bpdu)
}

func (p *port) sendInVLAN(bpdu BPDU, vlan frame.VLAN) {
	bpdu.VLAN = vlan
	if vlan == p.cfg.Untagged {
		p.send(&bpdu, 0)
	} else {
		p.send(&bpdu, vlan)
	}
}

func (a *attachment) vlanOf(f *frame.Frame) frame.VLAN {
	tag, _ := f.Tag()
	return cmp.Or(tag.VLAN(), a.cfg.Untagged)
}

func (e *Engine) receivePerVLAN(a *attachment, f *frame.Frame, bpdu *BPDU) {
	vlan := a.vlanOf(f)
	if !a.cfg.VLANs.Has(vlan) {
		return
	}
	// Only a trunk sends this format, and it takes an access port's BPDUs for those of VLAN 1.
	if bpdu.VLAN != 0 && bpdu.VLAN != vlan || a.cfg.Access && vlan != frame.DefaultVLAN {
		e.holdMismatch(a, vlan, bpdu)
		e.holdMismatch(a, bpdu.VLAN, bpdu)
		return
	}
	if vlan == frame.DefaultVLAN {
		return // it repeats the IEEE BPDU, and serves only the check above
	}
	if p := e.joinTree(a, vlan); p != nil && !e.running(p.mismatchWhile) {
		p.receive(bpdu)
	}
}

// joinTree returns the port in a VLAN's own tree, which it starts if need be. It may return nil.
func (e *Engine) joinTree(a *attachment, vlan frame.VLAN) *port {
	if !a.cfg.VLANs.Has(vlan) || e.unprotected.Has(vlan) {
		return nil
	}
	if !e.vlanTrees.Has(vlan) {
		if len(e.bridges) == MaxVLANTrees {
			return nil
		}
		e.vlanTrees.Add(vlan)
		e.layOutVLANs()
		e.bridgeOf(vlan).configure()
		e.bridges[0].configure()
		e.effects.StatesChanged = true
	}
	return e.bridgeOf(vlan).port(a.cfg.Number)
}

// expiry returns when what a per-VLAN BPDU shows is forgotten, unless it is repeated.
func (e *Engine) expiry(bpdu *BPDU) moment {
	return e.after(3 * max(e.cfg.HelloTime, bpdu.Times.HelloTime))
}

// holdMismatch blocks a VLAN that the link joins to another. The port stays designated and keeps
// sending, so that the far end sees the mismatch too.
func (e *Engine) holdMismatch(a *attachment, vlan frame.VLAN, bpdu *BPDU) {
	p := e.joinTree(a, vlan)
	if p == nil {
		return
	}
	p.mismatchWhile = e.expiry(bpdu)
	x := p.cist()
	if x.infoIs == infoReceived {
		x.forget()
	}
	x.agreed, x.fdWhile = false, p.mismatchWhile+moment(p.forwardDelay())
	p.bridge.settle()
}

// watchNeighbor draws from an IEEE BPDU on a trunk what matters to the trees of the other VLANs.
func (e *Engine) watchNeighbor(a *attachment, bpdu *BPDU) {
	if bpdu.Type != TCNBPDU {
		a.tunnelled = bpdu.Vector.RegionalRootID.Tree() != TreeID(frame.DefaultVLAN)
		a.legacy = a.tunnelled && bpdu.Type == ConfigBPDU
	}
	// A neighbour that proposes may have restarted, and have forgotten which VLANs have trees. A
	// change among relaying bridges may have joined two of what those trees take for LANs.
	restarted := bpdu.Flags.has(FlagProposal) && !a.tunnelled
	rearranged := a.tunnelled && (bpdu.Type == TCNBPDU || bpdu.Flags.has(FlagTopologyChange))
	if !restarted && !rearranged {
		return
	}
	for _, b := range e.bridges[1:] {
		if p := b.port(a.cfg.Number); p != nil {
			p.newInfo, b.touched = true, true
		}
	}
	if restarted {
		e.hardenReminder(a.cfg.Number, bpdu)
	}
}

// tellRelays passes a topology change in a VLAN's tree on to bridges that only relay its BPDUs, and
// that would otherwise keep their stale addresses.
func (p *port) tellRelays() {
	if !p.facesRelays() {
		return
	}
	common := p.bridge.bridges[0]
	if q := common.port(p.cfg.Number); q != nil && q.cist().topology == topologyActive {
		q.cist().newTcWhile()
		common.touched = true
	}
}
