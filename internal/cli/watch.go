package cli

import (
	"context"
	"errors"
	"fmt"
	"slices"
	"sync"
	"time"

	"github.com/spf13/cobra"

	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
	"github.com/vswitch-fabric/fabric/internal/text"
)

// The events that watch itself notices.
const (
	eventSwitchDown state.EventKind = "switch-down"
	eventSwitchUp   state.EventKind = "switch-up"
)

var eventKinds = []state.EventKind{
	eventSwitchUp, eventSwitchDown, state.EventPortUp, state.EventPortDown, state.EventCable, state.EventRoot,
	state.EventRole, state.EventPortState, state.EventTopologyChange, state.EventProtocol, state.EventGuard,
	state.EventMACFlap, state.EventTableFull, state.EventStorm, state.EventNeighbor, state.EventGroup, state.EventConfig,
}

const (
	// Events that arrive within sortWindow of each other are put in order of their time.
	sortWindow     = 50 * time.Millisecond
	longestBatch   = 1 << 16
	reconnectPause = 100 * time.Millisecond
)

type watchOptions struct {
	recent   bool
	duration time.Duration
	kinds    []string
}

func (a *app) watchCommand() *cobra.Command {
	var options watchOptions
	cmd := &cobra.Command{
		Use:   "watch [SWITCH]...",
		Short: "Follow what the switches do, and why",
		Long: `Follow what the switches do, and why.

It runs until it is interrupted, and takes up a switch again when that restarts.
With -o json it prints one object a line.`,
		Example: `  fabricctl watch
  fabricctl watch s3 --kind role,state
  fabricctl watch --recent --for 1s    # what has just happened`,
		RunE: func(cmd *cobra.Command, args []string) error { return a.watch(cmd.Context(), args, options) },
	}
	cmd.Flags().BoolVar(&options.recent, "recent", false, "begin with the events that the switches remember")
	cmd.Flags().StringSliceVar(&options.kinds, "kind", nil, "show only events of these `KINDS`, such as role,state")
	addForFlag(cmd, &options.duration)
	var kinds []string
	for _, kind := range eventKinds {
		kinds = append(kinds, string(kind))
	}
	completeFlag(cmd, "kind", kinds...)
	return cmd
}

func (a *app) watch(ctx context.Context, switches []string, options watchOptions) error {
	shown := map[state.EventKind]bool{state.EventLost: true}
	for _, word := range options.kinds {
		kind, err := choose(word, eventKinds...)
		if err != nil {
			return usagef("no kind of event is called %q; %v", word, err)
		}
		shown[kind] = true
	}
	// The switches keep their recent events, so none is missed between now and the subscription.
	snapshot, err := a.snapshot(ctx, switches...)
	if err != nil {
		return err
	}
	clients, err := a.clients(switches...)
	if err != nil {
		return err
	}
	var followers sync.WaitGroup
	defer followers.Wait()
	ctx, cancel := lasting(ctx, options.duration)
	defer cancel()
	events := make(chan state.Event, len(clients))
	width := 0
	for _, client := range clients {
		f := follower{client: client, events: events, down: true}
		if i := slices.IndexFunc(snapshot.Switches, func(s state.Switch) bool { return s.Name == client.Name }); i >= 0 {
			f.down = false
			if !options.recent {
				f.seen = snapshot.Switches[i].Time
			}
		}
		followers.Go(func() { f.run(ctx) })
		width = max(width, len(client.Name))
	}
	names := namesByMAC(a.withOthers(ctx, snapshot.Switches))
	a.notef("Watching %s.", text.Count(len(clients), "switch"))

	for ctx.Err() == nil {
		batch := nextBatch(ctx, events)
		for _, event := range batch {
			if len(options.kinds) > 0 && !shown[event.Kind] {
				continue
			}
			if err := a.printItem(event, func(p *page) { p.event(event, width, names) }); err != nil {
				return err
			}
		}
		if len(batch) == 0 && a.local != nil && !a.local.Exists() {
			a.notef("Lab %s has been taken down.", a.local.Name)
			break
		}
	}
	return nil
}

// nextBatch returns the next events in order of time, or none after a quiet second.
func nextBatch(ctx context.Context, events <-chan state.Event) (batch []state.Event) {
	timer := time.NewTimer(time.Second)
	defer timer.Stop()
	for open := true; open && len(batch) < longestBatch; {
		select {
		case event := <-events:
			if batch = append(batch, event); len(batch) == 1 {
				timer.Reset(sortWindow)
			}
		case <-timer.C:
			open = false
		case <-ctx.Done():
			open = false
		}
	}
	slices.SortStableFunc(batch, func(a, b state.Event) int { return a.Time.Compare(b.Time) })
	return batch
}

// follower passes on the events of one switch, through its restarts.
type follower struct {
	client *fabric.Client
	events chan<- state.Event
	seen   time.Time // of the last event passed on, by the switch's clock
	down   bool
}

func (f *follower) run(ctx context.Context) {
	for {
		err := f.follow(ctx)
		if !f.down && ctx.Err() == nil {
			f.down = true
			message := "the switch is down"
			if err != nil && !errors.Is(err, state.ErrUnavailable) {
				message = fmt.Sprintf("the switch cannot be watched: %v", err)
			}
			f.send(ctx, state.Event{Time: time.Now(), Switch: f.client.Name, Kind: eventSwitchDown, Message: message})
		}
		select {
		case <-ctx.Done():
			return
		case <-time.After(reconnectPause):
		}
	}
}

func (f *follower) follow(ctx context.Context) error {
	events, err := f.client.Events(ctx, true)
	if err != nil {
		return err
	}
	if f.down {
		s, err := f.client.State(ctx)
		if err != nil {
			return err
		}
		up := state.Event{Time: s.Time, Switch: f.client.Name, Kind: eventSwitchUp, Message: "the switch answers again"}
		if s.Started.After(f.seen) {
			up.Time, up.Message = s.Started, "the switch has started"
		}
		f.down = false
		f.send(ctx, up)
	}
	known := f.seen
	for event, err := range events {
		if err != nil {
			return err
		}
		if event.Time.After(known) {
			f.seen = event.Time
			f.send(ctx, event)
		}
	}
	return nil
}

func (f *follower) send(ctx context.Context, event state.Event) {
	select {
	case f.events <- event:
	case <-ctx.Done():
	}
}

func (p *page) event(event state.Event, switchWidth int, names map[frame.MAC]string) {
	event.NameBridges(func(id stp.BridgeID) string { return names[id.MAC()] })
	kind := plain(event.Kind)
	switch event.Kind {
	case eventSwitchDown, state.EventPortDown, state.EventGuard, state.EventMACFlap, state.EventTableFull, state.EventStorm, state.EventLost:
		kind = red(event.Kind)
	case eventSwitchUp, state.EventPortUp:
		kind = green(event.Kind)
	case state.EventRoot, state.EventTopologyChange:
		kind = yellow(event.Kind)
	}
	p.linef("%s  %s  %-15s  %s", dim(event.Time.Local().Format("15:04:05.000")), bold(fmt.Sprintf("%-*s", switchWidth, event.Switch)), kind, event.Message)
}
