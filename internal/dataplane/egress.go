package dataplane

import (
	"github.com/vswitch-fabric/fabric/internal/bfd"
	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// enqueue adds a frame to a port's queue, unless it is there already.
func (b *batch) enqueue(to, i int) {
	q := &b.queues[to]
	if q.length == 0 {
		b.waiting = append(b.waiting, to)
	} else if int(q.frames[q.length-1]) == i {
		return
	}
	q.push(i)
}

// transmit applies the egress rules to every queue, and empties it.
func (b *batch) transmit() {
	for _, to := range b.waiting {
		rules, port, frames := &b.view.ports[to], b.view.handles[to], b.outgoing[:0]
		for _, i := range b.queues[to].all() {
			f, facts := b.frames[i], &b.facts[i]
			if int(facts.payload) > rules.mtu {
				b.tooBig(to, int(i))
				continue
			}
			if !b.view.hub {
				facts.retag(f, rules.untagged)
			}
			frames = append(frames, f)
		}
		b.queues[to].length = 0
		if len(frames) > 0 {
			b.deliver(port, to, frames)
		}
	}
	b.waiting = b.waiting[:0]
}

// retag gives a frame the form that a port sends.
func (c *facts) retag(f *frame.Frame, untagged frame.VLAN) {
	tagged := c.tag.VLAN() != untagged
	switch {
	case tagged && c.tagged:
		f.SetTag(c.tag)
	case tagged:
		f.PushTag(c.tag)
	case c.tagged:
		f.PopTag()
	}
	c.tagged = tagged
}

func (b *batch) tooBig(to, i int) {
	if b.trace != nil {
		b.refuse(to, i, drop.EgressTooBig)
	} else {
		b.view.handles[to].Dropped(drop.EgressTooBig, 1)
	}
}

// deliver sends frames by a port, whose index may be noPort, and by its mirror.
func (b *batch) deliver(port *Port, index int, frames []*frame.Frame) {
	if b.trace != nil {
		b.trace.Egress = append(b.trace.Egress, state.Egress{Port: port.name, Tagged: b.facts[0].tagged})
	} else {
		b.send(port, index, frames)
	}
	if index != noPort && b.view.ports[index].mirrorOut != noPort {
		b.mirror(b.view.ports[index].mirrorOut, frames)
	}
}

func (b *batch) send(port *Port, index int, frames []*frame.Frame) {
	port.counters.out.add(frames)
	b.capture(port, index, link.Out, frames)
	port.link.Send(frames)
}

// mirror copies frames as they are to a port. The copies are not mirrored again, and none leaves a
// port that the spanning tree blocks.
func (b *batch) mirror(to int, frames []*frame.Frame) {
	port, rules, st, copies := b.view.handles[to], &b.view.ports[to], b.view.states[to], b.mirrored[:0]
	for _, f := range frames {
		var c facts
		// Beyond a tunnel is a bridge, which would take control frames for this one's.
		if !c.read(f, 0) || bfd.IsAddress(f.Dst()) || rules.tunnel && isControl(f) {
			continue
		}
		var reason drop.Reason
		switch {
		case !st.up:
			reason = drop.LinkDown
		case !st.forwardsAny:
			reason = drop.NotForwarding
		case int(c.payload) > rules.mtu:
			reason = drop.EgressTooBig
		}
		switch {
		case b.trace != nil:
			b.trace.Egress = append(b.trace.Egress, state.Egress{Port: rules.name, Tagged: c.tagged, Mirror: true, Reason: reason})
		case reason == "":
			copies = append(copies, f)
		case reason == drop.EgressTooBig:
			port.Dropped(reason, 1)
		}
	}
	if len(copies) > 0 {
		b.send(port, to, copies)
	}
}
