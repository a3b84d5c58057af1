package explain

import (
	"testing"

	"github.com/vswitch-fabric/fabric/internal/analysis"
	"github.com/vswitch-fabric/fabric/internal/graph"
	"github.com/vswitch-fabric/fabric/internal/sim"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

func BenchmarkAThousandSwitches(b *testing.B) {
	file, err := topology.Generate(topology.Blueprint{Shape: "random", Size: []int{1000}, Hosts: 2, Seed: 1})
	must(b, err)
	l := start(b, string(file), sim.BuiltinHosts)
	switches := l.Snapshot()
	survey := analysis.Discover(switches)
	for name, work := range map[string]func() error{
		"discover": func() error { analysis.Discover(switches); return nil },
		"check":    func() error { survey.Check(); return nil },
		"graph":    func() error { graph.New("", survey, analysis.Scope{}).SVG(); return nil },
		"why":      func() error { _, err := survey.Why(at("s500:p1"), analysis.Scope{}); return err },
		"trace": func() error {
			_, err := survey.Trace(b.Context(), l, analysis.Probe{From: "h1", To: "h2"})
			return err
		},
	} {
		b.Run(name, func(b *testing.B) {
			for b.Loop() {
				must(b, work())
			}
		})
	}
}
