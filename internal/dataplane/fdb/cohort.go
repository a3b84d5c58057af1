package fdb

import (
	"slices"
	"sync/atomic"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

// Port is one bridge port's share of the table.
type Port struct {
	number    stp.PortNumber
	name      string
	addresses atomic.Int64
	flushes   atomic.Uint32

	// These belong to the table's lock.
	cohorts    map[frame.VLAN]*cohort // the dynamic ones that live
	static     *cohort
	shortAge   Second // the ageing time up to shortUntil, or zero
	shortUntil Second
}

// NewPort returns a port with no addresses.
func NewPort(number stp.PortNumber, name string) *Port { return &Port{number: number, name: name} }

// Addresses returns the number of addresses learned on the port.
func (p *Port) Addresses() int { return int(p.addresses.Load()) }

// cohort is the addresses that one port has learned in one VLAN since the last flush, or else its
// static addresses.
type cohort struct {
	dead    atomic.Bool
	static  bool
	vlan    frame.VLAN
	id      uint32
	members int
	port    *Port
}

func (t *Table) cohort(e entry) *cohort { return (*t.cohorts.Load())[e.cohortID()].Load() }

// register gives a cohort an ID. There must be one to spare.
func (t *Table) register(c *cohort) *cohort {
	all := *t.cohorts.Load()
	if n := len(t.freeCohorts); n > 0 {
		c.id, t.freeCohorts = t.freeCohorts[n-1], t.freeCohorts[:n-1]
	} else {
		c.id = uint32(len(all))
		grown := slices.Grow(all, 1)[:len(all)+1]
		t.cohorts.Store(&grown)
		all = grown
	}
	all[c.id].Store(c)
	return c
}

// hasSpareCohort keeps one ID back for each port's static addresses.
func (t *Table) hasSpareCohort() bool {
	return len(*t.cohorts.Load())-len(t.freeCohorts) < 1<<cohortBits-1<<portBits
}

func (t *Table) dynamicCohort(port *Port, vlan frame.VLAN) *cohort {
	if port.cohorts[vlan] == nil {
		if port.cohorts == nil {
			port.cohorts = map[frame.VLAN]*cohort{}
		}
		port.cohorts[vlan] = t.register(&cohort{port: port, vlan: vlan})
	}
	return port.cohorts[vlan]
}

func (t *Table) staticCohort(port *Port) *cohort {
	if port.static == nil {
		port.static = t.register(&cohort{port: port, static: true})
	}
	return port.static
}

func (t *Table) join(c *cohort) {
	c.members++
	t.account(c, 1)
}

func (t *Table) leave(c *cohort) {
	c.members--
	t.account(c, -1)
	if c.members > 0 {
		return
	}
	t.freeCohorts = append(t.freeCohorts, c.id)
	switch {
	case c.static:
		c.port.static = nil
	case c.dead.Load():
		t.dying.Add(-1)
	default:
		delete(c.port.cohorts, c.vlan)
	}
}

func (t *Table) account(c *cohort, addresses int) {
	if !c.static && !c.dead.Load() {
		t.dynamic.Add(int64(addresses))
		c.port.addresses.Add(int64(addresses))
	}
}

// Flush forgets what a port has learned in the given VLANs, and what it is learning from frames
// now in flight. Its cost does not depend on the number of addresses.
func (t *Table) Flush(port *Port, vlans *frame.VLANSet) {
	t.mu.Lock()
	defer t.mu.Unlock()
	port.flushes.Add(1)
	for vlan, c := range port.cohorts {
		if vlans.Has(vlan) {
			t.account(c, -c.members)
			t.dying.Add(1)
			c.dead.Store(true)
			delete(port.cohorts, vlan)
			t.sweepAt(0)
		}
	}
}
