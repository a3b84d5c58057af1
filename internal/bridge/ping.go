package bridge

import (
	"fmt"

	"github.com/vswitch-fabric/fabric/internal/link/host"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/text"
)

// Ping has a built-in host send echo requests. It calls report for each result and then done, from
// the clock or from a link. Neither may block.
func (b *Bridge) Ping(request state.Ping, report func(state.Echo), done func()) (stop func(), err error) {
	var names []string
	for _, p := range b.ports {
		if h, ok := p.device.link.(*host.Host); ok {
			if p.config.Host.Name == request.Host {
				return h.Ping(request, report, done)
			}
			names = append(names, p.config.Host.Name)
		}
	}
	return nil, state.Refuse(state.ErrNotFound, fmt.Errorf("%s has no built-in host %q; %s", b.config.Name, request.Host, text.Suggest(request.Host, names)))
}
