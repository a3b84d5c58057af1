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

	formerWay     Vector // the best way out of the region that it has left while newWayWhile ran
	newWayWhile   moment // its neighbours may not have heard of its way out
	waveringWhile moment // nor can it tell what they have heard

	touched  bool   // by an input since the last Advance
	deadline moment // of its earliest timer, as of the last Advance
}

// tree holds a bridge's variables for one spanning tree (13.26).
type tree struct {
	bridge *bridge
	id     TreeID
	vlans  *frame.VLANSet
	ports  []*treePort // by number

	bridgeID     BridgeID
	rootPriority Vector
	rootTimes    Times
	rootPort     *treePort
	reselect     bool // for any of its ports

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
	heardRSTP   bool // in the last BPDU since the port came up
	// heardLegacy is its opposite, even if the BPDU came too early to make the port fall back. On a
	// shared LAN other bridges' RST BPDUs do not clear it until the port could have.
	heardLegacy bool

	rcvdInternal       bool // the last BPDU came from this region
	infoInternal       bool // so did the CIST information that the port holds
	designatedForwards bool // says the sender of that information
	boundary           bool // a neighbour is known to be outside the region

	newInfo   bool
	repeatTC  bool // like newInfo, but it gives way when the hold count runs low
	helloWhen moment
	txIdleAt  moment // when the standard's txCount is back at zero

	tcAck, rcvdTcAck, rcvdTcn bool

	formerLifeWhile moment // answers may still come to what the port sent before its machines began
	mismatchWhile   moment // the ends disagree on the native VLAN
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
	sender             frame.MAC     // of received information
	senderPath         Vector        // in an MSTI, that sender's CIST vector
	helloTime          time.Duration // of that sender
	designatedPriority Vector
	offers             offers
	updtInfo           bool

	role, selectedRole Role
	learn, forward     bool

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
	firstDelayWhile                                   moment // since the port came up
	newSenderWhile                                    moment // others on a shared LAN may not have heard its new designated port
	disputedWhile                                     moment // only for the status

	treePortRecord
}

// treePortRecord is what the caller was last told of a port. It outlives a restart of the machines.
type treePortRecord struct {
	reportedRole          Role
	reportedState         PortState
	reportedInconsistency Inconsistency
	forwardTransitions    uint64
}

func (b *bridge) cist() *tree { return b.trees[0] }

func (b *bridge) rstpVersion() bool { return b.cfg.Mode != ModeSTP }

func (t *tree) isCIST() bool { return t == t.bridge.cist() }

// enabled is the standard's portEnabled.
func (a *attachment) enabled() bool { return a.up && !a.tripped }

func (p *port) cist() *treePort { return p.trees[0] }

func (p *port) mstis() []*treePort { return p.trees[1:] }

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
		x.ageInformation()
	}
	if t.reselect {
		t.selectRoles()
	}
	// A round moves each port by one state. The bound keeps a fault from hanging the bridge.
	const maxRounds = 100
	for range maxRounds {
		moved := false
		for _, x := range t.ports {
			moved = x.transitionRole() || moved
		}
		if !moved {
			break
		}
	}
	t.settleTopologyChanges()
}
