// Package live puts the questions of package analysis to a running fabric.
package live

import (
	"context"

	"github.com/vswitch-fabric/fabric/internal/analysis"
	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// Switches implements analysis.Switches over gRPC.
type Switches struct{ Fabric *fabric.Fabric }

// Decide implements analysis.Switches.
func (s Switches) Decide(ctx context.Context, at state.Endpoint, data []byte) (state.Decision, error) {
	client, err := s.Fabric.Switch(at.Switch)
	if err != nil {
		return state.Decision{}, err
	}
	ctx, cancel := context.WithTimeout(ctx, fabric.CallTimeout)
	defer cancel()
	return client.Trace(ctx, at.Port, data)
}

// Locate implements analysis.Switches. A switch that does not answer has no entries.
func (s Switches) Locate(ctx context.Context, mac frame.MAC, vlan frame.VLAN) map[string][]state.FDBEntry {
	type answer struct {
		name    string
		entries []state.FDBEntry
	}
	answers, _ := fabric.Each(ctx, s.Fabric.Clients(), func(ctx context.Context, c *fabric.Client) (answer, error) {
		entries, err := c.FDB(ctx, state.FDBFilter{MAC: mac, VLAN: vlan})
		return answer{c.Name, entries}, err
	})
	bySwitch := map[string][]state.FDBEntry{}
	for _, a := range answers {
		bySwitch[a.name] = a.entries
	}
	return bySwitch
}

// Absences returns the switches of a snapshot that gave no state.
func Absences(snapshot fabric.Snapshot) []analysis.Absence {
	absent := make([]analysis.Absence, len(snapshot.Down))
	for i, failure := range snapshot.Down {
		absent[i] = analysis.Absence(failure)
	}
	return absent
}

// Down returns the names of the switches that gave no state.
func Down(snapshot fabric.Snapshot) (names []string) {
	for _, failure := range snapshot.Down {
		names = append(names, failure.Switch)
	}
	return names
}

// Survey is analysis.Discover for a snapshot, in which some switches may be missing.
func Survey(snapshot fabric.Snapshot, earlier ...analysis.Cable) *analysis.Survey {
	survey := analysis.Discover(snapshot.Switches, earlier...)
	survey.NameAbsent(Down(snapshot)...)
	return survey
}
