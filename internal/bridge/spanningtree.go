package bridge

import (
	"fmt"
	"slices"
	"time"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/dataplane"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

// Trees returns the state of the spanning trees alone, for much less work than State.
func (b *Bridge) Trees() []stp.TreeStatus { return b.stp.Trees() }

// OnlyRepeatsUntil runs stp.Engine.OnlyRepeatsUntil.
func (b *Bridge) OnlyRepeatsUntil(then time.Time) bool { return b.stp.OnlyRepeatsUntil(then) }

func (b *Bridge) receiveBPDU(p *port, data []byte, now time.Time) error {
	b.treesMayDiffer = true
	if b.options.OnBPDU != nil {
		b.options.OnBPDU(p.config.Name, link.In, data)
	}
	var f frame.Frame
	f.Reset(data, 0)
	return b.stp.Receive(now, p.config.Number, &f)
}

// runSTP carries out the engine's effects. The table goes first, so that a port is discarding in the
// data plane before the BPDU that says so leaves. It reports whether BPDU guard shut or freed a port.
func (b *Bridge) runSTP(now time.Time) (guardsChanged bool) {
	if due := b.stp.Deadline(); !due.IsZero() && !now.Before(due) {
		b.treesMayDiffer = true
	}
	effects := b.stp.Advance(now)
	// A port that becomes or ceases to be an edge may keep its state.
	programmed := effects.StatesChanged || b.stale ||
		slices.ContainsFunc(effects.Changes, func(c stp.Change) bool { return c.Kind == stp.ChangeProtocol })
	if programmed {
		guardsChanged = b.program()
	}
	b.followTrees(&effects, programmed, now)
	for _, flush := range effects.Flushes {
		b.flush(flush)
	}
	for _, bpdu := range effects.Send {
		if p := b.portByNumber(bpdu.Port); p != nil {
			p.plane.SendControl(bpdu.Frame.Bytes())
			if b.options.OnBPDU != nil {
				b.options.OnBPDU(p.config.Name, link.Out, bpdu.Frame.Bytes())
			}
		}
	}
	if b.options.OnEvent != nil {
		for i := range effects.Changes {
			b.emit(b.treeEvent(&effects.Changes[i]))
		}
	}
	return guardsChanged
}

func (b *Bridge) flush(flush stp.Flush) {
	switch p := b.portByNumber(flush.Port); {
	case p == nil:
	case flush.Ageing != 0:
		p.plane.ShortenAging(flush.Ageing)
	default:
		p.plane.Flush(*flush.VLANs)
		if !p.programmed.Edge && !p.programmed.Forwarding.IsEmpty() {
			b.plane.GuardEchoes() // the tree is changing elsewhere
		}
	}
}

// program gives the data plane the state of every port.
func (b *Bridge) program() (guardsChanged bool) {
	var changes []dataplane.PortState
	for _, p := range b.ports {
		status := b.stp.Port(p.config.Number)
		tripped := status.Tripped
		guardsChanged = guardsChanged || tripped != p.tripped
		p.tripped = tripped

		want := dataplane.PortState{Number: p.config.Number, Up: p.up() && !tripped, Edge: status.Edge}
		if want.Up {
			want.Learning, want.Forwarding = b.stp.PortVLANs(p.config.Number)
		}
		if want != p.programmed {
			if !want.Edge && want.Forwarding != p.programmed.Forwarding && b.config.ModeInForce() != stp.ModeOff {
				b.plane.GuardEchoes()
			}
			p.programmed = want
			changes = append(changes, want)
		}
	}
	b.table = b.table.With(changes...).WithPerVLAN(b.stp.PerVLAN())
	b.stale = false
	b.swapTable()
	return guardsChanged
}

func (b *Bridge) swapTable() {
	b.plane.SetTable(b.table)
	b.changed = true
	if b.options.OnTable != nil {
		b.options.OnTable()
	}
}

func (b *Bridge) treeEvent(change *stp.Change) state.Event {
	port := b.portName(change.Port)
	var tree string
	switch {
	case change.Tree == stp.CommonTree:
	case b.config.STP.Mode.PerVLAN():
		tree = fmt.Sprintf("VLAN %d", change.Tree)
	default:
		tree = fmt.Sprintf("MSTI %d", change.Tree)
	}
	message := change.Message
	switch {
	case port != "" && tree != "":
		message = port + " in " + tree + " " + message
	case port != "":
		message = port + " " + message
	case tree != "":
		message = tree + ": " + message
	}
	return state.Event{Kind: state.EventKind(change.Kind), Port: port, Tree: change.Tree, From: change.From, To: change.To, Message: message}
}

func (b *Bridge) stpConfig() stp.Config {
	settings := &b.config.STP
	cfg := stp.Config{
		Mode: b.config.ModeInForce(), Profile: settings.Profile, Address: b.config.MAC, Priority: settings.Priority,
		HelloTime: settings.HelloTime, MaxAge: settings.MaxAge, ForwardDelay: settings.ForwardDelay,
		HoldCount: settings.HoldCount, GuardRecovery: settings.BPDUGuardRecovery,
		Region:    stp.Region(settings.Region),
		Instances: map[stp.TreeID]stp.Instance{},
		VLANs:     map[frame.VLAN]stp.VLANConfig{},
		Ports:     make([]stp.PortConfig, len(b.ports)),
	}
	for id, instance := range settings.Instances {
		cfg.Instances[id] = stp.Instance(instance)
	}
	for vlan := range b.config.VLANs {
		cfg.VLANs[vlan] = stp.VLANConfig{Enabled: true}
	}
	for vlan, tree := range settings.VLANs {
		cfg.VLANs[vlan] = stp.VLANConfig(tree)
	}
	for i, p := range b.ports {
		cfg.Ports[i] = b.stpPortConfig(p)
	}
	return cfg
}

func (b *Bridge) stpPortConfig(p *port) stp.PortConfig {
	own, guards := p.config, b.guards(p.config)
	cfg := stp.PortConfig{
		Number: own.Number, Address: p.mac, Cost: b.config.STP.PortCost(own), Priority: own.Priority,
		AdminEdge: own.Edge == config.EdgeYes,
		AutoEdge:  own.EdgeInForce() == config.EdgeAuto,
		Shared:    own.LinkType == config.Shared,
		Probed:    own.BFD != nil,
		BPDUGuard: guards.BPDUGuard, BPDUFilter: guards.BPDUFilter, RootGuard: guards.RootGuard, LoopGuard: guards.LoopGuard,
		Access: own.AccessVLAN != 0,
	}
	cfg.VLANs, cfg.Untagged = own.Membership()
	if len(own.Trees) > 0 {
		cfg.Trees = map[stp.TreeID]stp.TreePortConfig{}
	}
	for id, tree := range own.Trees {
		cfg.Trees[id] = stp.TreePortConfig(tree)
	}
	return cfg
}

// guards returns the guards in force on a port: its own, and the bridge's for its kind of port.
func (b *Bridge) guards(own *config.Port) state.PortSTP {
	all, edge := &b.config.STP, own.Edge == config.EdgeYes
	return state.PortSTP{
		BPDUGuard:  own.BPDUGuard || all.BPDUGuard && edge,
		BPDUFilter: own.BPDUFilter || all.BPDUFilter && edge,
		RootGuard:  own.RootGuard,
		LoopGuard:  own.LoopGuard || all.LoopGuard && !edge,
	}
}
