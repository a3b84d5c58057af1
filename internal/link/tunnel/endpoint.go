// Package tunnel carries frames between switches as VXLAN (RFC 7348) over IPv4 or IPv6.
package tunnel

import (
	"cmp"
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"sync"
	"sync/atomic"

	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/link/offload"
	"github.com/vswitch-fabric/fabric/internal/peername"
)

// socket is the system's side of an Endpoint.
type socket interface {
	// start hands all that arrives to receivers, one for each goroutine that reads.
	start(newReceiver func() *receiver)
	// send transmits messages in order, without blocking. If it sends fewer than all, the error is that
	// of the first one not sent.
	send(to netip.AddrPort, messages []message, isControl bool) (sent int, err error)
	address() netip.AddrPort
	// pathTo looks up the route to a peer, and sends nothing.
	pathTo(peer netip.AddrPort) path
	// probeGSO and setGRO fail where the system lacks the offload.
	probeGSO() error
	setGRO(on bool) error
	overflows() uint64
	close()
}

// message is one datagram, or with a segmentSize several in a row, of which only the last may be shorter.
type message struct {
	data        []byte
	segmentSize int
	ecn         frame.ECN // of the outer header
}

// Endpoint is the UDP address that all tunnels of one switch share. It is safe for concurrent use.
type Endpoint struct {
	socket socket
	lookup func(ctx context.Context, host string) ([]netip.Addr, error)
	gro    offload.Switch
	routes atomic.Pointer[routes]
	// underlays is never changed, only replaced under the lock.
	underlays atomic.Pointer[[]*Underlay]

	unknown, malformed, receiveErrors atomic.Uint64

	mu      sync.Mutex
	closed  bool
	gsoOff  string    // why no tunnel uses GSO, if none does
	tunnels []*tunnel // in the order of their opening
}

// routes finds the tunnel of a datagram. It is never changed, only replaced.
type routes map[origin]*tunnel

type origin struct {
	address netip.Addr
	vni     frame.VNI
}

// Listen binds address, which is host:port. With no host it takes IPv4 and IPv6 on every interface.
// It fails if any other socket has the address.
func Listen(address string, offloads link.Offloads) (*Endpoint, error) {
	local, err := net.ResolveUDPAddr("udp", address)
	if err != nil {
		return nil, fmt.Errorf("listen for tunnels on %s: %w", address, err)
	}
	s, err := listen(unmap(local.AddrPort()))
	if err != nil {
		return nil, fmt.Errorf("listen for tunnels on %s: %w", address, err)
	}
	return newEndpoint(s, offloads), nil
}

func newEndpoint(s socket, offloads link.Offloads) *Endpoint {
	e := &Endpoint{socket: s, lookup: peername.Lookup}
	e.routes.Store(&routes{})
	e.underlays.Store(new([]*Underlay))
	e.SetOffloads(offloads)
	return e
}

// Serve begins to receive, and is called once. Datagrams wait until then, so that those which come
// while a switch starts its first tunnels are not taken for unknown ones.
func (e *Endpoint) Serve() {
	e.socket.start(func() *receiver { return &receiver{endpoint: e} })
}

// Addr returns the address that is bound.
func (e *Endpoint) Addr() netip.AddrPort { return e.socket.address() }

// Open returns a tunnel that takes datagrams with vni from remote's IP address, and sends to remote
// with remoteVNI, or with vni if that is zero. The host in remote may be a name that does not
// resolve yet. Until it is started, the tunnel takes nothing away from another.
func (e *Endpoint) Open(remote string, vni, remoteVNI frame.VNI) (link.Link, error) {
	remoteVNI = cmp.Or(remoteVNI, vni)
	if max(vni, remoteVNI) > frame.MaxVNI {
		return nil, fmt.Errorf("tunnel to %s: a VNI is at most %d", remote, frame.MaxVNI)
	}
	t := &tunnel{endpoint: e, vni: vni, remoteVNI: remoteVNI}
	if err := t.setRemote(remote); err != nil {
		return nil, fmt.Errorf("tunnel to %s: %w", remote, err)
	}
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return nil, fmt.Errorf("tunnel to %s: %w", remote, net.ErrClosed)
	}
	t.gso.Set(e.gsoOff)
	e.tunnels = append(e.tunnels, t)
	return t, nil
}

// SetOffloads switches UDP GSO and GRO for every tunnel.
func (e *Endpoint) SetOffloads(offloads link.Offloads) {
	e.mu.Lock()
	defer e.mu.Unlock()
	if e.closed {
		return
	}
	e.gro.Set(whyInactive(offloads.UDPGRO, e.socket.setGRO(offloads.UDPGRO)))
	e.gsoOff = whyInactive(offloads.UDPGSO, e.socket.probeGSO())
	for _, t := range e.tunnels {
		t.gso.Set(e.gsoOff)
	}
	for _, u := range *e.underlays.Load() {
		u.way.gso.Set(e.gsoOff)
	}
}

func whyInactive(on bool, err error) string {
	switch {
	case !on:
		return offload.Off
	case err != nil:
		return "not available: " + err.Error()
	default:
		return ""
	}
}

// Drops counts the datagrams that were lost before they reached a tunnel, by the reasons that have occurred.
func (e *Endpoint) Drops() map[drop.Reason]uint64 {
	drops := map[drop.Reason]uint64{}
	add := func(reason drop.Reason, n uint64) {
		if n > 0 {
			drops[reason] = n
		}
	}
	add(drop.UnknownTunnel, e.unknown.Load())
	add(drop.Malformed, e.malformed.Load())
	add(drop.ReceiveError, e.receiveErrors.Load())
	e.mu.Lock()
	defer e.mu.Unlock()
	if !e.closed {
		add(drop.ReceiveOverflow, e.socket.overflows())
	}
	return drops
}

// Close closes every tunnel and releases the address.
func (e *Endpoint) Close() error {
	e.mu.Lock()
	wasClosed, tunnels := e.closed, e.tunnels
	e.closed, e.tunnels = true, nil
	e.mu.Unlock()
	if wasClosed {
		return nil
	}
	for _, t := range tunnels {
		t.Close()
	}
	for _, u := range *e.underlays.Load() {
		u.Close()
	}
	e.socket.close()
	return nil
}

// reroute runs change under the lock and rebuilds the routes. Of two tunnels that claim one origin,
// the one opened last has it.
func (e *Endpoint) reroute(change func()) {
	e.mu.Lock()
	defer e.mu.Unlock()
	change()
	table := make(routes, len(e.tunnels))
	for _, t := range e.tunnels {
		if t.started {
			for _, address := range t.peer.Load().sources {
				table[origin{address.WithZone(""), t.vni}] = t
			}
		}
	}
	e.routes.Store(&table)
}

func (e *Endpoint) remove(t *tunnel) {
	e.reroute(func() { e.tunnels = slices.DeleteFunc(e.tunnels, func(other *tunnel) bool { return other == t }) })
}

// canReach reports whether the bound address can send to a peer's.
func (e *Endpoint) canReach(peer netip.Addr) bool {
	local := e.Addr().Addr()
	return local.Is4() == peer.Is4() || local == netip.IPv6Unspecified()
}

func unmap(address netip.AddrPort) netip.AddrPort {
	return netip.AddrPortFrom(address.Addr().Unmap(), address.Port())
}
