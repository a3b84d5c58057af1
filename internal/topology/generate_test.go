package topology_test

import (
	"bytes"
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/sim"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

func generate(t *testing.T, blueprint topology.Blueprint) (*topology.Lab, []byte) {
	t.Helper()
	file, err := topology.Generate(blueprint)
	if err != nil {
		t.Fatal(err)
	}
	lab, err := topology.Parse("generated", file)
	if err != nil {
		t.Fatal(err)
	}
	return lab, file
}

func TestShapesHaveTheirSwitchesAndLinks(t *testing.T) {
	for _, c := range []struct {
		shape                  topology.Shape
		size                   []int
		hosts, switches, links int
	}{
		{topology.Ring, []int{1}, 0, 1, 1},
		{topology.Ring, []int{2}, 2, 2, 2},
		{topology.Ring, []int{8}, 300, 8, 8},
		{topology.Mesh, []int{1}, 0, 1, 0},
		{topology.Mesh, []int{6}, 2, 6, 15},
		{topology.Grid, []int{3}, 2, 9, 12},
		{topology.Grid, []int{1, 5}, 2, 5, 4},
		{topology.LeafSpine, []int{2, 4}, 4, 6, 8},
		{topology.Random, []int{2}, 2, 2, 1},
		{topology.Random, []int{20}, 2, 20, 30},
		{topology.Random, []int{6, 15}, 2, 6, 15},
	} {
		lab, _ := generate(t, topology.Blueprint{Shape: c.shape, Size: c.size, Hosts: c.hosts})
		if got, want := fmt.Sprint(len(lab.Hosts()), len(lab.Bridges()), len(lab.Tunnels())), fmt.Sprint(c.hosts, c.switches, c.links); got != want {
			t.Errorf("%s %v has hosts, switches and links %s, want %s", c.shape, c.size, got, want)
		}
	}
}

func TestASeedFixesARandomLab(t *testing.T) {
	links := func(seed uint64) []byte {
		_, file := generate(t, topology.Blueprint{Shape: topology.Random, Size: []int{30}, Seed: seed})
		_, list, _ := bytes.Cut(file, []byte("links:"))
		return list
	}
	if first := links(1); !bytes.Equal(first, links(1)) || bytes.Equal(first, links(2)) {
		t.Error("the links do not follow the seed")
	}
}

func TestImpossibleSizesAreRefused(t *testing.T) {
	for want, b := range map[string]topology.Blueprint{
		"sizes must be from 1":           {Shape: topology.Ring, Size: []int{0}},
		"write one of":                   {Shape: topology.LeafSpine, Size: []int{4}},
		"5 switches take from 4 to 10":   {Shape: topology.Random, Size: []int{5, 11}},
		"more than the limit of 4000":    {Shape: topology.Grid, Size: []int{50_000, 50_000}},
		"more than the limit of 50000":   {Shape: topology.Mesh, Size: []int{400}},
		"more than the limit of 4095":    {Shape: topology.LeafSpine, Size: []int{200, 1}, Hosts: 4000},
		"no spanning tree reaches":       {Shape: topology.Ring, Size: []int{256}},
		"the number of hosts must be fr": {Shape: topology.Ring, Size: []int{3}, Hosts: -1},
	} {
		if _, err := topology.Generate(b); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%+v: got %v, want %s", b, err, want)
		}
	}
}

// A ring that loses a link at its root is the deepest tree that its size allows.
func TestTimersReachEverySwitchAfterAFailure(t *testing.T) {
	for _, size := range []int{20, 21, 40, 41, 60} {
		t.Run(fmt.Sprint(size), func(t *testing.T) {
			t.Parallel()
			_, file := generate(t, topology.Blueprint{Shape: topology.Ring, Size: []int{size}})
			lab, err := topology.Parse("ring", bytes.ReplaceAll(file, []byte("\"]\n"), []byte("\"]\n      bfd: false\n")))
			if err != nil {
				t.Fatal(err)
			}
			configs, err := sim.Configs(lab, sim.BuiltinHosts)
			if err != nil {
				t.Fatal(err)
			}
			s, err := sim.New(configs, 1, sim.Hooks{})
			if err != nil {
				t.Fatal(err)
			}
			if err := s.SetCable(lab.Links[0].Ends[0], link.Unplugged); err != nil {
				t.Fatal(err)
			}
			s.Run(2 * time.Minute)
			switches := s.Snapshot()
			for _, sw := range switches {
				if got, want := sw.Trees[0].RootID, switches[0].Trees[0].BridgeID; got != want {
					t.Errorf("%s has the root %v, want %v", sw.Name, got, want)
				}
			}
		})
	}
}
