package netns

import (
	"context"
	"io"

	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// Cable joins a host's namespace to a switch port.
type Cable struct {
	Host      state.Host
	Holder    int    // the process that holds the host's namespace
	Interface string // its name inside the host
	MTU       int

	Kind   link.Kind // KindTAP or KindInterface
	Device string    // its name in the switch's config
}

// Plug gives each host its interface, unless it has it. A TAP device is moved into the host, so its
// switch must be running. A veth pair is made, so its switch must not have started yet.
func (s Sandbox) Plug(ctx context.Context, cables []Cable) error {
	if len(cables) == 0 {
		return nil
	}
	return call(ctx, s.Run(helper(taskPlug)...), cables, func(io.Reader) {})
}

// RemoveVeths deletes veth pairs by the names of the switches' ends. The kernel would take them
// away with the hosts' namespaces, but only some time later.
func (s Sandbox) RemoveVeths(ctx context.Context, names []string) error {
	if len(names) == 0 {
		return nil
	}
	return call(ctx, s.Run(helper(taskRemove, names...)...), nil, func(io.Reader) {})
}
