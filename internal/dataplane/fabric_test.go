package dataplane_test

import (
	"net/netip"
	"strings"
	"testing"
	"time"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/sim"
	"github.com/vswitch-fabric/fabric/internal/state"
)

const (
	left = `
name: s1
listen: {tunnel: "198.18.0.1:4789"}
ports:
  p1: {tunnel: {remote: "198.18.0.2:4789", vni: 1}}
  p2: {host: {name: h1, ip: 192.0.2.1/24, vlan: 10}, edge: true}
  p3: {tap: a, edge: true}
  p4: {tap: b, edge: true}
`
	right = `
name: s2
listen: {tunnel: "198.18.0.2:4789"}
vlans: {1: {name: default}, 10: {name: users}}
ports:
  p1: {tunnel: {remote: "198.18.0.1:4789", vni: 1}}
  p2: {host: {name: h2, ip: 192.0.2.2/24, vlan: 10}, edge: true}
`
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func newPair(t *testing.T) *sim.Sim {
	var configs []config.Switch
	for _, file := range []string{left, right} {
		cfg, err := config.Parse("switch.yaml", []byte(file))
		check(t, err)
		configs = append(configs, cfg)
	}
	s, err := sim.New(configs, 1, sim.Hooks{})
	check(t, err)
	_, err = s.Settle(t.Context())
	check(t, err)
	return s
}

// ping starts ten pings from h1 to h2, which take a second, and returns the count of their replies.
func ping(t *testing.T, s *sim.Sim) (replies *int) {
	replies = new(int)
	request := state.Ping{Host: "h1", Target: netip.MustParseAddr("192.0.2.2"), Count: 10, Interval: 100 * time.Millisecond, Timeout: time.Second}
	_, err := s.Bridge("s1").Ping(request, func(e state.Echo) {
		if !e.Lost {
			*replies++
		}
	}, func() {})
	check(t, err)
	return replies
}

func TestAFlappingAddressIsFoundAndHarmsNoOther(t *testing.T) {
	for name, test := range map[string]struct {
		vlans  [2]byte
		moves  uint64
		events int
	}{
		"one VLAN":  {[2]byte{20, 20}, 9999, 1},
		"two VLANs": {[2]byte{20, 21}, 0, 0},
	} {
		t.Run(name, func(t *testing.T) {
			s, events := newPair(t), 0
			s.OnEvent = func(e state.Event) {
				if e.Kind == state.EventMACFlap && strings.Contains(e.Message, "02:00:00:00:00:07 in VLAN 20 keeps moving between p3 and p4") {
					events++
				}
			}
			replies := ping(t, s)
			for i := range 10000 {
				data := append(frame.AppendHeader(nil, frame.MAC{2, 5: 7}, frame.MAC{2, 5: 7}, frame.TypeVLAN), 0, test.vlans[i%2], 0x88, 0xb5)
				check(t, s.Inject(state.Endpoint{Switch: "s1", Port: []string{"p3", "p4"}[i%2]}, data))
				s.Run(100 * time.Microsecond)
			}
			if got := s.Bridge("s1").State().FDB; got.Moves != test.moves || len(got.Flaps) != test.events || events != test.events || *replies != 10 {
				t.Errorf("%+v, %d events, %d replies", got, events, *replies)
			}
		})
	}
}

func TestTaggedFramesPassByDefaultAndVLANsCanBeTakenAway(t *testing.T) {
	s := newPair(t)
	after := func(what string, want int, change func(*config.Switch)) {
		t.Helper()
		check(t, s.Apply("s2", change))
		replies := ping(t, s)
		if s.Run(3 * time.Second); *replies != want {
			t.Errorf("%s: %d replies, want %d", what, *replies, want)
		}
	}
	remove := func(vlan frame.VLAN) func(*config.Switch) {
		return func(cfg *config.Switch) {
			delete(cfg.VLANs, vlan)
			for i := range cfg.Ports {
				cfg.Ports[i].TrunkVLANs.Remove(vlan)
			}
		}
	}
	after("with no VLAN settings", 10, func(*config.Switch) {})
	after("without VLAN 1", 10, remove(1))
	after("with a new plain port", 10, func(cfg *config.Switch) {
		cfg.Ports = append(cfg.Ports, config.DefaultPort("p3"))
		cfg.Port("p3").TAP = "c"
	})
	after("without the VLAN in use", 0, remove(10))
	got := s.Bridge("s2").State()
	if got.Port("p1").Counters.Drops[drop.VLANFilter] < 10 || got.FDB.Dynamic != 0 || got.Port("p3").UntaggedVLAN != 1 {
		t.Errorf("drops %v, FDB %+v, new port %+v", got.Port("p1").Counters.Drops, got.FDB, got.Port("p3"))
	}
}
