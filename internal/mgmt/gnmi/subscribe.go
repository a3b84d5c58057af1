package gnmi

import (
	"context"
	"errors"
	"io"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/vswitch-fabric/fabric/internal/mgmt/gnmi/model"
)

// call is one Subscribe RPC. One goroutine reads the switch and sends, so a client that does not
// read stops only that goroutine, and nothing piles up behind it.
type call struct {
	*Server
	*reading
	list *pb.SubscriptionList
	out  notifier
}

// Subscribe implements gNMI 3.5.
func (s *Server) Subscribe(stream pb.GNMI_SubscribeServer) error {
	defer s.streams.Add(-1)
	if s.streams.Add(1) > MaxStreams {
		return status.Errorf(codes.ResourceExhausted, "this switch has its limit of %d subscriptions; put several paths into one", MaxStreams)
	}
	request, err := stream.Recv()
	if err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	list := request.GetSubscribe()
	if len(list.GetSubscription()) == 0 {
		return invalid("the first message must be a SubscriptionList with at least one subscription")
	}
	var paths []*pb.Path
	for _, subscription := range list.GetSubscription() {
		paths = append(paths, subscription.GetPath())
	}
	r, err := newReading(list.GetPrefix(), paths, list.GetEncoding(), list.GetUseModels(), request.GetExtension())
	if err != nil {
		return err
	}
	out := notifier{stream: stream, target: list.GetPrefix().GetTarget(), encoding: r.encoding, turns: s.turns}
	c := &call{Server: s, reading: r, list: list, out: out}
	switch list.GetMode() {
	case pb.SubscriptionList_ONCE:
		return c.once(stream.Context())
	case pb.SubscriptionList_POLL:
		return c.poll(stream)
	case pb.SubscriptionList_STREAM:
		return c.stream(stream)
	default:
		return invalid("unknown mode %v; use ONCE, POLL or STREAM", list.GetMode())
	}
}

func (c *call) once(ctx context.Context) error {
	if c.list.GetUpdatesOnly() {
		return c.out.sync()
	}
	now, err := c.views.since(ctx, time.Now(), c.withMDB)
	if err != nil {
		return err
	}
	for _, q := range c.queries {
		for _, target := range q.targets {
			if err := c.out.walk(model.Walk{Filter: c.filter, New: model.Any}, q, target, nil, now); err != nil {
				return err
			}
		}
	}
	return c.out.sync()
}

// poll sends a first round unasked, as gnmi_cli and gnmic wait for it.
func (c *call) poll(stream pb.GNMI_SubscribeServer) error {
	for {
		if err := c.once(stream.Context()); err != nil {
			return err
		}
		request, err := stream.Recv()
		switch {
		case errors.Is(err, io.EOF):
			return nil
		case err != nil:
			return err
		case request.GetPoll() == nil:
			return invalid("only Poll messages may follow the SubscriptionList; open another stream for another list")
		}
	}
}
