package render

import (
	"bytes"
	"slices"

	"github.com/vswitch-fabric/fabric/internal/topology"
)

// Compose returns a Compose file, and writes the files that it mounts under options.Dir.
func Compose(lab *topology.Lab, options Options) (Result, error) {
	p, err := newPlan(lab, options, "compose")
	if err != nil {
		return Result{}, err
	}
	p.hostnames = func(unit string) []string { return []string{unit} }
	if err := p.addFabric(longestName); err != nil {
		return Result{}, err
	}
	p.addMonitoring(string(componentPrometheus))
	if err := p.store(func(u *unit) []file { return slices.Concat(u.Files, u.Keys) }); err != nil {
		return Result{}, err
	}
	var out bytes.Buffer
	err = execute(&out, parseTemplates("compose.yaml"), "file", p)
	return Result{YAML: out.Bytes()}, err
}
