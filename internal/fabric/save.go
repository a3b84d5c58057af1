package fabric

import (
	"cmp"
	"context"
	"fmt"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

// LabFile returns the fabric as it is configured now, as a lab file. The switches do not know their positions.
func (f *Fabric) LabFile(ctx context.Context, positions topology.Positions) ([]byte, error) {
	snapshot := f.Snapshot(ctx)
	configs, failures := Each(ctx, f, func(ctx context.Context, sw Switch) (config.Switch, error) {
		cfg, err := sw.Config(ctx)
		cfg.Name = sw.Name()
		return cfg, err
	})
	if err := cmp.Or(snapshot.Down.Err(), failures.Err()); err != nil {
		return nil, fmt.Errorf("%w\nthe lab file needs every switch", err)
	}
	network := topology.Network{Name: cmp.Or(f.Name, "lab"), Switches: configs, Positions: topology.Positions{}}
	for _, cfg := range configs {
		if position, ok := positions[cfg.Name]; ok {
			network.Positions[cfg.Name] = position
		}
	}
	cabling := snapshot.Survey()
	for _, cable := range cabling.Links {
		a, b := cabling.Port(cable.A), cabling.Port(cable.B)
		if a != nil && b != nil && a.Tunnel != nil && b.Tunnel != nil {
			network.Links = append(network.Links, topology.Link{Ends: [2]state.Endpoint{cable.A, cable.B}, Encrypt: a.Tunnel.Encrypted || b.Tunnel.Encrypted})
		}
	}
	for _, host := range HostsOf(snapshot.Switches...) {
		if host.BuiltIn || cabling.Port(host.Port).MadeByLabFor(host.Name) {
			network.Hosts = append(network.Hosts, topology.Host{Host: config.Host(host.Host), Port: host.Port})
		}
	}
	file := network.Write()
	if _, err := topology.Parse(network.Name+".yaml", file); err != nil {
		return nil, fmt.Errorf("these switches make no valid lab: %w", err)
	}
	return file, nil
}
