package stp

import (
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
)

// bridge is one instance of the protocol of clause 13. An Engine has one, or under Rapid PVST+ one
// for each VLAN with a tree.
type bridge struct {
	*Engine
	vlan  frame.VLAN // under Rapid PVST+
	trees []*tree    // the CIST, then the MSTIs by ID
	ports []*port    // by number

	touched  bool   // by an input since the last Advance
	deadline moment // of its earliest timer, as of the last Advance
}

// tree holds a bridge's variables for one spanning tree (13.26).
type tree struct {
	bridge *bridge
	index  int // in bridge.trees
	id     TreeID
	vlans  *frame.VLANSet
	ports  []*treePort // by number

	bridgeID     BridgeID
	rootPriority Vector
	rootTimes    Times
	rootPort     *treePort
	reselect     bool // for any of its ports

	count      count
	doubtWhile moment // no agreement counts: see outdateOwnAgreement
	treeRecord
}

// treeRecord is the history of a tree. It outlives a restart of the machines.
type treeRecord struct {
	reportedRoot       BridgeID
	topologyChanges    uint64
	lastTopologyChange time.Time
	topologyChangePort PortNumber
	sameChangeWhile    moment // until then, a notification repeats the last change
}

// attachment holds what is true of a port in every bridge of the Engine.
type attachment struct {
	cfg PortConfig
	up  bool

	operEdge       bool
	edgeDelayWhile moment
	// tunnelled means that the neighbour does not speak Rapid PVST+, and relays its BPDUs as data.
	tunnelled bool
	legacy    bool // and that it runs STP, so that it takes two Forward Delays to begin relaying

	tripped   bool
	trippedAt moment

	guardTrips, sent, received uint64
}

// port holds a bridge's variables for one port (13.25, 13.27).
type port struct {
	*attachment
	bridge *bridge
	trees  []*treePort // as bridge.trees

	mdelayWhile moment
	sendRSTP    bool
	rcvdRSTP    bool // the last BPDU since the port came up was an RST or MST BPDU

	rcvdInternal bool // the last BPDU came from this region
	infoInternal bool // so did the CIST information that the port holds
	boundary     bool // a neighbour is known to be outside the region

	newInfo, newInfoMsti bool
	spareNews            bool // like newInfo, but it gives way when the hold count runs low
	helloWhen            moment
	txIdleAt             moment // when the standard's txCount is back at zero

	tcAck, rcvdTcAck, rcvdTcn bool

	simulation    *simulation // nil until an MST bridge hears a per-VLAN BPDU
	lastIEEE      heardIEEE
	wayOut        wayOut
	remindWhile   moment // in VLAN 1: the other trees have yet to tell the neighbour that they exist
	began         moment // when its machines last started
	mismatchWhile moment // the ends disagree on the native VLAN
}

// treePort holds the variables for one port in one tree (13.25, 13.27).
type treePort struct {
	port *port
	tree *tree
	id   PortID
	cost Cost

	infoIs             infoOrigin
	portPriority       Vector
	portTimes          Times
	sender             BridgeID // of received information; the vector may show its region instead
	designatedPriority Vector
	updtInfo           bool

	role, selectedRole Role
	learn, forward     bool
	learning           bool // follows learn; the standard's forwarding never outlasts it

	proposing, proposed bool
	agree, agreed       bool
	sync, synced        bool
	reRoot              bool
	disputed            bool
	mastered            bool

	topology                 topologyState
	rcvdTc, tcProp           bool
	fdbFlush, shortenAgeing  bool
	rootGuarded, loopGuarded bool

	fdWhile, rrWhile, rbWhile, tcWhile, rcvdInfoWhile moment
	disputedWhile                                     moment // only for the status

	treePortHardening
	treePortRecord
}

// treePortRecord is what the caller was last told of a port. It outlives a restart of the machines.
type treePortRecord struct {
	reportedRole          Role
	reportedState         PortState
	reportedInconsistency Inconsistency
	reportedHold          Rule
	forwardTransitions    uint64
}

func (b *bridge) cist() *tree { return b.trees[0] }

func (b *bridge) rstpVersion() bool { return !b.cfg.Mode.Legacy() }

func (t *tree) isCIST() bool { return t.index == 0 }

// enabled is the standard's portEnabled.
func (a *attachment) enabled() bool { return a.up && !a.tripped }

func (p *port) cist() *treePort { return p.trees[0] }

func (p *port) mstis() []*treePort { return p.trees[1:] }

// followsCIST reports whether the LAN's designated port is outside the region, so that the CIST
// decides the port's role in every MSTI.
func (p *port) followsCIST() bool { return p.cist().infoIs == infoReceived && !p.infoInternal }

// held reports whether a guard or a hardening rule keeps the port from opening.
func (x *treePort) held() bool { return x.guarded() || x.heldBy() != "" }

// pointToPoint is the standard's operPointToPointMAC. To the tree of a VLAN, bridges that relay its
// BPDUs are one shared LAN, on which one neighbour's agreement does not speak for the others.
func (p *port) pointToPoint() bool { return !p.cfg.Shared && !p.facesRelays() }

// settle runs the machines until none of them has a transition left to make. Only Port Transmit
// and Port State Transition wait for Advance, so the states in between never show.
func (b *bridge) settle() {
	b.touched = true
	for _, t := range b.trees {
		t.settle()
	}
}

func (t *tree) settle() {
	for _, x := range t.ports {
		x.hardenAgeing()
		x.ageInformation()
	}
	if t.reselect {
		t.selectRoles()
	}
	const maxRounds = 100 // keeps a fault from hanging the bridge
	for range maxRounds {
		if !t.runRound() {
			break
		}
	}
	t.settleTopologyChanges()
}

// runRound lets each port make its role transitions, and then change its state and take the bridge's
// information. The standard allows any order; this one is also mstpd's. It reports whether anything moved.
func (t *tree) runRound() (moved bool) {
	const maxTransitions = 20
	for _, x := range t.ports {
		for i := 0; i < maxTransitions && !x.updtInfo && x.transitionRole(); i++ {
			moved = true
		}
	}
	for _, x := range t.ports {
		moved = x.transitionState() || moved
		if x.updtInfo {
			x.update()
			moved = true
		}
	}
	return moved
}
