// Package soak runs a lab with traffic through one random fault after another.
//
// By default it is short: a small lab meets each kind of fault once. "make soak" is the long run.
package soak

import (
	"context"
	"errors"
	"flag"
	"fmt"
	"math/rand/v2"
	"net/netip"
	"slices"
	"strconv"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/vswitch-fabric/fabric/internal/analysis/solve"
	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

var (
	duration = flag.Duration("duration", 0, "go on for this long, after each kind of fault has been met once")
	size     = flag.Int("switches", 6, "the number of switches")
	seed     = flag.Uint64("seed", 1, "picks the lab and the faults; 0 picks a new seed")
	fastPath = flag.Bool("fast-path", true, "use the fast path if this machine allows it")
)

// stormRate is in flooded frames a second into one port. The soak's own traffic is below a hundred,
// and a frame that circles comes by many thousand times.
const stormRate = 1000

type host struct {
	state.Host
	onSwitch string
}

type soak struct {
	*rig.Home
	t      *testing.T
	random *rand.Rand
	fabric *fabric.Fabric

	switches []string
	links    [][2]state.Endpoint
	hosts    []host
	echoes   atomic.Int64

	flooded   map[state.Endpoint]uint64
	countedAt time.Time
	worstRate float64
}

func TestFabricSurvivesRandomFaults(t *testing.T) {
	if *seed == 0 {
		*seed = rand.Uint64N(1e9) + 1
	}
	t.Logf("seed %d", *seed)
	s := start(t)
	s.sendTraffic()
	s.allWell()
	baseline := s.resources()

	rounds := 0
	for begun := time.Now(); rounds == 0 || time.Since(begun) < *duration; {
		for _, i := range s.random.Perm(len(faultKinds)) {
			f := faultKinds[i](s)
			t.Logf("%6.1f s: %s", time.Since(begun).Seconds(), f.name)
			f.begin()
			s.treeHealsAround(f)
			s.hostsReachEachOther(f)
			f.end()
			s.allWell()
			rounds++
		}
	}
	s.resourcesStayedFlat(baseline)
	t.Logf("%d faults, %d echoes answered, at most %.0f flooded frames a second into a port", rounds, s.echoes.Load(), s.worstRate)
	t.Logf("%d ends of links are on the fast path", s.fastLinks())
	if s.echoes.Load() == 0 {
		t.Error("no traffic flowed")
	}
}

func start(t *testing.T) *soak {
	s := &soak{Home: rig.NewHome(t), t: t, random: rand.New(rand.NewPCG(*seed, 0))}
	file := s.Run("lab", "generate", "random", strconv.Itoa(*size), strconv.Itoa(*size*3/2),
		"--hosts", strconv.Itoa(max(3, *size/2)), "--seed", fmt.Sprint(*seed), "--name", "soak")
	s.Run("lab", "up", s.WriteFile("soak.yaml", withEveryKindOfLink(file)))
	s.fabric = s.Fabric("soak")
	s.switches = s.fabric.Names()
	s.chooseDataPath()

	switches := s.fabric.Snapshot(t.Context()).Switches
	surveyed := survey.Discover(switches)
	for _, sw := range switches {
		for _, port := range sw.Ports {
			near := state.Endpoint{Switch: sw.Name, Port: port.Name}
			if port.Host != nil {
				s.hosts = append(s.hosts, host{*port.Host, sw.Name})
			} else if far, _ := surveyed.Peer(near); port.Member == nil && surveyed.Port(far) != nil && near.String() < far.String() {
				s.links = append(s.links, [2]state.Endpoint{near, far})
			}
		}
	}
	return s
}

// chooseDataPath avoids auto, with which the programs would be loaded at some later frame, and look like a leak.
func (s *soak) chooseDataPath() {
	for _, name := range s.switches {
		if !*fastPath {
			s.Run("set", name, "fast-path", "off")
		} else if _, err := rig.Try(s.Command("set", name, "fast-path", "required")); err != nil {
			s.t.Logf("no fast path: %v", err)
			return
		}
	}
}

// withEveryKindOfLink encrypts every fourth link of a generated lab, and joins s2 and s3 by a bundle too.
// As root, the switches take the fast path between the other links.
func withEveryKindOfLink(file string) string {
	var lab strings.Builder
	links := 0
	for line := range strings.Lines(file) {
		if strings.HasPrefix(line, "    s2: {") || strings.HasPrefix(line, "    s3: {") {
			line = strings.Replace(line, "{", "{ports: {po90: {members: [p91, p92], lacp-rate: fast}}, ", 1)
		}
		lab.WriteString(line)
		if strings.Contains(line, `endpoints: ["s`) {
			if links++; links%4 == 0 {
				lab.WriteString("      encrypt: true\n")
			}
		}
	}
	lab.WriteString("    - endpoints: [s2:p91, s3:p91]\n    - endpoints: [s2:p92, s3:p92]\n")
	return lab.String()
}

// fastLinks counts the ends of links that are on the fast path.
func (s *soak) fastLinks() (count int) {
	for _, sw := range s.fabric.Snapshot(s.t.Context()).Switches {
		for _, port := range sw.Ports {
			if slices.Contains(port.Offloads, link.OffloadStatus{Name: "fast-path", Active: true}) {
				count++
			}
		}
	}
	return count
}

// sendTraffic makes each host ping the next until the test ends. It also pings an address that
// nobody has, whose ARP requests would start a storm in any loop.
func (s *soak) sendTraffic() {
	var senders sync.WaitGroup
	s.t.Cleanup(senders.Wait)
	for i, from := range s.hosts {
		absent := from.IP.Masked().Addr().As4()
		absent[3] = 254
		for _, target := range []netip.Addr{s.hosts[(i+1)%len(s.hosts)].IP.Addr(), netip.AddrFrom4(absent)} {
			senders.Go(func() {
				for retry := time.Tick(100 * time.Millisecond); s.t.Context().Err() == nil; <-retry {
					// It fails while the host's switch is down.
					_ = s.ping(s.t.Context(), from, state.Ping{Target: target, Count: 500, Interval: 10 * time.Millisecond, Size: 1000})
				}
			})
		}
	}
}

// ping returns an error unless a reply came.
func (s *soak) ping(ctx context.Context, from host, request state.Ping) error {
	client, err := s.fabric.Switch(from.onSwitch)
	if err != nil {
		return err
	}
	request.Host = from.Name
	silence := fmt.Errorf("%s has no reply from %s", from.Name, request.Target)
	err = client.Ping(ctx, request, func(echo state.Echo) {
		if !echo.Lost {
			silence = nil
			s.echoes.Add(1)
		}
	})
	return errors.Join(err, silence)
}

// treeHealsAround waits until the fault has been seen, and the trees are the reference solver's.
func (s *soak) treeHealsAround(f fault) {
	s.t.Helper()
	alive := s.fabric.Where(func(name string) bool { return name != f.deadSwitch })
	testenv.Eventually(s.t, func() error {
		snapshot := alive.Snapshot(s.t.Context())
		if err := snapshot.Down.Err(); err != nil {
			return err
		}
		switches := snapshot.Switches
		surveyed := survey.Discover(switches)
		for _, link := range s.links {
			for _, end := range link {
				if port := surveyed.Port(end); port != nil && port.Up == f.breaks(link) {
					return fmt.Errorf("%s: up is %v", end, port.Up)
				}
			}
		}
		if differences := solve.Solve(switches, surveyed.Segments()).Differences(); len(differences) > 0 {
			return fmt.Errorf("%v", differences)
		}
		return nil
	})
}

// hostsReachEachOther tries every pair that the fault leaves connected.
func (s *soak) hostsReachEachOther(f fault) {
	s.t.Helper()
	for i, from := range s.hosts {
		connected := s.connectedTo(from.onSwitch, f)
		for _, to := range s.hosts[i+1:] {
			if connected[to.onSwitch] {
				testenv.Eventually(s.t, func() error { return s.ping(s.t.Context(), from, state.Ping{Target: to.IP.Addr(), Count: 1}) })
			}
		}
	}
}

func (s *soak) connectedTo(name string, f fault) map[string]bool {
	connected := map[string]bool{name: name != f.deadSwitch}
	for range s.switches {
		for _, link := range s.links {
			if a, b := link[0].Switch, link[1].Switch; !f.breaks(link) && (connected[a] || connected[b]) {
				connected[a], connected[b] = true, true
			}
		}
	}
	return connected
}

func (s *soak) allWell() {
	s.t.Helper()
	s.treeHealsAround(fault{})
	s.Run("check", "--wait", "--timeout", testenv.Patience.String())
	s.hostsReachEachOther(fault{})
	s.noStorm()
}

// noStorm checks the flooded frames since the last call.
func (s *soak) noStorm() {
	s.t.Helper()
	now, flooded := time.Now(), map[state.Endpoint]uint64{}
	var storms []string
	for _, sw := range s.fabric.Snapshot(s.t.Context()).Switches {
		for _, port := range sw.Ports {
			end := state.Endpoint{Switch: sw.Name, Port: port.Name}
			flooded[end] = port.Counters.In.Broadcast + port.Counters.In.Multicast
			gained := flooded[end]
			if sw.Started.Before(s.countedAt) {
				gained -= s.flooded[end]
			}
			rate := float64(gained) / max(now.Sub(s.countedAt), time.Second).Seconds()
			if s.worstRate = max(s.worstRate, rate); rate > stormRate {
				storms = append(storms, fmt.Sprintf("%d into %s", gained, end))
			}
		}
	}
	if len(storms) > 0 {
		s.t.Errorf("a storm: in %v, flooded frames came %s", now.Sub(s.countedAt), strings.Join(storms, ", "))
	}
	s.flooded, s.countedAt = flooded, now
}
