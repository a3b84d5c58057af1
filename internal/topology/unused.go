package topology

import (
	"fmt"
	"maps"
	"slices"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/stp"
	"github.com/vswitch-fabric/fabric/internal/yamlfile"
)

// usage finds the settings that do nothing. One line may serve many nodes and ports, and is in use if
// it has an effect on any of them.
type usage struct {
	used   map[source]bool
	unused []unusedSetting
}

// source is a key on a line of the file.
type source struct {
	line int
	key  string
}

type unusedSetting struct {
	source
	at     *yamlfile.Place
	reason string
}

// note records whether those of the keys that are written under at have an effect there.
func (u *usage) note(at *yamlfile.Place, used bool, reason string, keys ...string) {
	for _, e := range at.Value().Pairs() {
		if !slices.Contains(keys, e.Key) || e.Line == 0 {
			continue
		}
		from := source{e.Line, e.Key + " " + reason}
		_, seen := u.used[from]
		u.used[from] = u.used[from] || used
		if !seen && !used {
			u.unused = append(u.unused, unusedSetting{from, at.Key(e.Key), reason})
		}
	}
}

// warnOfUnused leaves out the switches that run a vendor's config, which has warnings of its own.
func (p *parser) warnOfUnused() {
	u := usage{used: map[source]bool{}}
	for _, d := range p.drafts {
		if d.Kind == KindHost || d.foreign || d.vendor != nil {
			continue
		}
		u.noteBridge(d.at, &d.bridge)
		p.noteBundles(&u, d)
		ports := map[string]bool{}
		for i := range d.bridge.Ports {
			port := &d.bridge.Ports[i]
			ports[port.Name] = true
			u.notePort(d.at.Key("ports").Key(port.Name), &d.bridge, port)
		}
		for _, e := range d.settings.Get("ports").Pairs() {
			inherited := d.at.Key("ports").Holding(&yamlfile.Node{Kind: yamlfile.Map, Entries: []yamlfile.Entry{e}})
			u.note(inherited, ports[e.Key], "no node that inherits it has this port; check the name, or add a link", e.Key)
		}
	}
	slices.SortStableFunc(u.unused, func(a, b unusedSetting) int { return a.line - b.line })
	for _, setting := range u.unused {
		if !u.used[setting.source] {
			p.warnf(setting.at, "does nothing, as %s", setting.reason)
		}
	}
}

const (
	withoutTree     = "no spanning tree runs there; remove it, or use a switch with another stp.mode than off"
	withoutSnooping = "snooping is off; set snooping.enabled, or remove it"
)

func (u *usage) noteBridge(at *yamlfile.Place, cfg *config.Switch) {
	tree, mode := at.Key("stp"), cfg.ModeInForce()
	u.note(tree, mode != stp.ModeOff, withoutTree,
		"priority", "hello-time", "max-age", "forward-delay", "hold-count", "path-cost-method", "bpdu-guard", "bpdu-filter", "loop-guard")
	u.note(tree, mode == stp.ModeMSTP, "it is for MSTP; set stp.mode to mstp, or remove it", "region", "instances")
	u.note(tree, mode.PerVLAN(), "it is for a tree in each VLAN; set stp.mode to rapid-pvst, or remove it", "vlans")
	guarded := cfg.STP.BPDUGuard || slices.ContainsFunc(cfg.Ports, func(p config.Port) bool { return p.BPDUGuard })
	u.note(tree, guarded, "no port has bpdu-guard; set that, or remove it", "bpdu-guard-recovery")

	snooping := at.Key("snooping")
	u.note(snooping, cfg.Snooping.Enabled, withoutSnooping, "querier", "max-groups")
	u.note(snooping, cfg.Snooping.Querier, "the switch sends no queries; set snooping.querier, or remove it", "querier-address")
	u.note(at.Key("lldp"), cfg.LLDP.Enabled, "LLDP is off; set lldp.enabled, or remove it", "interval")
}

func (u *usage) notePort(at *yamlfile.Place, cfg *config.Switch, port *config.Port) {
	mode := cfg.ModeInForce()
	u.note(at, mode != stp.ModeOff, withoutTree, "cost", "priority", "bpdu-guard", "root-guard", "loop-guard")
	u.note(at, cfg.Kind != config.KindHub, "a hub repeats every frame as it is; remove it, or use a switch",
		"access-vlan", "trunk-vlans", "native-vlan", "accept", "qinq", "tpid", "isolated")
	u.note(at, !port.QinQ, "a qinq port neither reads nor writes the outer tag; set tpid on the provider's trunks", "tpid")
	hasPeer := slices.ContainsFunc(cfg.Ports, func(other config.Port) bool { return other.Isolated && other.Name != port.Name })
	u.note(at, !port.Isolated || hasPeer, "no other port of the switch is isolated; isolate those that this one must not reach", "isolated")
	u.note(at, port.Learning, "the port learns no addresses; set learning, or remove it", "max-addresses")
	u.note(at, cfg.Snooping.Enabled, withoutSnooping, "multicast-router", "fast-leave")
	u.note(at.Key("mirror"), port.Mirror.To != "", "no port gets the copies; set mirror.to", "direction")
	u.note(at.Key("impair"), !port.Impair.IsZero(), "nothing is impaired; add delay, loss or rate", "direction")

	u.note(at, mode == stp.ModeMSTP || mode.PerVLAN(), "there is only one tree; set stp.mode to mstp or rapid-pvst, or remove it", "trees")
	if len(port.Trees) == 0 {
		return
	}
	if mode == stp.ModeMSTP {
		for _, id := range slices.Sorted(maps.Keys(port.Trees)) {
			_, exists := cfg.STP.Instances[id]
			u.note(at.Key("trees"), exists, "there is no such instance; add it to stp.instances", fmt.Sprint(id))
		}
	} else if mode.PerVLAN() {
		carried, _ := port.Membership()
		used := slices.ContainsFunc(slices.Collect(maps.Keys(port.Trees)), func(id stp.TreeID) bool { return carried.Has(frame.VLAN(id)) })
		u.note(at, used, "the port carries none of its VLANs; add them to the port, or remove it", "trees")
	}
}
