package analysis

import (
	"cmp"
	"math"

	"github.com/vswitch-fabric/fabric/internal/stp"
)

// vector is a CIST priority vector (802.1Q 13.10). An STP, RSTP or Rapid PVST+ bridge is a region of
// its own. An MSTI vector (13.11) leaves root and externalCost zero.
type vector struct {
	root         stp.BridgeID
	externalCost stp.Cost
	regionalRoot stp.BridgeID
	internalCost stp.Cost
	bridge       stp.BridgeID
	port         stp.PortID
	receiver     stp.PortID // only in a root path vector
}

// Field is one component of a priority vector.
type Field string

// The components, in the order in which they are compared.
const (
	FieldRoot         Field = "root ID"
	FieldCost         Field = "root path cost"
	FieldRegionalRoot Field = "regional root ID"
	FieldInternalCost Field = "internal cost"
	FieldBridge       Field = "sender's bridge ID"
	FieldPort         Field = "sender's port ID"
	FieldReceiver     Field = "receiving port ID"
)

// compare orders two vectors, the better first, and names the first field in which they differ.
func (v vector) compare(other vector) (int, Field) {
	switch {
	case v.root != other.root:
		return cmp.Compare(v.root, other.root), FieldRoot
	case v.externalCost != other.externalCost:
		return cmp.Compare(v.externalCost, other.externalCost), FieldCost
	case v.regionalRoot != other.regionalRoot:
		return cmp.Compare(v.regionalRoot, other.regionalRoot), FieldRegionalRoot
	case v.internalCost != other.internalCost:
		return cmp.Compare(v.internalCost, other.internalCost), FieldInternalCost
	case v.bridge != other.bridge:
		return cmp.Compare(v.bridge, other.bridge), FieldBridge
	case v.port != other.port:
		return cmp.Compare(v.port, other.port), FieldPort
	default:
		return cmp.Compare(v.receiver, other.receiver), FieldReceiver
	}
}

func (v vector) beats(other vector) bool {
	order, _ := v.compare(other)
	return order < 0
}

func addCost(a, b stp.Cost) stp.Cost { return stp.Cost(min(uint64(a)+uint64(b), math.MaxUint32)) }
