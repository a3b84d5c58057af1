package bridge

import (
	"time"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/snoop"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

// maxGroupEvents is how many joins and leaves are announced in one second. One report can hold
// hundreds, and must not push everything else out of a reader's queue.
const maxGroupEvents = 20

// snooping is the engine with what the bridge keeps beside it.
type snooping struct {
	*snoop.Engine
	eventsSince time.Time
	events      int
}

// configureSnooping starts, changes or stops the engine. It learns the ports from followTrees.
func (b *Bridge) configureSnooping(now time.Time) {
	switch {
	case !b.config.Snooping.Enabled || b.config.Kind == config.KindHub:
		b.snooping = nil
		b.plane.SetGroups(nil)
	case b.snooping == nil:
		b.snooping = &snooping{Engine: snoop.New(b.snoopingConfig(), now)}
	default:
		b.snooping.Configure(b.snoopingConfig(), now)
	}
}

func (b *Bridge) snoopingConfig() snoop.Config {
	settings := &b.config.Snooping
	cfg := snoop.Config{
		MAC: b.config.MAC, Querier: settings.Querier, QuerierAddress: settings.QuerierAddress,
		QueryInterval: settings.QueryInterval, MaxGroups: settings.MaxGroups,
	}
	for vlan := range b.config.VLANs {
		cfg.VLANs.Add(vlan)
	}
	for _, p := range b.ports {
		if _, untagged := p.config.Membership(); untagged != 0 {
			cfg.VLANs.Add(untagged)
		}
		if p.config.MulticastRouter {
			cfg.Routers = append(cfg.Routers, p.config.Number)
		}
		if p.config.FastLeave {
			cfg.FastLeave = append(cfg.FastLeave, p.config.Number)
		}
	}
	return cfg
}

func (b *Bridge) receiveSnooped(p *port, in *input, now time.Time) {
	if b.snooping != nil {
		b.snooping.Receive(p.config.Number, in.frame.VLAN, in.frame.Data, now)
	}
}

// forgetSnooped is for a port that is being removed.
func (b *Bridge) forgetSnooped(p *port, now time.Time) {
	if b.snooping != nil {
		b.snooping.SetPort(p.config.Number, b.facesHosts(p), frame.VLANSet{}, now)
	}
}

func (b *Bridge) facesHosts(p *port) bool {
	if b.config.ModeInForce() == stp.ModeOff {
		return p.config.EdgeInForce() != config.EdgeNo
	}
	return b.stp.Port(p.config.Number).Edge
}

// followTrees tells snooping what the spanning trees have done.
func (b *Bridge) followTrees(effects *stp.Effects, programmed bool, now time.Time) {
	if b.snooping == nil || !programmed && len(effects.Changes)+len(effects.Flushes) == 0 {
		return
	}
	for _, p := range b.ports {
		members, _ := p.config.Membership()
		b.snooping.SetPort(p.config.Number, b.facesHosts(p), p.programmed.Forwarding.Intersect(members), now)
	}
	if b.snooping.HasQuerier() {
		b.snooping.TopologyChanged(new(b.changedVLANs(effects)), now)
	}
}

// changedVLANs returns the VLANs whose trees are in a topology change. The flush of a port that has
// merely gone down is none.
func (b *Bridge) changedVLANs(effects *stp.Effects) (vlans frame.VLANSet) {
	for _, flush := range effects.Flushes {
		if p := b.portByNumber(flush.Port); p != nil {
			vlans = vlans.Union(flush.VLANs.Intersect(p.programmed.Forwarding))
		}
	}
	changed := map[stp.TreeID]bool{}
	for _, change := range effects.Changes {
		if change.Kind == stp.ChangeTopology {
			changed[change.Tree] = true
		}
	}
	if len(changed) == 0 {
		return vlans
	}
	for _, tree := range b.stp.Trees() {
		if changed[tree.ID] {
			vlans = vlans.Union(tree.VLANs)
		}
	}
	return vlans
}

// runSnooping carries out the engine's effects, and returns its deadline.
func (b *Bridge) runSnooping(now time.Time) time.Time {
	if b.snooping == nil {
		return time.Time{}
	}
	effects := b.snooping.Advance(now)
	if effects.Table != nil {
		b.plane.SetGroups(effects.Table)
		b.changed = true
	}
	for _, query := range effects.Send {
		if p := b.portByNumber(query.Port); p != nil {
			p.plane.Originate(query.VLAN, query.Data)
		}
	}
	for _, change := range effects.Changes {
		b.announceGroup(change, now)
	}
	return b.snooping.Deadline()
}

func (b *Bridge) announceGroup(change snoop.Change, now time.Time) {
	s := b.snooping
	if now.Sub(s.eventsSince) >= time.Second {
		s.eventsSince, s.events = now, 0
	}
	event := state.Event{Kind: state.EventGroup, Port: b.portName(change.Port), Message: change.Message}
	if change.Full {
		event.Kind = state.EventTableFull
	} else if s.events++; s.events > maxGroupEvents || change.Port != 0 && event.Port == "" {
		return
	}
	if event.Port != "" {
		event.Message = event.Port + ": " + event.Message
	}
	b.emit(event)
}

func (b *Bridge) snoopingState() state.Snooping {
	s := state.Snooping{MaxGroups: b.config.Snooping.MaxGroups}
	if b.snooping != nil {
		counters := b.snooping.Counters()
		s.Enabled, s.Groups, s.Refused = true, b.snooping.GroupCount(), counters.Refused
		s.Queries, s.Reports, s.Leaves = counters.Queries, counters.Reports, counters.Leaves
	}
	return s
}

func (b *Bridge) clearSnoopingCounters() {
	if b.snooping != nil {
		b.snooping.ClearCounters()
	}
}

// MDB returns the multicast table.
func (b *Bridge) MDB() state.MDB {
	mdb := state.MDB{Groups: []state.Group{}, Routers: []state.RouterPort{}}
	if b.snooping == nil {
		return mdb
	}
	for group := range b.snooping.Groups() {
		mdb.Groups = append(mdb.Groups, b.groupState(group))
	}
	for _, p := range b.ports {
		if p.config.MulticastRouter {
			mdb.Routers = append(mdb.Routers, state.RouterPort{Port: p.config.Name, Type: state.Static})
		}
	}
	for _, router := range b.snooping.Routers() {
		mdb.Routers = append(mdb.Routers, state.RouterPort{VLAN: router.VLAN, Port: b.portName(router.Port), Type: state.Dynamic})
	}
	return mdb
}

func (b *Bridge) groupState(group snoop.Group) state.Group {
	result := state.Group{VLAN: group.VLAN, Address: group.Address}
	for _, member := range group.Members {
		port := b.portName(member.Port)
		result.Ports = append(result.Ports, port)
		if len(member.Sources) > 0 {
			result.Filters = append(result.Filters, state.SourceFilter{Port: port, Exclude: member.Exclude, Sources: member.Sources})
		}
	}
	return result
}
