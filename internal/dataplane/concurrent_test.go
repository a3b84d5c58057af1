package dataplane

import (
	"context"
	"runtime"
	"sync"
	"sync/atomic"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
)

func TestABlockedPortStaysEmptyUnderTraffic(t *testing.T) {
	f := newFixture(t, 3, nil)
	for _, l := range f.links {
		l.mute = true
	}
	var stop atomic.Bool
	var senders sync.WaitGroup
	for port := 1; port <= 2; port++ {
		senders.Go(func() {
			for n := 0; !stop.Load(); n++ {
				f.ports[port].Receive([]*frame.Frame{frame.New(build(station(n%5000), station(n%2500*2+port), 46))})
			}
		})
	}
	for round := range 50 {
		ctx, endCapture := context.WithCancel(t.Context())
		_, _ = f.ports[3].Capture(ctx, state.CaptureFilter{}) // may be refused while earlier ones end
		f.configure(func(cfg *config.Switch) { cfg.Ports[2].MTU = 1000 + round })
		for f.ports[1].Addresses() == 0 {
			runtime.Gosched()
		}
		f.set(PortState{Number: 1, Up: true})
		f.ports[1].Flush(frame.AllVLANs())
		for entry := range f.FDB().All() {
			if entry.Port == "p1" {
				t.Errorf("round %d left %+v", round, entry)
			}
		}
		endCapture()
	}
	stop.Store(true)
	senders.Wait()
}
