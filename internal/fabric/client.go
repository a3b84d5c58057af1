package fabric

import (
	"context"
	"errors"
	"io"
	"iter"

	gnmipb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/wire"
	fabricv1 "github.com/vswitch-fabric/fabric/proto/fabric/v1"
)

// Client talks to one switch. Its errors match the kinds in package state: a switch that cannot be
// reached gives state.ErrUnavailable.
type Client struct {
	Member
	conn *grpc.ClientConn
	api  fabricv1.SwitchServiceClient
}

// Conn returns the connection, for calls that Client has no method for.
func (c *Client) Conn() *grpc.ClientConn { return c.conn }

// GNMI returns a gNMI client on the same connection.
func (c *Client) GNMI() gnmipb.GNMIClient { return gnmipb.NewGNMIClient(c.conn) }

// rename gives a switch the name that the inventory has for it, by which every command knows it. One
// that is listed by its address alone keeps its own.
func (c *Client) rename(own *string) {
	if c.Name != c.Address {
		*own = c.Name
	}
}

// State returns the switch's state.
func (c *Client) State(ctx context.Context) (state.Switch, error) {
	response, err := c.api.GetState(ctx, &fabricv1.GetStateRequest{})
	if err != nil {
		return state.Switch{}, wire.ToError(err)
	}
	s, err := wire.ToSwitch(response.GetSwitch())
	c.rename(&s.Name)
	return s, err
}

// FDB returns the entries that filter picks, in no particular order.
func (c *Client) FDB(ctx context.Context, filter state.FDBFilter) ([]state.FDBEntry, error) {
	var entries []state.FDBEntry
	for batch, err := range receive(c.api.ListFDB(ctx, wire.FDBFilter(filter))) {
		if err != nil {
			return nil, err
		}
		more, err := wire.ToFDBBatch(batch)
		if err != nil {
			return nil, err
		}
		entries = append(entries, more...)
	}
	return entries, nil
}

// MDB returns the multicast table.
func (c *Client) MDB(ctx context.Context) (state.MDB, error) {
	var table state.MDB
	for batch, err := range receive(c.api.ListMDB(ctx, &fabricv1.ListMDBRequest{})) {
		if err != nil {
			return state.MDB{}, err
		}
		more, err := wire.ToMDBBatch(batch)
		if err != nil {
			return state.MDB{}, err
		}
		table.Groups, table.Routers = append(table.Groups, more.Groups...), append(table.Routers, more.Routers...)
	}
	return table, nil
}

// Events returns once the watch is in place. The events flow until ctx ends or the switch goes
// away, and then end with an error. With replay, the recent ones come first.
func (c *Client) Events(ctx context.Context, replay bool) (iter.Seq2[state.Event, error], error) {
	stream, err := c.api.WatchEvents(ctx, &fabricv1.WatchEventsRequest{Replay: replay})
	return follow(stream, err, func(m *fabricv1.WatchEventsResponse) state.Event {
		event := wire.ToEvent(m.GetEvent())
		c.rename(&event.Switch)
		return event
	})
}

// Capture returns once the capture is in place. The frames flow as the events of Events do.
func (c *Client) Capture(ctx context.Context, port string, filter state.CaptureFilter) (iter.Seq2[state.Captured, error], error) {
	stream, err := c.api.Capture(ctx, wire.CaptureFilter(port, filter))
	return follow(stream, err, wire.ToCaptured)
}

// Ping makes a built-in host ping, and calls report with the fate of each request.
func (c *Client) Ping(ctx context.Context, ping state.Ping, report func(state.Echo)) error {
	for echo, err := range receive(c.api.Ping(ctx, wire.Ping(ping))) {
		if err != nil {
			return err
		}
		report(wire.ToEcho(echo))
	}
	return nil
}

// Trace returns what the switch would do with a frame that came in by port.
func (c *Client) Trace(ctx context.Context, port string, data []byte) (state.Decision, error) {
	response, err := c.api.Trace(ctx, &fabricv1.TraceRequest{Port: port, Frame: data})
	return wire.ToDecision(response.GetDecision()), wire.ToError(err)
}

// Config returns the running config, without its users.
func (c *Client) Config(ctx context.Context) (config.Switch, error) {
	response, err := c.api.GetConfig(ctx, &fabricv1.GetConfigRequest{})
	if err != nil {
		return config.Switch{}, wire.ToError(err)
	}
	return config.Parse("the running config of "+c.Name, []byte(response.GetYaml()))
}

// ApplyConfig replaces the running config, all or nothing. Listeners and credentials stay as they are.
func (c *Client) ApplyConfig(ctx context.Context, cfg config.Switch) error {
	return done(c.api.ApplyConfig(ctx, &fabricv1.ApplyConfigRequest{Yaml: string(config.MarshalNumbered(cfg))}))
}

// SetCable pulls, cuts or restores a port's cable.
func (c *Client) SetCable(ctx context.Context, port string, cable link.Cable) error {
	return done(c.api.SetCable(ctx, &fabricv1.SetCableRequest{Port: port, Cable: string(cable)}))
}

// Impair replaces a port's impairment.
func (c *Client) Impair(ctx context.Context, port string, impairment link.Impairment) error {
	return done(c.api.Impair(ctx, &fabricv1.ImpairRequest{Port: port, Impairment: wire.Impairment(impairment)}))
}

// FlushFDB forgets learned addresses. An empty port or a zero VLAN matches all.
func (c *Client) FlushFDB(ctx context.Context, port string, vlan frame.VLAN) error {
	return done(c.api.FlushFDB(ctx, &fabricv1.FlushFDBRequest{Port: port, Vlan: uint32(vlan)}))
}

// ClearCounters sets the counters of one port to zero, or of all if port is empty.
func (c *Client) ClearCounters(ctx context.Context, port string) error {
	return done(c.api.ClearCounters(ctx, &fabricv1.ClearCountersRequest{Port: port}))
}

// ClearGuard brings back a port that BPDU guard took down, or all of them if port is empty.
func (c *Client) ClearGuard(ctx context.Context, port string) error {
	return done(c.api.ClearGuard(ctx, &fabricv1.ClearGuardRequest{Port: port}))
}

// done drops the empty response of an action.
func done[M any](_ *M, err error) error { return wire.ToError(err) }

// receive yields the messages of a stream that was opened with the error openErr.
func receive[M any](stream grpc.ServerStreamingClient[M], openErr error) iter.Seq2[*M, error] {
	return func(yield func(*M, error) bool) {
		if openErr != nil {
			yield(nil, wire.ToError(openErr))
			return
		}
		for {
			message, err := stream.Recv()
			if errors.Is(err, io.EOF) || !yield(message, wire.ToError(err)) || err != nil {
				return
			}
		}
	}
}

// follow waits for the headers of an endless stream, and returns its messages converted.
func follow[M, T any](stream grpc.ServerStreamingClient[M], openErr error, convert func(*M) T) (iter.Seq2[T, error], error) {
	if openErr != nil {
		return nil, wire.ToError(openErr)
	}
	if header, _ := stream.Header(); header == nil {
		_, err := stream.Recv() // no headers: the call was refused, and the status says why
		return nil, wire.ToError(err)
	}
	return func(yield func(T, error) bool) {
		for message, err := range receive(stream, nil) {
			if !yield(convert(message), err) {
				return
			}
		}
	}, nil
}
