package gnmi

import (
	"runtime"
	"slices"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/vswitch-fabric/fabric/internal/mgmt/gnmi/model"
)

// MaxNotificationPaths bounds the updates or deletes in one notification. With the longest names
// and values, that keeps it well under gRPC's default limit of 4 MiB.
const MaxNotificationPaths = 512

// turns lets only a few subscriptions compute at a time. Go has no priorities, so the control loop
// would otherwise queue behind all that one change has woken.
type turns chan struct{}

func newTurns() turns { return make(turns, max(2, runtime.GOMAXPROCS(0)/2)) }

func (t turns) take() { t <- struct{}{} }
func (t turns) give() { <-t }

// notifier sends what a walk finds. The leaves of one list entry share a notification, with the
// entry as its prefix, because Telegraf names its metrics by the prefix.
type notifier struct {
	stream   pb.GNMI_SubscribeServer
	target   string
	encoding pb.Encoding
	turns    turns

	// These describe the walk in progress.
	origin     string
	time       time.Time
	duplicates uint32
	// leaves holds each leaf's path below its prefix, which is the same in every entry of a list.
	leaves map[*model.Node]*pb.Path

	pending *pb.Notification
	prefix  model.Path     // of the latest notification
	elems   []*pb.PathElem // of prefix
	updates int            // in the notification before
}

func (n *notifier) Update(path model.Path, value model.Value) error {
	err := n.makeRoom(path, len(n.pending.GetDelete()) > 0)
	leaf := path.Node()
	if n.leaves[leaf] == nil {
		n.leaves[leaf] = n.belowPrefix(path)
	}
	n.pending.Update = append(n.pending.Update, &pb.Update{Path: n.leaves[leaf], Val: leaf.Type.Encode(value, n.encoding), Duplicates: n.duplicates})
	return err
}

func (n *notifier) Delete(path model.Path) error {
	// Within a notification deletes come first, so the two kinds keep their order only apart.
	err := n.makeRoom(path, len(n.pending.GetUpdate()) > 0)
	n.pending.Delete = append(n.pending.Delete, n.belowPrefix(path))
	return err
}

func (n *notifier) belowPrefix(path model.Path) *pb.Path {
	return &pb.Path{Elem: path[len(n.prefix):].Elems()}
}

// makeRoom sees to it that the pending notification can take path.
func (n *notifier) makeRoom(path model.Path, mustFlush bool) (err error) {
	prefix := prefixOf(path)
	if mustFlush || !slices.Equal(prefix, n.prefix) || len(n.pending.GetUpdate())+len(n.pending.GetDelete()) == MaxNotificationPaths {
		err = n.flush()
	}
	if n.pending == nil {
		n.setPrefix(prefix)
		n.pending = &pb.Notification{
			Timestamp: n.time.UnixNano(),
			Prefix:    &pb.Path{Target: n.target, Origin: n.origin, Elem: n.elems},
			Update:    make([]*pb.Update, 0, n.updates),
		}
	}
	return err
}

// setPrefix keeps the elements that stay the same, as in a long list only the last one changes.
func (n *notifier) setPrefix(prefix model.Path) {
	elems := make([]*pb.PathElem, len(prefix))
	for i := range prefix {
		if i < len(n.prefix) && prefix[i] == n.prefix[i] {
			elems[i] = n.elems[i]
		} else {
			elems[i] = prefix[i].Elem()
		}
	}
	n.prefix, n.elems = append(n.prefix[:0], prefix...), elems
}

// prefixOf returns the innermost list entry above the end of path, or else its top container.
func prefixOf(path model.Path) model.Path {
	end := len(path) - 1
	for end > 1 && !path[end-1].Node.IsList() {
		end--
	}
	return path[:end]
}

func (n *notifier) flush() error {
	if n.pending == nil {
		return nil
	}
	response := &pb.SubscribeResponse{Response: &pb.SubscribeResponse_Update{Update: n.pending}}
	n.pending, n.updates = nil, len(n.pending.GetUpdate())
	// Send blocks for as long as the client likes.
	n.turns.give()
	defer n.turns.take()
	return n.stream.Send(response)
}

func (n *notifier) sync() error {
	return n.stream.Send(&pb.SubscribeResponse{Response: &pb.SubscribeResponse_SyncResponse{SyncResponse: true}})
}

// walk runs w over one place in the schema, and sends all that it found.
func (n *notifier) walk(w model.Walk, q query, target model.Path, old *model.View, now view) error {
	n.turns.take()
	defer n.turns.give()
	n.origin, n.time, w.Sink = q.whole.GetOrigin(), now.taken, n
	n.leaves = map[*model.Node]*pb.Path{}
	if err := w.Run(target, old, now.View); err != nil {
		return err
	}
	return n.flush()
}

// silence is the sink of a walk that only takes note of the FDB.
type silence struct{}

func (silence) Update(model.Path, model.Value) error { return nil }
func (silence) Delete(model.Path) error              { return nil }
