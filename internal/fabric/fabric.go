// Package fabric holds the operations on a whole fabric: pulling a cable, changing all switches or
// none, waiting until it has settled, checking it and following its events. Each exists once, over
// the interface Switch, which package remote implements with gRPC and package sim on virtual time.
package fabric

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"
	"strings"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/text"
)

// The bounds of a query to many switches.
const (
	MaxParallel = 64
	CallTimeout = 10 * time.Second // for each switch
)

// Fabric is some switches and the time in which they live.
type Fabric struct {
	Name     string
	Switches []Switch
	Clock    Clock
	// InOrder asks the switches one at a time, so that a simulation gives the same result every time.
	InOrder bool
}

// Close releases what the switches hold, such as connections.
func (f *Fabric) Close() error {
	var err error
	for _, sw := range f.Switches {
		if closer, ok := sw.(io.Closer); ok {
			err = errors.Join(err, closer.Close())
		}
	}
	return err
}

// Names returns the switches' names in their order.
func (f *Fabric) Names() []string {
	names := make([]string, len(f.Switches))
	for i, sw := range f.Switches {
		names[i] = sw.Name()
	}
	return names
}

// Switch returns the switch with the given name.
func (f *Fabric) Switch(name string) (Switch, error) {
	for _, sw := range f.Switches {
		if sw.Name() == name {
			return sw, nil
		}
	}
	return nil, state.Refuse(state.ErrNotFound, fmt.Errorf("no switch %q; %s", name, text.Suggest(name, f.Names())))
}

// Where returns the part of the fabric whose switches keep accepts.
func (f *Fabric) Where(keep func(name string) bool) *Fabric {
	part := *f
	part.Switches = nil
	for _, sw := range f.Switches {
		if keep(sw.Name()) {
			part.Switches = append(part.Switches, sw)
		}
	}
	return &part
}

// Among returns the part of the fabric that has these names.
func (f *Fabric) Among(names ...string) *Fabric {
	return f.Where(func(name string) bool { return slices.Contains(names, name) })
}

// Failures is the switches that failed in one operation.
type Failures []Failure

// Names returns the switches' names.
func (f Failures) Names() (names []string) {
	for _, failure := range f {
		names = append(names, failure.Switch)
	}
	return names
}

// Err returns an error with a line for each of the first few failures, or nil if there is none.
func (f Failures) Err() error {
	const mostExplained = 10
	var lines []error
	for _, failure := range f[:min(len(f), mostExplained)] {
		lines = append(lines, failure)
	}
	if len(f) > mostExplained {
		lines = append(lines, fmt.Errorf("no answer from %s either", strings.Join(f[mostExplained:].Names(), ", ")))
	}
	return errors.Join(lines...)
}

// Ask puts one query to one switch, within CallTimeout. Its error is a Failure.
func Ask[T any](ctx context.Context, sw Switch, query func(context.Context, Switch) (T, error)) (T, error) {
	ctx, cancel := context.WithTimeout(ctx, CallTimeout)
	defer cancel()
	value, err := query(ctx, sw)
	if errors.Is(err, context.DeadlineExceeded) {
		err = ErrSilent
	}
	if err != nil {
		return value, Failure{sw.Name(), err}
	}
	return value, nil
}

// Each asks every switch, MaxParallel at a time. It returns the answers in the switches' order.
func Each[T any](ctx context.Context, f *Fabric, query func(context.Context, Switch) (T, error)) ([]T, Failures) {
	values := make([]T, len(f.Switches))
	errs := make([]error, len(f.Switches))
	var group errgroup.Group
	group.SetLimit(MaxParallel)
	if f.InOrder {
		group.SetLimit(1)
	}
	for i, sw := range f.Switches {
		group.Go(func() error {
			values[i], errs[i] = Ask(ctx, sw, query)
			return nil
		})
	}
	_ = group.Wait() // the errors are in errs

	answers := values[:0]
	var failures Failures
	for i, err := range errs {
		if failure, failed := errors.AsType[Failure](err); failed {
			failures = append(failures, failure)
		} else {
			answers = append(answers, values[i])
		}
	}
	return answers, failures
}

// Do is Each for an action that returns nothing.
func (f *Fabric) Do(ctx context.Context, act func(context.Context, Switch) error) Failures {
	_, failures := Each(ctx, f, func(ctx context.Context, sw Switch) (struct{}, error) { return struct{}{}, act(ctx, sw) })
	return failures
}

// on is Do for the one switch with the given name.
func (f *Fabric) on(ctx context.Context, name string, act func(context.Context, Switch) error) error {
	sw, err := f.Switch(name)
	if err != nil {
		return err
	}
	return (&Fabric{Switches: []Switch{sw}}).Do(ctx, act).Err()
}

// Snapshot is the state of every switch that answered, in the fabric's order.
type Snapshot struct {
	Switches []state.Switch
	Down     Failures
}

// Snapshot asks every switch for its state.
func (f *Fabric) Snapshot(ctx context.Context) Snapshot {
	switches, down := Each(ctx, f, func(ctx context.Context, sw Switch) (state.Switch, error) { return sw.State(ctx) })
	return Snapshot{Switches: switches, Down: down}
}

// Survey works out the cabling. The cables of an earlier survey are kept while they are down.
func (s Snapshot) Survey(earlier ...survey.Cable) *survey.Survey {
	cabling := survey.Discover(s.Switches, earlier...)
	cabling.NameAbsent(s.Down.Names()...)
	return cabling
}
