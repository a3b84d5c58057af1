package check

import (
	"github.com/vswitch-fabric/fabric/internal/analysis/solve"
	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

// A fact is what a check has found, before it is put into words.
type fact interface {
	finding(s *survey.Survey) Finding
}

// Facts about addresses and links.
type (
	duplicateMAC     struct{ first, second *state.Switch }
	duplicateHostMAC struct{ first, second station }
	duplicateIP      struct {
		first, second state.Endpoint
		vlan          frame.VLAN
	}
	loneBFD     struct{ with, without state.Endpoint }
	wrongVNI    struct{ from, to state.Endpoint }
	wrongRemote struct{ at, far state.Endpoint }
	oneWayLink  struct {
		cable    survey.Cable
		from, to state.Endpoint // the direction that fails
		evidence lossEvidence
	}
	linksDown struct {
		cables    []survey.Cable
		cutOff    []string // the switches that no other cable leads to
		explained bool     // by an earlier finding
	}
	impairedPort struct {
		at     state.Endpoint
		severe bool
	}
	smallMTUs   struct{ ports []state.Endpoint }
	unequalMTUs struct{ small, large state.Endpoint }
	foreignMTU  struct {
		at           state.Endpoint
		maxFrameSize int
	}
	fragmenting struct{ at state.Endpoint }
	onlyLink    struct {
		cable  survey.Cable
		cutOff []string
	}
	onlyDevice struct {
		name   string
		cutOff []string
	}
)

// lossEvidence is how we know that frames do not cross a cable in one direction.
type lossEvidence int

const (
	noLoss lossEvidence = iota
	receiverDrops
	senderDrops
	bfdUnheard
	bpdusIgnored
	lldpUnheard
)

// Facts about VLANs.
type (
	accessFacingTrunk struct{ access, trunk state.Endpoint }
	nativeClash       struct{ right, wrong state.Endpoint }
	foreignNative     struct {
		at   state.Endpoint
		vlan frame.VLAN // the neighbour's
	}
	// vlanCut is the ports that keep some VLANs' users apart.
	vlanCut struct {
		vlans    frame.VLANSet
		from, to state.Endpoint
		lacking  []state.Endpoint
		blocked  []state.Endpoint // on a way that does carry the VLANs
	}
	loop struct {
		vlans    frame.VLANSet
		cycle    []survey.Cable
		barriers []barrier
		further  []barrier // on other cycles of the VLANs
		odd      *oddMode
		foreseen bool // some of its ports do not forward yet
	}
	flappingMAC struct {
		state.Flap
		on     string
		inLoop bool
	}
)

// Facts about trees.
type (
	bpduGuardTripped struct {
		at        state.Endpoint
		misplaced []guardedPort // the ends that have the guard, if the link joins two switches of the inventory
	}
	guardedPort struct {
		at     state.Endpoint
		byEdge bool // the switch sets the guard on all its edge ports
	}
	heldPort struct {
		at       state.Endpoint
		tree     *state.Tree
		barriers []barrier // that keep BPDUs from it
		odd      *oddMode
	}
	regionBoundary struct {
		odd, usual state.Endpoint
		byMistake  bool // their names are alike
	}
	// overreach is a bridge that the root's information cannot reach within the root's limits.
	overreach struct {
		node, root      *solve.Node
		distance, limit int
		byHops          bool
		without         state.Endpoint // if set, it is so only once this link has failed
	}
	splitRoot struct {
		roots     []stp.BridgeID
		followers map[stp.BridgeID][]string
		barriers  []barrier
		hindrance hindrance
	}
	wrongTree struct {
		differences []solve.Difference // all in one tree
		hindrance   hindrance
	}
)

// hindrance is what is known to keep the trees from settling.
type hindrance struct {
	earlierFault bool
	impaired     []string // ports between switches
}

// barrier is a setting that stops BPDUs at a port.
type barrier struct {
	at   state.Endpoint
	kind barrierKind
	vlan frame.VLAN
	mode stp.Mode // that the switch should run
}

// oddMode is a switch that runs another protocol than it seems to be meant to.
type oddMode struct {
	on         string
	runs, want stp.Mode
}

type barrierKind int

const (
	stpOff barrierKind = iota
	vlanTreeOff
	bpduFilter
	edgeFilter // the switch filters BPDUs on all its edge ports
)
