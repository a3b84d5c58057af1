package netns

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"math"
	"math/rand/v2"
	"net"
	"time"

	"golang.org/x/net/icmp"
	"golang.org/x/net/ipv4"
	"golang.org/x/net/ipv6"

	"github.com/vswitch-fabric/fabric/internal/state"
)

// Ping sends echo requests from the host that the process holder holds, as a built-in host would.
// It needs no ping program there.
func (s Sandbox) Ping(ctx context.Context, holder int, request state.Ping, report func(state.Echo)) error {
	return call(ctx, s.RunInHost(holder, helper(taskPing)...), request, func(output io.Reader) {
		for echoes := json.NewDecoder(output); ; {
			var echo state.Echo
			if echoes.Decode(&echo) != nil {
				return
			}
			report(echo)
		}
	})
}

// pinger is one run of ping on a raw socket.
type pinger struct {
	state.Ping
	socket         *icmp.PacketConn
	request, reply icmp.Type
	id             int

	sent     []time.Time // by sequence number, less one
	answered []bool
	// decided counts the requests from the first on that have been answered or given up.
	decided int
}

func ping(ctx context.Context, request state.Ping, report func(state.Echo) error) (err error) {
	p := pinger{Ping: request, request: ipv4.ICMPTypeEcho, reply: ipv4.ICMPTypeEchoReply, id: rand.N(1 << 16)}
	if p.Count == 0 {
		p.Count = math.MaxInt
	}
	network := "ip4:icmp"
	if request.Target.Is6() {
		network, p.request, p.reply = "ip6:ipv6-icmp", ipv6.ICMPTypeEchoRequest, ipv6.ICMPTypeEchoReply
	}
	if p.socket, err = icmp.ListenPacket(network, ""); err != nil {
		return err
	}
	defer p.socket.Close()
	defer context.AfterFunc(ctx, func() { _ = p.socket.Close() })()

	buffer := make([]byte, 1<<16)
	for begun := time.Now(); p.decided < p.Count && err == nil; {
		now := time.Now()
		due := begun.Add(time.Duration(len(p.sent)) * p.Interval)
		switch waiting := p.decided < len(p.sent); {
		case len(p.sent) < p.Count && !now.Before(due):
			err = p.send()
		case waiting && p.answered[p.decided]:
			p.decided++
		case waiting && !now.Before(p.expiry()):
			p.decided++
			err = report(state.Echo{Sequence: p.decided, Lost: true})
		case waiting && (len(p.sent) == p.Count || p.expiry().Before(due)):
			err = p.receive(buffer, p.expiry(), report)
		default:
			err = p.receive(buffer, due, report)
		}
	}
	if ctx.Err() != nil {
		err = nil // an interrupt is the usual end of a long ping
	}
	return err
}

// expiry returns when the oldest open request is lost.
func (p *pinger) expiry() time.Time { return p.sent[p.decided].Add(p.Timeout) }

func (p *pinger) send() error {
	p.sent, p.answered = append(p.sent, time.Now()), append(p.answered, false)
	message := icmp.Message{Type: p.request, Body: &icmp.Echo{ID: p.id, Seq: len(p.sent), Data: make([]byte, p.Size)}}
	data, err := message.Marshal(nil)
	if err != nil {
		return err
	}
	// A request that cannot leave, as when the interface is down, is lost like any other.
	_, _ = p.socket.WriteTo(data, &net.IPAddr{IP: p.Target.AsSlice()})
	return nil
}

func (p *pinger) receive(buffer []byte, deadline time.Time, report func(state.Echo) error) error {
	if err := p.socket.SetReadDeadline(deadline); err != nil {
		return err
	}
	n, _, err := p.socket.ReadFrom(buffer)
	if failure, ok := errors.AsType[net.Error](err); ok && failure.Timeout() {
		return nil
	} else if err != nil {
		return err
	}
	sequence, ok := p.sequenceOf(buffer[:n])
	if !ok || sequence <= p.decided && !p.answered[sequence-1] {
		return nil // not ours, or too late
	}
	echo := state.Echo{Sequence: sequence, RoundTrip: time.Since(p.sent[sequence-1]), Duplicate: p.answered[sequence-1]}
	p.answered[sequence-1] = true
	return report(echo)
}

// sequenceOf returns the request that a packet answers.
func (p *pinger) sequenceOf(packet []byte) (int, bool) {
	message, err := icmp.ParseMessage(p.reply.Protocol(), packet)
	if err != nil || message.Type != p.reply {
		return 0, false
	}
	echo, ok := message.Body.(*icmp.Echo)
	if !ok || echo.ID != p.id {
		return 0, false
	}
	// The wire has 16 bits for it: take the latest request that ends in those.
	sequence := len(p.sent) - int(uint16(len(p.sent)-echo.Seq))
	return sequence, sequence >= 1
}
