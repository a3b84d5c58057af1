package cli

import (
	"context"
	"fmt"
	"slices"
	"time"

	"github.com/spf13/cobra"

	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
	"github.com/vswitch-fabric/fabric/internal/text"
)

var eventKinds = []state.EventKind{
	fabric.EventSwitchUp, fabric.EventSwitchDown, state.EventPortUp, state.EventPortDown, state.EventCable, state.EventBundle,
	state.EventRoot, state.EventRole, state.EventPortState, state.EventTopologyChange, state.EventProtocol, state.EventGuard,
	state.EventMACFlap, state.EventTableFull, state.EventStorm, state.EventNeighbor, state.EventGroup, state.EventConfig,
}

const (
	// Events that arrive within sortWindow of each other are put in order of their time.
	sortWindow   = 50 * time.Millisecond
	longestBatch = 1 << 16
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
	completeFlag(cmd, "kind", text.Strings(eventKinds)...)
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
	f, err := a.part(switches...)
	if err != nil {
		return err
	}
	names := namesByMAC(a.withOthers(ctx, snapshot.Switches))
	ctx, cancel := lasting(ctx, options.duration)
	defer cancel()
	events := f.Follow(ctx, snapshot, options.recent)
	width := 0
	for _, name := range f.Names() {
		width = max(width, len(name))
	}
	a.notef("Watching %s.", text.Count(len(f.Switches), "switch"))

	for ctx.Err() == nil {
		batch := nextBatch(events)
		for _, event := range batch {
			if len(options.kinds) > 0 && !shown[event.Kind] {
				continue
			}
			if err := a.printItem(event, func(p *page) { p.event(event, width, names) }); err != nil {
				return err
			}
		}
		if len(batch) == 0 && a.labIsGone() {
			a.notef("Lab %s has been taken down.", a.opened.Name)
			break
		}
	}
	return nil
}

// nextBatch returns the next events in order of time, or none after a quiet second.
func nextBatch(events <-chan state.Event) (batch []state.Event) {
	timer := time.NewTimer(time.Second)
	defer timer.Stop()
	for open := true; open && len(batch) < longestBatch; {
		select {
		case event, flowing := <-events:
			open = flowing
			if flowing {
				batch = append(batch, event)
			}
			if len(batch) == 1 {
				timer.Reset(sortWindow)
			}
		case <-timer.C:
			open = false
		}
	}
	slices.SortStableFunc(batch, func(a, b state.Event) int { return a.Time.Compare(b.Time) })
	return batch
}

func (p *page) event(event state.Event, switchWidth int, names map[frame.MAC]string) {
	event.NameBridges(func(id stp.BridgeID) string { return names[id.MAC()] })
	kind := plain(event.Kind)
	switch event.Kind {
	case fabric.EventSwitchDown, state.EventPortDown, state.EventGuard, state.EventMACFlap, state.EventTableFull, state.EventStorm, state.EventLost:
		kind = red(event.Kind)
	case fabric.EventSwitchUp, state.EventPortUp:
		kind = green(event.Kind)
	case state.EventRoot, state.EventTopologyChange:
		kind = yellow(event.Kind)
	}
	p.linef("%s  %s  %-15s  %s", dim(event.Time.Local().Format("15:04:05.000")), bold(fmt.Sprintf("%-*s", switchWidth, event.Switch)), kind, event.Message)
}
