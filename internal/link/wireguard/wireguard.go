// Package wireguard carries frames as VXLAN inside WireGuard. Each link has a device of wireguard-go
// with one peer. The device's two sides are this package's, so it needs no privilege:
//
//	Send -> outbound pipe -> inside.Read -> device -> outside.Send -> underlay
//	Port <- inside.Write <- device <- outside.receive <- inbound pipe <- underlay
package wireguard

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"golang.zx2c4.com/wireguard/device"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/link/tunnel"
	"github.com/vswitch-fabric/fabric/internal/wgkey"
)

const (
	// batchSize is small because the library keeps 64 KiB ready for each packet of a batch, in each
	// direction, even on an idle link. The collector then lets as much garbage gather again.
	batchSize = 8

	// firstRetry is how long the first handshake may take. When two cross, both fail, and WireGuard
	// alone would wait five seconds.
	firstRetry = 250 * time.Millisecond
	// lostAfter is how long a message can be in the device before it counts as refused.
	lostAfter = time.Second
	// farewellTime bounds how long Close waits for the last frames to leave.
	farewellTime = 100 * time.Millisecond
)

// encrypted is the link to one peer.
type encrypted struct {
	inner    innerHeaders
	underlay *tunnel.Underlay
	device   *device.Device
	peer     *device.Peer
	gate     link.Gate

	outbound, inbound *pipe
	ownMAC            device.CookieChecker // tells the handshakes that are meant for our key
	indexes           atomic.Pointer[[]ownIndex]
	session           atomic.Pointer[session]

	stopKeeper context.CancelFunc
	keeper     sync.WaitGroup
}

// session is the newest one that has carried a message.
type session struct {
	peerIndex uint32
	began     time.Time
}

// Open returns the link of an encrypted tunnel. It reads the key file once, and sends nothing until it is started.
func Open(endpoint *tunnel.Endpoint, cfg config.Tunnel) (link.Link, error) {
	key, err := wgkey.Load(cfg.KeyFile)
	if err != nil {
		return nil, fmt.Errorf("tunnel.key-file: %w; make a key with `vswitchd --key FILE`", err)
	}
	peerKey, err := wgkey.ParsePublic(cfg.PeerKey)
	if err != nil {
		return nil, fmt.Errorf("tunnel.peer-key: %w", err)
	}
	if peerKey == wgkey.PublicOf(key) {
		return nil, errors.New("tunnel.peer-key belongs to the port's own key-file; give the public key of the far end")
	}
	e := &encrypted{inner: newInnerHeaders(cfg), outbound: newPipe(), inbound: newPipe()}
	e.ownMAC.Init(device.NoisePublicKey(wgkey.PublicOf(key)))
	e.indexes.Store(new([]ownIndex))
	if e.underlay, err = endpoint.OpenUnderlay(cfg.Remote, e.offer); err != nil {
		return nil, err
	}
	e.device = device.NewDevice(newInside(e), outside{e}, &device.Logger{Verbosef: e.noteLog, Errorf: device.DiscardLogf})
	settings := fmt.Sprintf("private_key=%x\npublic_key=%x\nendpoint=%s\nallowed_ip=0.0.0.0/0\n", key.Bytes(), peerKey[:], cfg.Remote)
	if e.device.IpcSet(settings) != nil { // its error could quote a key
		return nil, errors.Join(errors.New("WireGuard refuses the tunnel's keys; make new ones"), e.Close())
	}
	e.peer = e.device.LookupPeer(device.NoisePublicKey(peerKey))
	return e, nil
}

// noteLog counts the handshakes that the library refuses. It tells of them in no other way.
func (e *encrypted) noteLog(format string, _ ...any) {
	if strings.HasPrefix(format, "Received invalid initiation") {
		e.gate.Dropped(drop.Unauthenticated, 1)
	}
}

// Start implements link.Link. Like any tunnel, the link always has a carrier.
func (e *encrypted) Start(port link.Port) {
	if !e.gate.Enter() {
		return
	}
	defer e.gate.Leave()
	e.gate.Attach(port)
	_ = e.device.Up() // it fails only if outside.Open does
	e.underlay.Start(&e.gate)
	e.peer.SendKeepalive() // which begins a handshake
	var ctx context.Context
	ctx, e.stopKeeper = context.WithCancel(context.Background())
	e.keeper.Go(func() { e.keep(ctx) })
}

// keep asks for a session while there is none, ever more slowly, and counts what the device has refused.
func (e *encrypted) keep(ctx context.Context) {
	for pause := firstRetry; ; {
		select {
		case <-ctx.Done():
			return
		case <-time.After(pause + rand.N(firstRetry)):
		}
		e.countRefused(e.inbound.expire(time.Now().Add(-lostAfter)))
		if e.hasSession() {
			pause = lostAfter
			continue
		}
		pause = min(2*pause, device.RekeyTimeout)
		e.peer.FlushStagedPackets() // an old BPDU must not arrive as news
		e.outbound.expire(time.Now())
		e.peer.ExpireCurrentKeypairs()
		e.peer.SendKeepalive()
	}
}

func (e *encrypted) hasSession() bool {
	s := e.session.Load()
	return s != nil && time.Since(s.began) < device.RejectAfterTime
}

func (e *encrypted) countRefused(messages int) {
	if messages > 0 {
		e.gate.Dropped(drop.Unauthenticated, messages)
	}
}

// Send implements link.Link. Control frames wait for a handshake that is under way, and data does not.
func (e *encrypted) Send(frames []*frame.Frame) {
	if !e.gate.Enter() {
		return
	}
	defer e.gate.Leave()
	hasSession := e.hasSession()
	for _, f := range frames {
		if isControl := link.IsControl(f); isControl || hasSession {
			e.queue(f, isControl)
		} else {
			e.gate.Dropped(drop.LinkDown, 1)
		}
	}
	e.outbound.wake()
}

func (e *encrypted) queue(f *frame.Frame, isControl bool) {
	segments := f.Segments()
	if segments.Count() == 0 {
		e.gate.Dropped(drop.SendError, 1)
	}
	for i := range segments.Count() {
		queued := e.outbound.put(isControl, func(packet []byte) []byte {
			return segments.Append(e.inner.appendTo(packet, segments.Len(i)), i)
		})
		if !queued {
			e.gate.Dropped(drop.QueueFull, 1)
		}
	}
}

// Status implements link.Link.
func (e *encrypted) Status() link.Status {
	status := e.underlay.Status()
	if status.Fault == "" && !e.hasSession() {
		status.Fault = "no WireGuard handshake: the far end is silent, or the keys do not match"
	}
	return status
}

// Close implements link.Link.
func (e *encrypted) Close() error {
	if !e.gate.Close() {
		return nil
	}
	if e.stopKeeper != nil {
		e.stopKeeper()
		e.keeper.Wait()
	}
	// The last frames tell BFD's peer that the link goes.
	for end := time.Now().Add(farewellTime); e.hasSession() && !e.outbound.isEmpty() && time.Now().Before(end); {
		time.Sleep(time.Millisecond)
	}
	e.inbound.close()
	e.device.Close()
	return e.underlay.Close()
}
