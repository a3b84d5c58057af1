package host

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// The limits of pings. The requests that wait for a reply must fit in 16-bit sequence numbers.
const (
	MaxPings    = 64 // at once, on one host
	MinInterval = time.Millisecond
	MaxTimeout  = time.Minute
	MaxSize     = frame.MaxMTU - ipHeaderLen - echoHeaderLen
)

const (
	sequences = 1 << 16
	// A request that waits for the target's address repeats the ARP request this often.
	arpPause = 250 * time.Millisecond
)

type ping struct {
	state.Ping
	host   *Host
	id     uint16
	data   []byte
	report func(state.Echo)
	done   func()

	requests []request // the latest ones, by sequence number on the wire
	sent     int
	settled  int // the requests up to this one are all answered or lost
	nextSend time.Time
	nextARP  time.Time
	doubtful bool // the address may have changed, as a reply was lost
	finished bool
}

type request struct {
	at   time.Time
	fate fate
}

type fate uint8

const (
	unresolved fate = iota
	underway
	answered
	lost
)

// Ping sends echo requests, and calls report once for each and again for each duplicate reply. It
// calls done last, also after stop and Close. Neither may block. A zero Count means until stopped, and
// a zero Interval or Timeout means one second.
func (h *Host) Ping(settings state.Ping, report func(state.Echo), done func()) (stop func(), err error) {
	settings.Interval, settings.Timeout = cmp.Or(settings.Interval, time.Second), cmp.Or(settings.Timeout, time.Second)
	if err := h.check(settings); err != nil {
		return nil, state.Refuse(state.ErrInvalid, err)
	}
	h.mu.Lock()
	defer h.unlock()
	if h.closed {
		return nil, state.Refuse(state.ErrConflict, fmt.Errorf("host %s has been removed", h.config.Name))
	}
	if len(h.pings) >= MaxPings {
		return nil, state.Refuse(state.ErrLimit, fmt.Errorf("host %s is running %d pings already; stop one first", h.config.Name, MaxPings))
	}
	for h.lastID++; h.pingWithID(h.lastID) != nil; {
		h.lastID++
	}
	p := &ping{
		Ping: settings, host: h, id: h.lastID, data: make([]byte, settings.Size),
		report: report, done: done, nextSend: h.clock.Now(),
	}
	for i := range p.data {
		p.data[i] = byte(i)
	}
	h.pings = append(h.pings, p)
	p.advance()
	return func() {
		h.mu.Lock()
		defer h.unlock()
		p.finish()
	}, nil
}

func (h *Host) check(p state.Ping) error {
	switch subnet := h.config.IP.Masked(); {
	case !p.Target.Is4():
		return fmt.Errorf("a built-in host can ping only IPv4 addresses, and %v is none", p.Target)
	case !subnet.Contains(p.Target):
		return fmt.Errorf("%v is outside %v, the subnet of %s, and a built-in host knows no router", p.Target, subnet, h.config.Name)
	case p.Count < 0:
		return fmt.Errorf("the count is %d; it cannot be negative", p.Count)
	case p.Interval < MinInterval:
		return fmt.Errorf("the interval is %v; use at least %v", p.Interval, MinInterval)
	case p.Timeout < 0 || p.Timeout > MaxTimeout:
		return fmt.Errorf("the timeout is %v; use one up to %v", p.Timeout, MaxTimeout)
	case p.Size < 0 || p.Size > MaxSize:
		return fmt.Errorf("the size is %d; use 0 to %d bytes", p.Size, MaxSize)
	default:
		return nil
	}
}

func (h *Host) pingWithID(id uint16) *ping {
	for _, p := range h.pings {
		if p.id == id {
			return p
		}
	}
	return nil
}

func (p *ping) request(sequence int) *request { return &p.requests[(sequence-1)%sequences] }

func (p *ping) hasMoreToSend() bool { return p.Count == 0 || p.sent < p.Count }

// advance does what is due, and sets the ping's one timer.
func (p *ping) advance() {
	now := p.host.clock.Now()
	if p.settle(now); p.finished {
		return
	}
	if p.hasMoreToSend() && !now.Before(p.nextSend) {
		p.send(now)
	}
	wait := p.nextSend.Sub(now)
	if p.settled < p.sent {
		timeout := p.request(p.settled + 1).at.Add(p.Timeout).Sub(now)
		if wait > timeout || !p.hasMoreToSend() {
			wait = timeout
		}
		if waiting := p.request(p.sent).fate == unresolved; waiting || p.doubtful {
			p.resolve(now)
			wait = min(wait, p.nextARP.Sub(now))
		}
	}
	p.host.clock.After(wait, func() {
		p.host.mu.Lock()
		defer p.host.unlock()
		if !p.finished {
			p.advance()
		}
	})
}

func (p *ping) send(now time.Time) {
	// A late timer does not shift the schedule, and a long stall causes no burst.
	if p.nextSend = p.nextSend.Add(p.Interval); p.nextSend.Before(now) {
		p.nextSend = now.Add(p.Interval)
	}
	if p.sent++; p.sent <= sequences {
		p.requests = append(p.requests, request{})
	}
	*p.request(p.sent) = request{at: now}
	if mac, known := p.host.neighbor(p.Target); known {
		p.transmit(mac, p.sent)
	}
}

func (p *ping) transmit(mac frame.MAC, sequence int) {
	p.request(sequence).fate = underway
	p.host.sendEcho(mac, p.Target, echo{echoRequest, p.id, uint16(sequence), p.data})
}

func (p *ping) resolve(now time.Time) {
	if !now.Before(p.nextARP) {
		p.nextARP = now.Add(arpPause)
		p.host.sendARP(arpRequest, frame.Broadcast, frame.MAC{}, p.Target)
	}
}

// resolved sends the requests that were waiting for the target's address.
func (p *ping) resolved(mac frame.MAC) {
	p.doubtful = false
	for sequence := p.settled + 1; sequence <= p.sent; sequence++ {
		if p.request(sequence).fate == unresolved {
			p.transmit(mac, sequence)
		}
	}
}

func (p *ping) answered(onWire uint16) {
	sequence := p.sent - int(uint16(p.sent)-onWire)
	if sequence < 1 {
		return
	}
	now, r := p.host.clock.Now(), p.request(sequence)
	if r.fate == underway || r.fate == answered {
		p.tell(state.Echo{Sequence: sequence, RoundTrip: now.Sub(r.at), Duplicate: r.fate == answered})
		r.fate, p.doubtful = answered, false
		p.settle(now)
	}
}

// settle gives up on the requests that have timed out, and ends the ping after the last one.
func (p *ping) settle(now time.Time) {
	for ; p.settled < p.sent; p.settled++ {
		if r := p.request(p.settled + 1); r.fate != answered {
			if now.Sub(r.at) < p.Timeout {
				return
			}
			r.fate, p.doubtful = lost, true
			p.tell(state.Echo{Sequence: p.settled + 1, Lost: true})
		}
	}
	if !p.hasMoreToSend() {
		p.finish()
	}
}

func (p *ping) tell(e state.Echo) { p.host.calls = append(p.host.calls, func() { p.report(e) }) }

func (p *ping) finish() {
	if !p.finished {
		p.finished = true
		p.host.pings = slices.DeleteFunc(p.host.pings, func(other *ping) bool { return other == p })
		p.host.calls = append(p.host.calls, p.done)
	}
}
