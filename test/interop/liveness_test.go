package interop

import (
	"errors"
	"fmt"
	"syscall"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/test/rig"
)

func reload(d *rig.Daemon, config string) {
	d.WriteConfig(config)
	d.Signal(syscall.SIGHUP)
}

func TestPortFollowsThePeerProcess(t *testing.T) {
	t.Parallel()
	a, b := rig.FreeAddress(t), rig.FreeAddress(t)
	config := func(n int, remote string, enabled bool) string {
		return fmt.Sprintf(`
name: s%d
mac: 02:00:00:00:00:0%[1]d
ports:
  p1: {tunnel: {remote: %[2]q, vni: 1}, bfd: {interval: 100ms, multiplier: 3}, enabled: %[3]v}
  p2: {tunnel: {remote: %[2]q, vni: 2}, bfd: {interval: 100ms, multiplier: 3}}
  p3: {host: {name: h%[1]d, ip: 192.0.2.%[1]d/24}, edge: true}`, n, remote, enabled)
	}
	await := func(d *rig.Daemon, p1, p2 state.DownReason) {
		t.Helper()
		d.Until(func(s *state.Switch) error {
			return errors.Join(expect("the reason of p1", s.Port("p1").DownReason, p1), expect("the reason of p2", s.Port("p2").DownReason, p2))
		})
	}
	const up = ""

	s1 := rig.StartDaemon(t, rig.DaemonSpec{Tunnel: a, Config: config(1, b, true)})
	await(s1, state.DownBFD, state.DownBFD)
	s2 := rig.StartDaemon(t, rig.DaemonSpec{Tunnel: b, Config: config(2, a, true)})
	await(s1, up, up)

	reload(s2, config(2, a, false))
	await(s1, state.DownPeer, up)
	reload(s2, config(2, a, true))
	await(s1, up, up)

	s2.Kill()
	await(s1, state.DownBFD, state.DownBFD)
	s2.Restart()
	await(s1, up, up)

	// With its root port deaf, s2 would open a one-way loop if the link stayed up.
	must(t, s1.Client.SetCable(t.Context(), "p1", link.CutOut))
	await(s1, state.DownPeer, up)
	await(s2, state.DownBFD, up)
	awaitPings(t, s1)
	must(t, s1.Client.SetCable(t.Context(), "p1", link.Plugged))
	await(s1, up, up)

	s2.Stop()
	await(s1, state.DownPeer, state.DownPeer)
}
