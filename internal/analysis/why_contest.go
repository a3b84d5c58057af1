package analysis

import (
	"fmt"

	"github.com/vswitch-fabric/fabric/internal/stp"
)

// contest sets two vectors side by side, with the fields that exist in the viewer's protocol.
func contest(viewer *node, winner string, better vector, loser string, worse vector, withReceiver bool) Reason {
	_, field := better.compare(worse)
	return Reason{
		Field:   viewer.fieldName(field),
		Vectors: []ShownVector{viewer.show(winner, better, withReceiver), viewer.show(loser, worse, withReceiver)},
	}
}

// fieldName returns what a field is called in the node's tree.
func (n *node) fieldName(field Field) Field {
	switch {
	case n.msti && field == FieldRegionalRoot:
		return FieldRoot
	case n.msti && field == FieldInternalCost:
		return FieldCost
	case n.region() == nil && field == FieldRegionalRoot:
		return FieldBridge
	default:
		return field
	}
}

func (n *node) show(of string, v vector, withReceiver bool) ShownVector {
	shown := ShownVector{Of: of}
	add := func(field Field, value any) {
		if value == stp.PortID(0) {
			value = "-"
		}
		shown.Fields = append(shown.Fields, FieldValue{n.fieldName(field), fmt.Sprint(value)})
	}
	if !n.msti {
		add(FieldRoot, v.root)
		add(FieldCost, v.externalCost)
	}
	if n.region() != nil {
		add(FieldRegionalRoot, v.regionalRoot)
		add(FieldInternalCost, v.internalCost)
	}
	add(FieldBridge, v.bridge)
	add(FieldPort, v.port)
	if withReceiver {
		add(FieldReceiver, v.receiver)
	}
	return shown
}

// offerContest explains why the designated port of a LAN beats loser.
func (e *explainer) offerContest(opening string, loser *member) {
	n := loser.node
	better, worse := loser.hear(loser.lan.winner), loser.offer().best
	reason := contest(n, e.sender(loser), better, loser.endpoint().String(), worse, false)
	winner, other := e.NameOf(better.bridge), n.sw.Name
	var how string
	switch _, field := better.compare(worse); {
	case reason.Field == FieldRoot:
		how = fmt.Sprintf("It knows of a root with a lower ID: %s against %s.", e.NameOf(rootOf(n, better)), e.NameOf(n.rootID()))
	case better.bridge == rootOf(n, better) && n.id != better.bridge && (reason.Field == FieldCost || field == FieldInternalCost):
		how = fmt.Sprintf("The cost decides: %s is the root itself, and %s is %d from it.", winner, other, costOf(field, worse))
	case reason.Field == FieldCost:
		how = fmt.Sprintf("The cost decides: %s is %d from the root, and %s is %d.", winner, costOf(field, better), other, costOf(field, worse))
	case reason.Field == FieldRegionalRoot:
		how = fmt.Sprintf("The two are in different regions that are equally far from the root, so the regional roots %s and %s decide: %s.",
			e.NameOf(better.regionalRoot), e.NameOf(worse.regionalRoot), lowerID(better.regionalRoot, worse.regionalRoot))
	case reason.Field == FieldInternalCost:
		how = fmt.Sprintf("The cost inside the region decides: %s is %d from the regional root, and %s is %d.", winner, better.internalCost, other, worse.internalCost)
	case reason.Field == FieldBridge:
		how = fmt.Sprintf("%s and %s are both %d from the root, so the lower bridge ID decides: %s.",
			winner, other, addCost(worse.externalCost, worse.internalCost), lowerID(better.bridge, worse.bridge))
	default:
		how = fmt.Sprintf("Both ports are on one switch, so the lower port ID decides: %s against %s.", better.port, worse.port)
	}
	if from := loser.lan.winner.from; from != nil && from.node.id != better.bridge && reason.Field != FieldRoot {
		how += fmt.Sprintf(" Seen from outside, the MST region of %s is one bridge, %s.", from.node.sw.Name, winner)
	}
	reason.Text = opening + " " + how
	e.Reasons = append(e.Reasons, reason)
}

// pathContest explains why one port is a better way to the root than another of the same switch.
func (e *explainer) pathContest(opening string, winner, loser *member) {
	n, a, b := winner.node, winner.port.Name, loser.port.Name
	better, worse := winner.path().best, loser.path().best
	reason := contest(n, "via "+a, better, "via "+b, worse, true)
	total := addCost(better.externalCost, better.internalCost)
	var how string
	switch _, field := better.compare(worse); reason.Field {
	case FieldRoot:
		how = fmt.Sprintf("It leads to a root with a lower ID: %s against %s.", e.NameOf(rootOf(n, better)), e.NameOf(rootOf(n, worse)))
	case FieldCost:
		what := "cost"
		if field == FieldCost && n.region() != nil {
			what = "cost between regions"
		}
		how = fmt.Sprintf("The %s decides: %d through %s against %d through %s.", what, costOf(field, better), a, costOf(field, worse), b)
	case FieldRegionalRoot:
		how = fmt.Sprintf("Both cost %d between regions, so the regional roots %s and %s decide: %s.",
			better.externalCost, e.NameOf(better.regionalRoot), e.NameOf(worse.regionalRoot), lowerID(better.regionalRoot, worse.regionalRoot))
	case FieldInternalCost:
		how = fmt.Sprintf("The cost inside the region decides: %d through %s against %d through %s.", better.internalCost, a, worse.internalCost, b)
	case FieldBridge:
		how = fmt.Sprintf("Both cost %d, so the lower bridge ID of the neighbours %s and %s decides: %s.",
			total, e.NameOf(better.bridge), e.NameOf(worse.bridge), lowerID(better.bridge, worse.bridge))
	case FieldPort:
		how = fmt.Sprintf("Both cost %d and lead to %s, so the lower port ID at that end decides: %s on %s against %s on %s.",
			total, e.NameOf(better.bridge), better.port, e.sender(winner), worse.port, e.sender(loser))
	default:
		how = fmt.Sprintf("Both cost %d and hear the same port ID from %s, so their own port IDs decide: %s against %s.",
			total, e.NameOf(better.bridge), better.receiver, worse.receiver)
	}
	reason.Text = opening + " " + how
	e.Reasons = append(e.Reasons, reason)
}

func rootOf(n *node, v vector) stp.BridgeID {
	if n.msti {
		return v.regionalRoot
	}
	return v.root
}

func costOf(field Field, v vector) stp.Cost {
	if field == FieldInternalCost {
		return v.internalCost
	}
	return v.externalCost
}

// lowerID says which part makes one bridge ID lower than another.
func lowerID(low, high stp.BridgeID) string {
	switch {
	case low.Priority() != high.Priority():
		return fmt.Sprintf("priority %d beats %d", low.Priority(), high.Priority())
	case low.Tree() != high.Tree():
		return fmt.Sprintf("the priorities are equal, and system ID extension %d beats %d", low.Tree(), high.Tree())
	default:
		return fmt.Sprintf("the priorities are equal, and address %s beats %s", low.MAC(), high.MAC())
	}
}
