package fabric_test

import (
	"fmt"
	"slices"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/analysis/explain"
	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

// One member has no BFD, and the other repeats its bundle's VLANs.
const bundledPair = `
name: pair
topology:
  nodes:
    s1: {ports: {Po8: {members: [p1, p2], trunk-vlans: [1, 10]}}}
    s2: {ports: {Po7: {members: [p3, p4], trunk-vlans: [1, 10], lacp: passive}}}
    h1: {kind: host, ip: 192.0.2.1/24}
    h2: {kind: host, ip: 192.0.2.2/24}
  links:
    - {endpoints: ["s1:p1", "s2:p3"], bfd: false}
    - {endpoints: ["s1:p2", "s2:p4"], bfd: {multiplier: 20}, trunk-vlans: [1, 10]}
    - endpoints: ["h1:eth0", "s1:p9"]
    - endpoints: ["h2:eth0", "s2:p9"]
`

func TestOperationsOnBundlesAndMembers(t *testing.T) {
	t.Parallel()
	for name, open := range map[string]func(*testing.T, string) lab{"sim": simulate, "gRPC": start} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			l, ctx := open(t, bundledPair), t.Context()
			for _, step := range []struct {
				place                   string
				cable                   link.Cable
				active, findings, route string
			}{
				{"s1:p1", link.Unplugged, "[p4]", "[link-down single-point-of-failure]", "Po8 p2 Po7 p4"},
				{"s2:Po7", link.Unplugged, "[]", "[partition]", ""},
				{"s2:p3", link.Plugged, "[p3]", "[link-down single-point-of-failure]", "Po8 p1 Po7 p3"},
				{"s1:Po8", link.Plugged, "[p3 p4]", "[]", ""},
			} {
				found, err := l.FindLink(ctx, step.place)
				must(t, err, l.SetCable(ctx, found, step.cable))
				snapshot, err := l.Settle(ctx, fabric.Wait{})
				must(t, err)
				cabling := snapshot.Survey()
				var kinds []string
				for _, finding := range l.Check(ctx, snapshot, cabling) {
					kinds = append(kinds, string(finding.Kind))
				}
				if active := cabling.Switch("s2").Port("Po7").Bundle.Active; fmt.Sprint(active) != step.active || fmt.Sprint(kinds) != step.findings {
					t.Errorf("%s %s: %v are active, and check finds %v", step.place, step.cable, active, kinds)
				}
				path, err := l.Trace(ctx, cabling, explain.Probe{From: "h1", To: "h2"})
				must(t, err)
				if path.Delivered != (step.active != "[]") {
					t.Fatalf("%s %s: %s", step.place, step.cable, path.Summary)
				}
				if step.route != "" {
					exit, hop := path.Hops[0].Exits[0], path.Hops[1]
					if route := fmt.Sprint(exit.Port, " ", exit.Member, " ", hop.In, " ", hop.Member); route != step.route {
						t.Errorf("the frame takes %s, want %s", route, step.route)
					}
				}
			}
		})
	}
}

func TestALabWithBundlesIsSavedAsItIs(t *testing.T) {
	file, err := simulate(t, bundledPair).LabFile(t.Context(), nil)
	must(t, err)
	var configs [2][]config.Switch
	for i, text := range [][]byte{[]byte(bundledPair), file} {
		spec, err := topology.Parse("lab", text)
		must(t, err)
		configs[i], err = spec.Configs(topology.Placement{})
		must(t, err)
	}
	if changes := slices.Concat(config.Diff(configs[0][0], configs[1][0]), config.Diff(configs[0][1], configs[1][1])); len(changes) > 0 {
		t.Errorf("%s\ndiffers by %v", file, changes)
	}

	cfg := &configs[0][0]
	must(t, fabric.Intent{VLANs: frame.VLANs(10), Remove: true}.EditVLANs("", cfg), cfg.Validate())
	must(t, fabric.Settings{Port: "Po8", Pairs: []string{"trunk-vlans", "30", "members", "P2,p1"}}.Edit("", cfg))
}
