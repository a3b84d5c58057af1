package cli

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// peersOf names what each port is cabled to, where that is known: a host, or a SWITCH:PORT.
func peersOf(switches []state.Switch) map[state.Endpoint]string {
	cabling := survey.Discover(switches)
	peers := map[state.Endpoint]string{}
	for _, sw := range switches {
		for _, port := range sw.Ports {
			end := state.Endpoint{Switch: sw.Name, Port: port.Name}
			if peer, known := cabling.Peer(end); known && cabling.Device(peer.Switch).Kind != survey.DevicePeer {
				peers[end] = strings.TrimSuffix(peer.String(), ":")
			}
		}
	}
	return peers
}

func namesByMAC(switches []state.Switch) map[frame.MAC]string {
	names := map[frame.MAC]string{}
	for _, s := range switches {
		names[s.MAC] = s.Name
	}
	return names
}

// withOthers adds to some switches those others of a small fabric that answer at once. They serve
// only to put names to bridge IDs, peers and addresses.
func (a *app) withOthers(ctx context.Context, switches []state.Switch) []state.Switch {
	const patience = time.Second
	if len(a.opened.Switches) > fabric.MaxParallel {
		return switches
	}
	others := a.opened.Where(func(name string) bool {
		return !slices.ContainsFunc(switches, func(s state.Switch) bool { return s.Name == name })
	})
	ctx, cancel := context.WithTimeout(ctx, patience)
	defer cancel()
	return slices.Concat(switches, others.Snapshot(ctx).Switches)
}

// lookAt returns the places that args name and the state of their switches. Known also has the others,
// by which the far ends of links are named.
func (a *app) lookAt(ctx context.Context, args []string) (named places, asked, known []state.Switch, err error) {
	if named, err = a.places(ctx, args); err != nil {
		return nil, nil, nil, err
	}
	snapshot, err := a.snapshot(ctx, named.switches()...)
	if err != nil || len(named) == 0 {
		return named, snapshot.Switches, snapshot.Switches, err
	}
	return named, snapshot.Switches, a.withOthers(ctx, snapshot.Switches), nil
}
