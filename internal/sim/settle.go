package sim

import (
	"context"
	"errors"
	"time"

	"github.com/vswitch-fabric/fabric/internal/stp"
)

// MaxSettleTime is how much virtual time Settle lets pass. The slowest timers need a third of it.
const MaxSettleTime = 5 * time.Minute

// ErrUnsettled means that ports were still changing after MaxSettleTime.
var ErrUnsettled = errors.New("the spanning tree does not settle")

// Convergence is what it took to reach a stable tree, up to the last change of a port.
type Convergence struct {
	Time  time.Duration `json:"convergence_ns"`
	BPDUs uint64        `json:"bpdus"`
}

// Settle runs until no port is on its way to forwarding, and nothing has changed for so long that
// all old information has aged out.
func (s *Sim) Settle(ctx context.Context) (Convergence, error) {
	const pace = 250 * time.Millisecond
	start, sentBefore, quiet := s.Elapsed(), s.bpdus, s.quietTime()
	s.lastChange, s.bpdusAtLastChange = start, sentBefore
	err, wasDisputed := ErrUnsettled, false
	for checked := start; s.Elapsed()-start < MaxSettleTime && ctx.Err() == nil; {
		s.Run(pace)
		if s.Elapsed()-max(s.lastChange, checked) < quiet {
			continue
		}
		// A dispute shows for a while after it is over. One that shows twice is there to stay.
		opening, disputed := s.waitingPorts()
		if !opening && (!disputed || wasDisputed) {
			err = nil
			break
		}
		checked, wasDisputed = s.Elapsed(), disputed
	}
	if ctx.Err() != nil {
		err = ctx.Err()
	}
	return Convergence{Time: s.lastChange - start, BPDUs: s.bpdusAtLastChange - sentBefore}, err
}

// quietTime is how long a fault can go unnoticed, and a second for BPDUs that the hold count delays.
func (s *Sim) quietTime() time.Duration {
	var detection, hello, delay time.Duration
	ages := s.tampered
	for _, n := range s.nodes {
		hello = max(hello, n.config.STP.HelloTime)
		for _, p := range n.ports {
			if bfd := p.config.BFD; bfd != nil {
				detection = max(detection, bfd.Interval*time.Duration(bfd.Multiplier))
			}
			delay = max(delay, p.config.Impair.Delay+p.config.Impair.Jitter)
			ages = ages || p.hidesFaults()
		}
	}
	if ages {
		detection = max(detection, 3*hello)
	}
	return detection + 2*delay + time.Second
}

// hidesFaults reports whether what is heard over the port's cable can go out of date with no word.
// Otherwise BFD tells of a failure, and the sender of a BPDU tells when it no longer holds.
func (p *port) hidesFaults() bool {
	mode := p.node.config.STP.Mode
	rapid := !p.node.isHub() && (mode == stp.ModeRSTP || mode == stp.ModeMSTP)
	return p.config.Tunnel != nil && (!rapid || p.config.BFD == nil || p.config.Impair.Loss > 0)
}

// waitingPorts reports whether any port is on its way to forwarding, and whether a dispute holds any back.
func (s *Sim) waitingPorts() (opening, disputed bool) {
	for _, n := range s.nodes {
		if n.bridge == nil {
			continue
		}
		for _, tree := range n.bridge.State().Trees {
			for _, p := range tree.Ports {
				active := p.Role == stp.RoleRoot || p.Role == stp.RoleDesignated || p.Role == stp.RoleMaster
				if active && p.State != stp.Forwarding && p.Inconsistent == "" {
					opening, disputed = opening || !p.Disputed, disputed || p.Disputed
				}
			}
		}
	}
	return opening, disputed
}
