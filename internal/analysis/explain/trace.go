package explain

import (
	"cmp"
	"context"
	"fmt"
	"slices"

	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/analysis/words"
	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

// MaxHops bounds the dry runs of one trace.
const MaxHops = 20000

// Path is where a frame and all its copies would go.
type Path struct {
	From        string    `json:"from"`
	To          string    `json:"to"`
	Source      frame.MAC `json:"source"`
	Destination frame.MAC `json:"destination"`
	// Delivered is set if the frame gets to its destination. Where that is a group, or nobody knows
	// where it is, any port at the edge of the fabric counts.
	Delivered bool     `json:"delivered"`
	Loops     bool     `json:"loops"`
	Reached   []string `json:"reached"` // the hosts and edge ports that get a copy
	Summary   string   `json:"summary"`
	Hops      []Hop    `json:"hops"` // each after the one that leads to it
	// Stop is set if the two are hosts of one subnet, and a ping between them would fail.
	Stop *Stop `json:"stop,omitempty"`
}

// Works reports whether the frame arrives without looping, and a ping that it is part of is answered.
func (p Path) Works() bool { return p.Delivered && !p.Loops && p.Stop == nil }

// Hop is one switch's decision on one copy of the frame.
type Hop struct {
	Switch string       `json:"switch"`
	In     string       `json:"in"`
	Member string       `json:"member,omitempty"` // by which it arrives, if In is a bundle
	Tag    frame.VLAN   `json:"tag"`              // the outer one as it arrives; zero for none
	Tags   frame.Tags   `json:"tags,omitempty"`   // all of them
	VLAN   frame.VLAN   `json:"vlan"`
	Action state.Action `json:"action"`
	Reason drop.Reason  `json:"reason,omitempty"`
	Text   string       `json:"text"` // the decision in words
	Notes  []string     `json:"notes,omitempty"`
	Exits  []Exit       `json:"exits,omitempty"`
	OnPath bool         `json:"on_path"` // it lies on the way to the destination

	parent, parentExit int
}

// Exit is one port by which a copy leaves, or would have left.
type Exit struct {
	Port   string      `json:"port"`
	Member string      `json:"member,omitempty"` // that this frame takes, if Port is a bundle
	Tag    frame.VLAN  `json:"tag"`
	Tags   frame.Tags  `json:"tags,omitempty"`
	Mirror bool        `json:"mirror,omitempty"`
	Reason drop.Reason `json:"reason,omitempty"` // why it does not leave
	To     string      `json:"to,omitempty"`
	Text   string      `json:"text"` // what becomes of the tag, or the reason in words
	OnPath bool        `json:"on_path"`
}

// arrival is a copy of the frame on its way into a switch.
type arrival struct {
	at   state.Endpoint
	tags frame.Tags
}

// tracer follows one probe.
type tracer struct {
	*survey.Survey
	Path
	from, to party
	tags     frame.Tags // with which the frame is sent
	size     int
	taught   map[lesson]string // the ports on which the earlier frames of a ping came in
	pinger   frame.MAC         // the address that the switches see first
	wrongTag *wrongTag
	unknown  []string // the foreign bridges and peers that get a copy
}

// Trace follows a frame through the fabric. Each switch decides by its own pipeline, in a dry run.
func Trace(ctx context.Context, s *survey.Survey, switches Switches, probe Probe) (Path, error) {
	t := &tracer{Survey: s, size: probe.Size}
	if probe.Size < 0 || probe.Size > 2*frame.MaxMTU {
		return Path{}, state.Refuse(state.ErrInvalid, fmt.Errorf("the size %d is not from 0 to %d", probe.Size, 2*frame.MaxMTU))
	}
	var err error
	t.from, err = t.resolve(ctx, switches, probe.From, probe.VLAN)
	if err != nil {
		return Path{}, err
	}
	if t.from.at.Switch == "" {
		return Path{}, state.Refuse(state.ErrNotFound, fmt.Errorf("no port at the edge of the fabric has learned %s; name the source as SWITCH:PORT", t.from.name))
	}
	t.to, err = t.resolve(ctx, switches, probe.To, probe.VLAN)
	if err != nil {
		return Path{}, err
	}
	t.to.at = t.PortOf(t.to.at)
	t.tags = t.tagsFor(t.from, probe.VLAN)
	if t.isPing() {
		return t.ping(ctx, switches)
	}
	err = t.run(ctx, switches)
	return t.Path, err
}

// run follows one frame.
func (t *tracer) run(ctx context.Context, switches Switches) error {
	t.Path = Path{From: t.from.name, To: t.to.name, Source: t.from.mac, Destination: t.to.mac, Reached: []string{}}
	t.arrive(arrival{t.from.at, t.tags}, -1, 0)
	for i := 0; i != len(t.Hops); i++ { // the hops grow as they are followed
		if i == MaxHops {
			return state.Refuse(state.ErrLimit, fmt.Errorf("the frame's copies make more than %d hops", MaxHops))
		}
		hop := &t.Hops[i]
		decision, err := switches.Decide(ctx, hop.entry(), probeFrame(t.from, t.to, hop.Tags, t.size))
		if err == nil {
			decision, err = t.allowForLearning(ctx, switches, hop, decision)
		}
		if err != nil {
			return fmt.Errorf("%s: %w", hop.Switch, err)
		}
		t.record(hop, decision)
		for j := range hop.Exits {
			t.follow(i, j)
		}
	}
	t.describe()
	return nil
}

// entry returns the link by which the copy arrives.
func (h *Hop) entry() state.Endpoint {
	return state.Endpoint{Switch: h.Switch, Port: cmp.Or(h.Member, h.In)}
}

// arrive queues a copy, unless one just like it has come the same way.
func (t *tracer) arrive(a arrival, parent, exit int) {
	var member string
	if port := t.PortOf(a.at); port != a.at {
		member = a.at.Port
		a.at = port
	}
	same := func(hop Hop) bool {
		return hop.In == a.at.Port && hop.Member == member && hop.Switch == a.at.Switch && hop.Tags == a.tags
	}
	for i := parent; i >= 0; i = t.Hops[i].parent {
		t.Loops = t.Loops || same(t.Hops[i])
	}
	if a.tags.Len() > frame.MostTags {
		t.Loops = true
	} else if !slices.ContainsFunc(t.Hops, same) {
		t.Hops = append(t.Hops, Hop{Switch: a.at.Switch, In: a.at.Port, Member: member, Tag: a.tags.Outer(), Tags: a.tags, parent: parent, parentExit: exit})
	}
}

func (t *tracer) record(hop *Hop, decision state.Decision) {
	hop.VLAN = decision.VLAN
	hop.Action = decision.Action
	hop.Reason = decision.Reason
	hop.Notes = decision.Notes
	for _, egress := range decision.Egress {
		end := state.Endpoint{Switch: hop.Switch, Port: cmp.Or(egress.Member, egress.Port)}
		exit := Exit{Port: egress.Port, Member: egress.Member, Mirror: egress.Mirror, Reason: egress.Reason}
		if peer, ok := t.Peer(end); ok {
			exit.To = words.Place(t.PortOf(peer))
			if exit.Reason == "" && t.SendsWrongVNI(end, peer) {
				exit.Reason = drop.UnknownTunnel
			} else if exit.Reason == "" && t.isSilentBetween(end, peer, hop.VLAN) {
				exit.Reason = silent
			}
		}
		exit.Tags = egress.Tags
		if egress.Tagged && egress.Tags == "" { // from a port that refuses the frame, or from the first release
			exit.Tags = frame.CustomerTag(cmp.Or(decision.VLAN, hop.Tag))
		}
		exit.Tag = exit.Tags.Outer()
		hop.Exits = append(hop.Exits, exit)
	}
}

// silent is a reason that no switch gives, as the frame is lost between two of them.
const silent drop.Reason = "silent"

// isSilentBetween reports whether two tunnels meet only through some third device, which has stopped passing BPDUs.
// With no BFD they stay up, and LLDP remembers the far end for minutes.
func (t *tracer) isSilentBetween(a, b state.Endpoint, vlan frame.VLAN) bool {
	for _, end := range []state.Endpoint{a, b} {
		port := t.Port(end)
		if port == nil || port.Tunnel == nil || port.BFD != nil || port.STP.BPDUFilter || t.Switch(end.Switch).TunnelAddress.Addr().IsUnspecified() {
			return false
		}
		tree := t.Switch(end.Switch).TreeOf(vlan)
		if tree == nil || tree.Port(end.Port) == nil || tree.Port(end.Port).Role != stp.RoleDesignated || !t.Forwards(end, vlan) {
			return false
		}
	}
	return !t.Addressed(a, b)
}

// follow takes a copy along the cable of one exit.
func (t *tracer) follow(hop, index int) {
	exit := t.Hops[hop].Exits[index]
	end := state.Endpoint{Switch: t.Hops[hop].Switch, Port: exit.Port}
	peer, known := t.Peer(state.Endpoint{Switch: end.Switch, Port: cmp.Or(exit.Member, exit.Port)})
	if !known {
		peer, _ = t.Peer(end) // a bundle may name its host
	}
	switch {
	case exit.Reason != "":
	case t.Switch(peer.Switch) != nil && t.Port(peer) != nil:
		t.arrive(arrival{peer, exit.Tags}, hop, index)
	case t.Repeats(peer.Switch):
		for _, c := range t.Cables {
			if c.B.Switch == peer.Switch && c.A != end && t.Port(c.A) != nil {
				t.arrive(arrival{c.A, exit.Tags}, hop, index)
			}
		}
		t.leave(end, hop, index)
	default:
		if kind := t.Device(peer.Switch).Kind; kind == survey.DeviceBridge || kind == survey.DevicePeer {
			t.unknown = append(t.unknown, peer.Switch)
		}
		t.leave(end, hop, index)
	}
}

// leave notes a copy that goes out at the edge of the fabric.
func (t *tracer) leave(end state.Endpoint, hop, index int) {
	exit := t.Hops[hop].Exits[index]
	name := end.String()
	var host state.Host
	var isHost bool
	if port := t.Port(end); port != nil { // it may be newer than the snapshot
		host, isHost = port.Station()
	}
	if isHost {
		name = host.Name
	}
	if !slices.Contains(t.Reached, name) {
		t.Reached = append(t.Reached, name)
	}
	if t.to.at.Switch != "" && end != t.to.at {
		return
	}
	// A real host may have VLAN interfaces that we know nothing of.
	if isHost && exit.Tags != frame.CustomerTag(host.VLAN) && (t.Port(end).Host != nil || host.VLAN != 0) {
		t.wrongTag = &wrongTag{host, exit.Tags}
		return
	}
	if t.Delivered && t.to.at.Switch != "" {
		return // the path is that of the first copy
	}
	t.Delivered = true
	for ; hop >= 0; hop, index = t.Hops[hop].parent, t.Hops[hop].parentExit {
		t.Hops[hop].OnPath = true
		t.Hops[hop].Exits[index].OnPath = true
	}
}
