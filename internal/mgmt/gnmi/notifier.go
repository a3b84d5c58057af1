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

	pending *pb.Notification
	prefix  model.Path // of pending
}

func (n *notifier) Update(path model.Path, value model.Value) error {
	rest, err := n.makeRoom(path, len(n.pending.GetDelete()) > 0)
	n.pending.Update = append(n.pending.Update, &pb.Update{Path: rest, Val: path.Node().Type.Encode(value, n.encoding), Duplicates: n.duplicates})
	return err
}

func (n *notifier) Delete(path model.Path) error {
	// Within a notification deletes come first, so the two kinds keep their order only apart.
	rest, err := n.makeRoom(path, len(n.pending.GetUpdate()) > 0)
	n.pending.Delete = append(n.pending.Delete, rest)
	return err
}

// makeRoom sees to it that the pending notification can take path, and returns path without its prefix.
func (n *notifier) makeRoom(path model.Path, mustFlush bool) (rest *pb.Path, err error) {
	prefix := prefixOf(path)
	if mustFlush || !slices.Equal(prefix, n.prefix) || len(n.pending.GetUpdate())+len(n.pending.GetDelete()) == MaxNotificationPaths {
		err = n.flush()
	}
	if n.pending == nil {
		n.prefix = append(n.prefix[:0], prefix...)
		n.pending = &pb.Notification{
			Timestamp: n.time.UnixNano(),
			Prefix:    &pb.Path{Target: n.target, Origin: n.origin, Elem: prefix.Elems()},
		}
	}
	return &pb.Path{Elem: path[len(prefix):].Elems()}, err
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
	n.pending = nil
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
	if err := w.Run(target, old, now.View); err != nil {
		return err
	}
	return n.flush()
}

// silence is the sink of a walk that only takes note of the FDB.
type silence struct{}

func (silence) Update(model.Path, model.Value) error { return nil }
func (silence) Delete(model.Path) error              { return nil }
