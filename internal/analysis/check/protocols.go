package check

import (
	"slices"

	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/analysis/words"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

// Facts about mixed protocols.
type (
	// legacyLAN is the ports of one LAN that speak legacy STP with no legacy bridge left on it.
	legacyLAN    struct{ ports []state.Endpoint }
	relayedCycle struct {
		perVLAN, relay state.Endpoint
		way            []survey.Cable // the rest of the cycle
	}
	// treelessVLANs is the VLANs that a PVST+ switch names, and has no room to run a tree for.
	treelessVLANs struct {
		on    string
		vlans frame.VLANSet
	}
)

// intendedMode guesses what a switch should run: MSTP if it is set up for a region, and else what most others run.
func (c *checker) intendedMode(sw *state.Switch) stp.Mode {
	if c.hasRegion(sw) {
		return stp.ModeMSTP
	}
	usual := stp.ModeRSTP
	counts := map[stp.Mode]int{}
	for i := range c.Switches {
		if other := &c.Switches[i]; other != sw && other.Mode != stp.ModeOff && !c.Repeats(other.Name) {
			counts[other.Mode]++
			if counts[other.Mode] > counts[usual] {
				usual = other.Mode
			}
		}
	}
	return usual
}

func (c *checker) hasRegion(sw *state.Switch) bool {
	cfg := c.configs[sw.Name].STP
	return cfg.Region.Name != "" || len(cfg.Instances) > 0
}

// oddModeAmong returns, if MSTP meets per-VLAN trees at the ends, the switch that is likely to be the mistake.
func (c *checker) oddModeAmong(ends []state.Endpoint) *oddMode {
	var mst, perVLAN []*state.Switch
	for _, end := range ends {
		switch sw := c.Switch(end.Switch); {
		case c.Device(end.Switch).Kind != survey.DeviceSwitch:
		case sw.Mode == stp.ModeMSTP:
			mst = append(mst, sw)
		case sw.Mode.PerVLAN():
			perVLAN = append(perVLAN, sw)
		}
	}
	if mst == nil || perVLAN == nil {
		return nil
	}
	if i := slices.IndexFunc(perVLAN, c.hasRegion); i >= 0 {
		return &oddMode{perVLAN[i].Name, perVLAN[i].Mode, stp.ModeMSTP}
	}
	for _, sw := range slices.Concat(mst, perVLAN) {
		if want := c.intendedMode(sw); want != sw.Mode {
			return &oddMode{sw.Name, sw.Mode, want}
		}
	}
	return nil
}

func (o oddMode) command() string {
	return words.Set(state.Endpoint{Switch: o.on}, "stp.mode", o.want).Command()
}

func (c *checker) legacyPorts() {
	for _, segment := range c.segments {
		if slices.ContainsFunc(segment.Ends, c.mayFaceLegacy) {
			continue
		}
		stuck := slices.DeleteFunc(slices.Clone(segment.Ends), func(end state.Endpoint) bool {
			return !c.Port(end).Up || !c.Port(end).STP.Protocol.Legacy()
		})
		if len(stuck) > 0 {
			c.report(legacyLAN{stuck})
		}
	}
}

// mayFaceLegacy reports whether the end brings a legacy bridge to its LAN, or something unknown. A
// legacy root port sends nothing, so silence does not show that the bridge has gone.
func (c *checker) mayFaceLegacy(end state.Endpoint) bool {
	sw := c.Switch(end.Switch)
	peer, cabled := c.Peer(end)
	if sw == nil || sw.Mode.Legacy() || sw.Mode == stp.ModeOff || !cabled || c.Switch(peer.Switch) == nil {
		return true
	}
	return c.Repeats(peer.Switch) && slices.ContainsFunc(c.Cables, func(cable survey.Cable) bool {
		kind := c.Device(cable.B.Switch).Kind
		return cable.A.Switch == peer.Switch && c.Carries(cable) && (kind == survey.DeviceBridge || kind == survey.DevicePeer)
	})
}

// relayedCycles advises against one cycle that holds both per-VLAN trees and a bridge that has none.
func (c *checker) relayedCycles() {
	for _, segment := range c.segments {
		i := slices.IndexFunc(segment.Ends, c.runsVLANTrees)
		for _, relay := range segment.Ends {
			if sw := c.Switch(relay.Switch); i < 0 || sw == nil || sw.Mode != stp.ModeSTP && sw.Mode != stp.ModeRSTP {
				continue
			}
			perVLAN := segment.Ends[i]
			others := slices.DeleteFunc(c.working(), func(cable survey.Cable) bool {
				return cable.A == perVLAN || cable.B == perVLAN || cable.A == relay || cable.B == relay
			})
			if way := survey.WayThrough(others, relay.Switch, perVLAN.Switch); way != nil {
				c.report(relayedCycle{perVLAN, relay, way})
				return
			}
		}
	}
}

// runsVLANTrees reports whether the end is a trunk with a tree other than the common one of VLAN 1.
func (c *checker) runsVLANTrees(end state.Endpoint) bool {
	sw := c.Switch(end.Switch)
	return sw != nil && sw.Mode.PerVLAN() && !c.Port(end).Access && slices.ContainsFunc(sw.Trees, func(tree state.Tree) bool {
		return tree.ID != stp.TreeID(frame.DefaultVLAN) && tree.Port(end.Port) != nil
	})
}

func (c *checker) treeLimits() {
	for i := range c.Switches {
		sw := &c.Switches[i]
		if !sw.Mode.PerVLAN() || len(sw.Trees) < stp.MaxVLANTrees {
			continue
		}
		var named frame.VLANSet
		for vlan := range sw.VLANNames {
			named.Add(vlan)
		}
		for vlan := range c.configs[sw.Name].STP.VLANs {
			named.Add(vlan)
		}
		for j := range sw.Ports {
			if carried := sw.Ports[j].VLANs; carried != frame.AllVLANs() {
				named = named.Union(carried)
			}
		}
		if treeless := named.Intersect(survey.CommonTree(sw).VLANs).Without(frame.VLANs(frame.DefaultVLAN)); !treeless.IsEmpty() {
			c.report(treelessVLANs{sw.Name, treeless})
		}
	}
}

func (t treelessVLANs) finding(*survey.Survey) Finding {
	return advice(TreeLimit, []string{t.on}, "%s runs the %d trees that PVST+ has room for, so %s %s the tree of VLAN 1 there.",
		t.on, stp.MaxVLANTrees, words.VLANs(t.vlans), words.Agree(t.vlans.Len(), "follows", "follow")).
		fixedBy("Use fewer VLANs, or run MSTP, which maps any number of them to a few trees.")
}

func (l legacyLAN) finding(*survey.Survey) Finding {
	places := words.Places(l.ports...)
	var commands []string
	for _, place := range places {
		commands = append(commands, words.Command("clear", "protocol", place))
	}
	return advice(LegacyPort, places, "%s still %s legacy STP, though no legacy bridge is left on the LAN. Each change there waits for the timers.",
		words.List(places), words.Agree(len(places), "speaks", "speak")).
		fixedBy("Try the rapid protocol again. Forwarding goes on meanwhile.", commands...)
}

func (r relayedCycle) finding(s *survey.Survey) Finding {
	cycle := []string{r.relay.Switch}
	for _, cable := range r.way {
		cycle = append(cycle, cable.B.Switch)
	}
	return advice(RelayedPVST, words.Places(r.perVLAN, r.relay),
		"%s runs %s in a cycle with the per-VLAN trees of %s, through %s. It opens its ports without asking those trees, so a change can loop a VLAN for a moment.",
		r.relay.Switch, s.Switch(r.relay.Switch).Mode, r.perVLAN.Switch, words.List(cycle)).
		fixedBy("Run one protocol all round the cycle, or take " + r.relay.Switch + " out of it.")
}
