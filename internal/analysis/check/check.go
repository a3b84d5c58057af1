// Package check finds what is wrong with a fabric.
package check

import (
	"encoding/json"
	"slices"

	"github.com/vswitch-fabric/fabric/internal/analysis/disjoint"
	"github.com/vswitch-fabric/fabric/internal/analysis/solve"
	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// Severity says whether a finding fails the check.
type Severity string

// The severities.
const (
	Fault  Severity = "fault"
	Advice Severity = "advice"
)

// Kind is a kind of finding.
type Kind string

// The kinds of finding.
const (
	Unreachable        Kind = "unreachable"
	DuplicateAddress   Kind = "duplicate-address"
	TunnelMismatch     Kind = "tunnel-mismatch"
	BundleMismatch     Kind = "bundle-mismatch"
	Loop               Kind = "loop"
	Partition          Kind = "partition"
	OneWayLink         Kind = "one-way-link"
	GuardTripped       Kind = "guard"
	NativeVLANMismatch Kind = "native-vlan-mismatch"
	TagMismatch        Kind = "tag-mismatch"
	UntaggedService    Kind = "untagged-service"
	MTUMismatch        Kind = "mtu-mismatch"
	Fragmentation      Kind = "fragmentation"
	RegionMismatch     Kind = "region-mismatch"
	VLANSplit          Kind = "vlan-split"
	Diameter           Kind = "diameter"
	SplitRoot          Kind = "split-root"
	WrongTree          Kind = "wrong-tree"
	LegacyPort         Kind = "legacy-port"
	RelayedPVST        Kind = "relayed-pvst"
	MACFlap            Kind = "mac-flap"
	Impaired           Kind = "impaired"
	SubnetSplit        Kind = "subnet-split"
	Filtered           Kind = "filtered"
	NativeAccessVLAN   Kind = "native-access-vlan"
	TreeLimit          Kind = "tree-limit"
	LinkDown           Kind = "link-down"
	SinglePoint        Kind = "single-point-of-failure"
)

// Finding is something wrong with a fabric, or worth knowing.
type Finding struct {
	Severity Severity `json:"severity"`
	Kind     Kind     `json:"kind"`
	Places   []string `json:"places"` // each a SWITCH or a SWITCH:PORT
	Message  string   `json:"message"`
	Fix      string   `json:"mend"`
	// Commands carry out the fix, where commands can.
	Commands []string `json:"commands"`
}

// MarshalJSON writes no commands as an empty list, so that a script can always loop over them.
func (f Finding) MarshalJSON() ([]byte, error) {
	type plain Finding
	f.Commands = append([]string{}, f.Commands...)
	return json.Marshal(plain(f))
}

// checker holds what the checks share.
type checker struct {
	*survey.Survey
	configs     map[string]config.Switch
	portConfigs map[state.Endpoint]*config.Port
	usable      []survey.Cable // what working returns
	subnets     []subnet
	segments    []solve.Segment
	services    survey.Services
	networks    disjoint.Sets[string] // the devices and services that share one space of VLANs
	solved      *solve.Solution
	findings    []Finding
}

// Run returns the fabric's faults, causes before their symptoms, and then advice.
func Run(s *survey.Survey) []Finding { return RunWith(s, nil, nil) }

// RunWith is Run with what a survey does not show: the configs by switch, and the switches that gave no state.
func RunWith(s *survey.Survey, configs map[string]config.Switch, absent []Absence) []Finding {
	c := &checker{Survey: s, configs: configs, segments: s.Segments(), services: s.Services()}
	c.portConfigs = map[state.Endpoint]*config.Port{}
	for name, cfg := range configs {
		for i := range cfg.Ports {
			c.portConfigs[state.Endpoint{Switch: name, Port: cfg.Ports[i].Name}] = &cfg.Ports[i]
		}
	}
	c.usable = slices.DeleteFunc(s.Backbone(), func(cable survey.Cable) bool { return !s.Carries(cable) })
	c.networks = disjoint.Sets[string]{}
	for _, cable := range c.services.Apart(s.Cables) {
		c.networks.Join(cable.A.Switch, cable.B.Switch)
	}
	c.subnets = c.subnetsOf()
	c.solved = s.Solve(c.segments)
	for _, a := range absent {
		c.add(a.finding())
	}
	for _, check := range []func(){
		c.duplicateAddresses, c.duplicateHostMACs, c.loneBFD, c.wrongVNIs, c.wrongRemotes, c.impairments, c.bundles,
		c.loneQinQPorts, c.loops, c.oneWayLinks, c.guards, c.downLinks, c.downMembers,
		c.nativeVLANs, c.tags, c.serviceTrunks, c.mtus, c.smallMTUs, c.fragmentation, c.regions,
		c.hostPorts, c.splitSubnets, c.masks, c.splitVLANs, c.filters, c.addressLimits, c.stormLimits, c.mirrors,
		c.diameters, c.splitRoots, c.wrongTrees, c.flaps, c.singlePoints, c.standbyWays,
		c.legacyPorts, c.relayedCycles, c.treeLimits, c.nativeAccessVLANs,
	} {
		check()
	}
	slices.SortStableFunc(c.findings, func(a, b Finding) int { return a.rank() - b.rank() })
	return c.findings
}

func (f Finding) rank() int {
	if f.Severity == Fault {
		return 0
	}
	return 1
}

// Faults counts the findings that fail a check.
func Faults(findings []Finding) (n int) {
	for _, f := range findings {
		if f.Severity == Fault {
			n++
		}
	}
	return n
}

func (c *checker) add(f Finding) { c.findings = append(c.findings, f) }

func (c *checker) report(f fact) { c.add(f.finding(c.Survey)) }

// found reports whether there is a fault of one of the kinds.
func (c *checker) found(kinds ...Kind) bool {
	return slices.ContainsFunc(c.findings, func(f Finding) bool { return f.Severity == Fault && slices.Contains(kinds, f.Kind) })
}
