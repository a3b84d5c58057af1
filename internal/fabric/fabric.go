package fabric

import (
	"context"
	"errors"
	"fmt"
	"time"

	"golang.org/x/sync/errgroup"
	"google.golang.org/grpc"

	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/text"
	fabricv1 "github.com/vswitch-fabric/fabric/proto/fabric/v1"
)

// The bounds of a query to many switches.
const (
	MaxParallel = 64
	CallTimeout = 10 * time.Second // for each switch
)

// Fabric holds a client for each switch of an inventory.
type Fabric struct {
	Inventory Inventory
	clients   []*Client
}

// Connect prepares the clients. Each one dials when it is first used.
func Connect(inventory Inventory, extra ...grpc.DialOption) (*Fabric, error) {
	options, err := inventory.dialOptions()
	if err != nil {
		return nil, err
	}
	options = append(options, extra...)
	f := &Fabric{Inventory: inventory}
	for _, member := range inventory.Switches {
		// With passthrough, each new connection looks the name up again, so a moved pod is found.
		conn, err := grpc.NewClient("passthrough:///"+member.Address, options...)
		if err != nil {
			return nil, errors.Join(fmt.Errorf("%s: %w", member.Name, err), f.Close())
		}
		f.clients = append(f.clients, &Client{Member: member, conn: conn, api: fabricv1.NewSwitchServiceClient(conn)})
	}
	return f, nil
}

// Close ends every connection.
func (f *Fabric) Close() error {
	var err error
	for _, client := range f.clients {
		err = errors.Join(err, client.conn.Close())
	}
	return err
}

// Clients returns the clients in the inventory's order.
func (f *Fabric) Clients() []*Client { return f.clients }

// Names returns the switches' names in the inventory's order.
func (f *Fabric) Names() []string {
	names := make([]string, len(f.clients))
	for i, client := range f.clients {
		names[i] = client.Name
	}
	return names
}

// Switch returns the client of the named switch.
func (f *Fabric) Switch(name string) (*Client, error) {
	for _, client := range f.clients {
		if client.Name == name {
			return client, nil
		}
	}
	return nil, state.Refuse(state.ErrNotFound, fmt.Errorf("no switch %q; %s", name, text.Suggest(name, f.Names())))
}

// Snapshot is the state of every switch that answered, in the inventory's order.
type Snapshot struct {
	Switches []state.Switch
	Down     []Failure
}

// Failure is a switch that did not answer, or that refused.
type Failure struct {
	Switch string
	Err    error
}

func (f Failure) Error() string { return f.Switch + ": " + f.Err.Error() }
func (f Failure) Unwrap() error { return f.Err }

// Snapshot asks every switch for its state.
func (f *Fabric) Snapshot(ctx context.Context) Snapshot { return SnapshotOf(ctx, f.clients) }

// SnapshotOf asks some switches for their state.
func SnapshotOf(ctx context.Context, clients []*Client) Snapshot {
	switches, down := Each(ctx, clients, func(ctx context.Context, c *Client) (state.Switch, error) { return c.State(ctx) })
	return Snapshot{Switches: switches, Down: down}
}

// Each calls query for every client, MaxParallel at a time and each within CallTimeout.
// It returns the results of those that succeeded, in the order of clients.
func Each[T any](ctx context.Context, clients []*Client, query func(context.Context, *Client) (T, error)) ([]T, []Failure) {
	values, errs := make([]T, len(clients)), make([]error, len(clients))
	var group errgroup.Group
	group.SetLimit(MaxParallel)
	for i, client := range clients {
		group.Go(func() error {
			ctx, cancel := context.WithTimeout(ctx, CallTimeout)
			defer cancel()
			values[i], errs[i] = query(ctx, client)
			return nil
		})
	}
	_ = group.Wait() // the errors are in errs

	results := values[:0]
	var failures []Failure
	for i, err := range errs {
		if err != nil {
			failures = append(failures, Failure{Switch: clients[i].Name, Err: err})
		} else {
			results = append(results, values[i])
		}
	}
	return results, failures
}
