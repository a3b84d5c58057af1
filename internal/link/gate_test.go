package link_test

import (
	"testing"
	"testing/synctest"

	"github.com/vswitch-fabric/fabric/internal/bfd"
	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/frame/frametest"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/link/linktest"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

func TestGateWaitsForThoseInsideAndLetsNobodyIn(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		var gate link.Gate
		var port linktest.Port
		gate.Attach(&port)
		gate.Enter()
		gate.Dropped(drop.SendError, 1)

		closed := make(chan bool, 1)
		go func() { closed <- gate.Close() }()
		synctest.Wait()
		gate.Dropped(drop.SendError, 1)
		if len(closed) > 0 || port.Drops(drop.SendError) != 1 {
			t.Fatalf("Close returned: %v; %d calls passed", len(closed) > 0, port.Drops(drop.SendError))
		}
		gate.Leave()
		if !<-closed || gate.Close() {
			t.Error("only the first Close is to return true")
		}
	})
}

func TestControlAddressesAreThoseOfTheProtocols(t *testing.T) {
	for dst, want := range map[frame.MAC]bool{
		{0x01, 0x80, 0xc2, 0, 0, 0x00}: true, {0x01, 0x80, 0xc2, 0, 0, 0x0e}: true,
		stp.PVSTAddress: true, bfd.Address: true, bfd.OpenVSwitchAddress: true,
		{0x01, 0x80, 0xc2, 0, 0, 0x10}: false, frame.Broadcast: false, {}: false,
	} {
		if link.IsControl(frame.New(frametest.Numbered(dst, 0, 60))) != want {
			t.Errorf("%v: control is not %v", dst, want)
		}
	}
}
