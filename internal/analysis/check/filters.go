package check

import (
	"cmp"
	"iter"
	"slices"

	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// crossing is the way of a frame between two stations through one switch.
type crossing struct {
	from, to station
	in, out  state.Endpoint
}

// Facts about settings that keep frames from a port which forwards their VLAN.
type (
	isolatedPair  struct{ crossing }
	unfloodedARP  struct{ crossing }
	unlearnedHost struct{ crossing }
	fullFDB       struct{ crossing }
	wrongPin      struct {
		crossing
		pinned state.Endpoint
		others []config.StaticEntry
	}
	fullPort struct {
		at      state.Endpoint
		dropped uint64
	}
	stormLimit struct {
		at      state.Endpoint
		dropped uint64
	}
	mirrorIntoFabric struct{ source, to, far state.Endpoint }
)

// portConfig returns the defaults for a port whose config is not known.
func (c *checker) portConfig(end state.Endpoint) *config.Port {
	if cfg := c.portConfigs[end]; cfg != nil {
		return cfg
	}
	return new(config.DefaultPort(end.Port))
}

// hasFilters spares most fabrics the walk between each two hosts.
func (c *checker) hasFilters() bool {
	for end, port := range c.EachPort {
		if cfg := c.portConfig(end); port.Isolated || !cfg.Flood.Broadcast || !cfg.Flood.UnknownUnicast || len(c.configs[end.Switch].FDB.Static) > 0 {
			return true
		}
	}
	return false
}

// filters reports each setting that stops a ping on its way between two stations of one subnet and VLAN.
func (c *checker) filters() {
	if !c.hasFilters() {
		return
	}
	reported := map[state.Endpoint]bool{}
	for _, n := range c.subnets {
		for _, group := range n.byVLAN() {
			for x := range c.crossings(group) {
				if f := c.filterAt(x); f != nil && !reported[x.out] {
					reported[x.out] = true
					_, mutual := f.(isolatedPair)
					reported[x.in] = reported[x.in] || mutual
					c.report(f)
				}
			}
		}
	}
}

// crossings yields the way from each station of a VLAN to each other one, switch by switch.
func (c *checker) crossings(group []station) iter.Seq[crossing] {
	vlan := group[0].vlan()
	cables := slices.DeleteFunc(c.working(), func(cable survey.Cable) bool {
		return !c.Forwards(cable.A, vlan) || !c.Forwards(cable.B, vlan) || c.IsQinQ(cable.A) || c.IsQinQ(cable.B)
	})
	return func(yield func(crossing) bool) {
		for _, from := range group {
			_, cameBy := survey.BreadthFirst(cables, from.at.Switch)
			for _, to := range group {
				if _, reached := cameBy[to.at.Switch]; !reached || to.at == from.at {
					continue
				}
				for out := to.at; out.Switch != ""; out = cameBy[out.Switch].A {
					in := cmp.Or(cameBy[out.Switch].B, from.at)
					if c.Device(out.Switch).Kind == survey.DeviceSwitch && !yield(crossing{from, to, in, out}) {
						return
					}
				}
			}
		}
	}
}

func (c *checker) filterAt(x crossing) fact {
	static := c.configs[x.out.Switch].FDB.Static
	pin := slices.IndexFunc(static, func(entry config.StaticEntry) bool { return entry.MAC == x.to.MAC && entry.VLAN == x.to.vlan() })
	switch out := c.portConfig(x.out); {
	case c.Port(x.in).Isolated && c.Port(x.out).Isolated:
		return isolatedPair{x}
	case !out.Flood.Broadcast:
		return unfloodedARP{x}
	case pin >= 0 && static[pin].Port != x.out.Port:
		return wrongPin{x, state.Endpoint{Switch: x.out.Switch, Port: static[pin].Port}, slices.Concat(static[:pin], static[pin+1:])}
	case pin < 0 && !out.Learning && !out.Flood.UnknownUnicast:
		return unlearnedHost{x}
	case pin < 0 && isFull(c.Switch(x.out.Switch).FDB) && !out.Flood.UnknownUnicast:
		return fullFDB{x}
	default:
		return nil
	}
}

func isFull(fdb state.FDB) bool { return fdb.Refused > 0 && fdb.Dynamic >= fdb.MaxEntries }

func (c *checker) addressLimits() {
	for end, port := range c.EachPort {
		dropped := port.Counters.Drops[drop.AddressLimit]
		if limit := c.portConfig(end).MaxAddresses; dropped > 0 && limit > 0 && port.Addresses >= limit {
			c.report(fullPort{end, dropped})
		}
	}
}

func (c *checker) stormLimits() {
	for end, port := range c.EachPort {
		if dropped := port.Counters.Drops[drop.StormControl]; dropped > 0 && c.portConfig(end).StormControl != (config.StormControl{}) {
			c.report(stormLimit{end, dropped})
		}
	}
}

// mirrors advises of the mirror copies that another switch of the fabric receives.
func (c *checker) mirrors() {
	for end := range c.EachPort {
		to := state.Endpoint{Switch: end.Switch, Port: c.portConfig(end).Mirror.To}
		if to.Port == "" {
			continue
		}
		if fars := c.facing(to); len(fars) > 0 {
			c.report(mirrorIntoFabric{end, to, fars[0]})
		}
	}
}
