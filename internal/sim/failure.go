package sim

import (
	"cmp"
	"context"
	"fmt"
	"runtime"
	"slices"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// Failure is a cable that is pulled from a port or, with no port, a switch that crashes.
type Failure state.Endpoint

func (f Failure) String() string {
	if f.Port == "" {
		return f.Switch
	}
	return state.Endpoint(f).String()
}

// MarshalText implements encoding.TextMarshaler.
func (f Failure) MarshalText() ([]byte, error) { return []byte(f.String()), nil }

// Outcome is what a failure did.
type Outcome struct {
	Failure Failure `json:"fail"`
	Peer    string  `json:"peer,omitempty"` // the other end of the cable
	Convergence
	Settled bool `json:"settled"`
	// Outage is for how long there were hosts with no path between them that had one in the end.
	Outage time.Duration `json:"outage_ns"`
	// CutOff names the hosts that have lost their path to most of the others for good.
	CutOff []string `json:"cut_off"`
}

// Check returns an error unless the failure names a switch or a port.
func (s *Sim) Check(f Failure) error {
	_, err := s.node(f.Switch)
	if err == nil && f.Port != "" {
		_, err = s.port(state.Endpoint(f))
	}
	return err
}

// Fail applies a failure and lets the fabric settle. If it does not, the outcome says so.
func (s *Sim) Fail(ctx context.Context, f Failure) (Outcome, error) {
	if err := s.Check(f); err != nil {
		return Outcome{}, err
	}
	history := reachability{sim: s, stations: s.stations()}
	history.record()
	defer func(hook func()) { s.OnTopology = hook }(s.OnTopology)
	s.OnTopology = chain(s.OnTopology, history.record)

	outcome, sentBefore := Outcome{Failure: f}, s.bpdus
	var err error
	if p := s.byName[f.Switch].port(f.Port); p == nil {
		err = s.Kill(f.Switch)
	} else if err = s.SetCable(p.end(), link.Unplugged); p.far.port != nil {
		outcome.Peer = p.far.port.end().String()
	}
	if err != nil {
		return Outcome{}, err
	}
	sentAtOnce := s.bpdus - sentBefore
	outcome.Convergence, err = s.Settle(ctx)
	outcome.Settled = err == nil
	outcome.BPDUs += sentAtOnce
	outcome.Outage, outcome.CutOff = history.outage(), history.cutOff()
	return outcome, ctx.Err()
}

func chain(first, second func()) func() {
	if first == nil {
		return second
	}
	return func() { first(); second() }
}

// EachFailure lets each cable between switches and hubs, and each of them, fail in a simulation of
// its own, after the given failures. It returns the worst first: by hosts cut off, then by outage.
func EachFailure(ctx context.Context, configs []config.Switch, seed uint64, earlier []Failure) ([]Outcome, error) {
	prepare := func() (*Sim, error) {
		s, err := New(configs, seed, Hooks{})
		if err != nil {
			return nil, err
		}
		_, err = s.Settle(ctx)
		for i := 0; err == nil && i < len(earlier); i++ {
			_, err = s.Fail(ctx, earlier[i])
		}
		return s, err
	}
	s, err := prepare()
	if err != nil {
		return nil, err
	}
	failures := s.singleFailures()
	outcomes := make([]Outcome, len(failures))
	var workers errgroup.Group
	workers.SetLimit(runtime.GOMAXPROCS(0))
	for i, f := range failures {
		workers.Go(func() error {
			if err := ctx.Err(); err != nil {
				return err
			}
			s, err := prepare()
			if err == nil {
				outcomes[i], err = s.Fail(ctx, f)
			}
			if err != nil {
				return fmt.Errorf("%v: %w", f, err)
			}
			return nil
		})
	}
	err = workers.Wait()
	slices.SortStableFunc(outcomes, func(a, b Outcome) int {
		return cmp.Or(len(b.CutOff)-len(a.CutOff), cmp.Compare(b.Outage, a.Outage))
	})
	return outcomes, err
}

// singleFailures lists what can still fail.
func (s *Sim) singleFailures() []Failure {
	var cables, nodes []Failure
	listed := map[*port]bool{}
	for _, n := range s.nodes {
		if n.bridge == nil {
			continue
		}
		nodes = append(nodes, Failure{Switch: n.config.Name})
		for _, status := range n.bridge.State().Ports {
			if p := n.port(status.Name); status.Up && p.peer() != nil && !listed[p.peer()] {
				cables, listed[p] = append(cables, Failure(p.end())), true
			}
		}
	}
	return append(cables, nodes...)
}
