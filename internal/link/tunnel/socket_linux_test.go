package tunnel

import (
	"slices"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/frame/frametest"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/link/linktest"
)

func TestControlFramesPassAFullSocket(t *testing.T) {
	for _, address := range []string{"127.0.0.1:0", "[::1]:0"} {
		t.Run(address, func(t *testing.T) {
			a, b := listenOn(t, address, linktest.AllOffloads), listenOn(t, address, linktest.AllOffloads)
			near, port := open(t, a, b.Addr().String(), 7), &linktest.Port{Stall: make(chan struct{})}
			defer close(port.Stall)
			open(t, b, a.Addr().String(), 7).Start(port)

			// Ever shorter frames fill the last gap.
			for _, length := range []int{9000, 60} {
				flood, overflows := frametest.Frames(numbered(slices.Repeat([]int{length}, 7)...)...), b.Drops()[drop.ReceiveOverflow]
				for i := 0; b.Drops()[drop.ReceiveOverflow] == overflows; i++ {
					if near.Send(flood); i == 10000 {
						t.Fatal("the socket does not overflow")
					}
				}
			}
			for _, f := range linktest.ControlFrames() {
				near.Send([]*frame.Frame{f})
				port.Expect(t, f.Bytes())
			}
		})
	}
}

func TestOffloadsSwitchWhileRunning(t *testing.T) {
	a, b := listenOn(t, "127.0.0.1:0", link.Offloads{}), listenOn(t, "127.0.0.1:0", link.Offloads{})
	near, far := connect(t, a, b)
	for _, offloads := range []link.Offloads{{UDPGSO: true}, {UDPGRO: true}} {
		a.SetOffloads(offloads)
		exchangeBatches(t, near, far)
		status := near.Status().Offloads
		if linktest.Offload(t, status, "udp-gso").Active != offloads.UDPGSO || linktest.Offload(t, status, "udp-gro").Active != offloads.UDPGRO {
			t.Errorf("%+v shows as %+v", offloads, status)
		}
	}
}
