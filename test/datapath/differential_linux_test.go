package datapath

import (
	"flag"
	"fmt"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/google/go-cmp/cmp/cmpopts"
	"golang.org/x/sys/unix"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/link/packet"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

var differentialSeeds = flag.Int("differential.seeds", 2, "random runs of TestFastPathChangesNothing")

// The links of a wiredSwitch. The last two are tunnels, and m3 and m4 are the members of po.
var wiredLinks = []string{"p1", "p2", "m3", "m4", "t5", "t6"}

// wiredSwitch is a switch with the test at the far end of every link.
type wiredSwitch struct {
	*rig.Daemon
	t        *testing.T
	fastPath config.FastPath
	senders  map[string]func(data []byte)
	sent     map[string]uint64

	mu       sync.Mutex
	received []string // each frame after the name of its link
}

// farEnd is the link.Port of the test's end of a veth.
type farEnd struct {
	w    *wiredSwitch
	name string
}

func (e farEnd) Dropped(reason drop.Reason, _ int) {
	e.w.t.Errorf("the test's end of %s dropped: %s", e.name, reason)
}
func (farEnd) CarrierChanged(bool) {}

func (e farEnd) Receive(frames []*frame.Frame) {
	for _, f := range frames {
		e.w.receive(e.name, f.Bytes())
	}
}

func (w *wiredSwitch) receive(name string, data []byte) {
	w.mu.Lock()
	defer w.mu.Unlock()
	w.received = append(w.received, fmt.Sprintf("%s %x", name, data))
}

func newWiredSwitch(t *testing.T, fastPath config.FastPath, settings string) *wiredSwitch {
	w := &wiredSwitch{t: t, fastPath: fastPath, senders: map[string]func([]byte){}, sent: map[string]uint64{}}
	near, far := rig.NewNamespace(t, "switch"), rig.NewNamespace(t, "far")
	for _, ns := range []*rig.Namespace{near, far} {
		ns.Run("sysctl", "-q", "net.ipv6.conf.default.disable_ipv6=1")
	}
	rig.Veth(near, "u0", far, "u0", 1600)
	near.Address("u0", "198.51.100.1/24")
	far.Address("u0", "198.51.100.2/24")
	for _, name := range wiredLinks[:4] {
		rig.Veth(near, name, far, name, 1500)
		w.openInterface(far, name)
	}
	far.Reach("198.51.100.1")
	w.openTunnel(far, "t5", 5)
	w.openTunnel(far, "t6", 6)
	w.Daemon = rig.StartDaemon(t, rig.DaemonSpec{Namespace: near, Stateless: true, Config: w.withFastPath(settings)})
	w.Until(func(s *state.Switch) error {
		if i := slices.IndexFunc(s.Ports, func(p state.Port) bool { return !p.Up }); i >= 0 {
			return fmt.Errorf("%s is down", s.Ports[i].Name)
		}
		return nil
	})
	return w
}

func (w *wiredSwitch) withFastPath(settings string) string {
	return fmt.Sprintf("fast-path: %q\n%s", w.fastPath, settings)
}

func (w *wiredSwitch) openInterface(far *rig.Namespace, name string) {
	var l link.Link
	check(w.t, far.Do(func() (err error) { l, err = packet.Open(name, link.Offloads{}); return err }))
	w.t.Cleanup(func() { l.Close() })
	l.Start(farEnd{w, name})
	testenv.Eventually(w.t, func() error {
		if fault := l.Status().Fault; fault != "" {
			return fmt.Errorf("the test's end of %s: %s", name, fault)
		}
		return nil
	})
	w.senders[name] = func(data []byte) {
		var f frame.Frame
		f.Reset(append(make([]byte, frame.Headroom), data...), frame.Headroom)
		l.Send([]*frame.Frame{&f})
	}
}

func (w *wiredSwitch) openTunnel(far *rig.Namespace, name string, vni frame.VNI) {
	var conn *net.UDPConn
	check(w.t, far.Do(func() (err error) {
		conn, err = net.DialUDP("udp", &net.UDPAddr{Port: 5000 + int(vni)}, &net.UDPAddr{IP: net.IP{198, 51, 100, 1}, Port: frame.VXLANPort})
		return err
	}))
	raw, err := conn.SyscallConn()
	check(w.t, err)
	check(w.t, raw.Control(func(fd uintptr) { check(w.t, unix.SetsockoptInt(int(fd), unix.SOL_SOCKET, unix.SO_NO_CHECK, 1)) }))
	w.t.Cleanup(func() { conn.Close() })
	go func() {
		for datagram := make([]byte, 2000); ; {
			n, err := conn.Read(datagram)
			if err != nil {
				return
			}
			w.receive(name, datagram[:n])
		}
	}()
	w.senders[name] = func(data []byte) {
		header := make([]byte, frame.VXLANHeaderLen)
		frame.PutVXLANHeader(header, vni)
		_, err := conn.Write(append(header, data...))
		check(w.t, err)
	}
}

// send returns once the switch has counted the frame.
func (w *wiredSwitch) send(name string, data []byte) {
	w.senders[name](data)
	w.sent[name]++
	isCounted := func(s *state.Switch) error {
		c := s.Port(name).Counters
		if counted := c.In.Unicast + c.In.Multicast + c.In.Broadcast; counted != w.sent[name] {
			return fmt.Errorf("%s counts %d frames of %d", name, counted, w.sent[name])
		}
		return nil
	}
	if isCounted(w.State()) != nil {
		w.Until(isCounted)
	}
}

// relay returns once the switch is done with the frame, as it has begun on a later one that it refuses.
func (w *wiredSwitch) relay(name string, data []byte) {
	w.send(name, data)
	w.send(name, append(frame.AppendHeader(nil, frame.Broadcast, frame.Broadcast, 0x88b5), make([]byte, 46)...))
}

func (w *wiredSwitch) configure(settings string) {
	next, err := config.Parse("switch.yaml", []byte(w.withFastPath(settings)))
	check(w.t, err)
	running, err := w.Client.Config(w.t.Context())
	check(w.t, err)
	next.Listen = running.Listen
	_, err = w.Client.Propose(w.t.Context(), state.Proposal{After: next})
	check(w.t, err)
}

// outcome is all that can be seen of what a switch has done.
type outcome struct {
	Frames   []string
	Counters map[string]state.Counters
	FDB      []string
}

func (w *wiredSwitch) outcome() outcome {
	o := outcome{Counters: map[string]state.Counters{}}
	for _, port := range w.State().Ports {
		o.Counters[port.Name] = port.Counters
	}
	entries, err := w.Client.FDB(w.t.Context(), state.FDBFilter{})
	check(w.t, err)
	for _, e := range entries {
		o.FDB = append(o.FDB, fmt.Sprint(e.VLAN, e.MAC, e.Port))
	}
	w.mu.Lock()
	defer w.mu.Unlock()
	o.Frames = slices.Clone(w.received)
	return o
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// vlanModes are the settings of a port, each with the tag under which it carries VLAN 10.
var vlanModes = []struct{ settings, tag string }{
	{"", "\x81\x00\x00\x0a"},
	{"", "\x81\x00\xa0\x0a"},
	{", native-vlan: none", "\x81\x00\x00\x0a"},
	{", accept: tagged", "\x81\x00\x00\x0a"},
	{", tpid: 0x88a8", "\x88\xa8\x00\x0a"},
	{", tpid: 0x9100", "\x91\x00\x00\x0a"},
	{", access-vlan: 10", ""},
	{", access-vlan: 10", "\x81\x00\x60\x00"},
	{", access-vlan: 10, qinq: true", ""},
	{", native-vlan: 10", ""},
}

// randomSettings returns a config, and the tag of VLAN 10 on each link.
func randomSettings(random *rand.Rand) (settings string, tags map[string]string) {
	var text strings.Builder
	text.WriteString("name: s1\nstp: {mode: off}\nlldp: {enabled: false}\nsnooping: {enabled: false}\n")
	text.WriteString(pick(random, "", "", "fdb: {static: [{mac: '02:00:00:00:00:01', vlan: 10, port: po}]}\n"))
	text.WriteString("ports:\n  m3: {interface: m3}\n  m4: {interface: m4}\n")
	tags = map[string]string{}
	for _, port := range []string{
		"p1: {interface: p1", "p2: {interface: p2", "po: {number: 9, members: [m3, m4], lacp: off",
		"t5: {tunnel: {remote: '198.51.100.2:5005', vni: 5}", "t6: {tunnel: {remote: '198.51.100.2:5006', vni: 6}",
	} {
		name, mode := port[:2], pick(random, vlanModes...)
		other := pick(random, "", "", "", "", "", "", ", isolated: true", ", mtu: 1280", ", max-addresses: 2")
		if name == "p1" {
			other = pick(random, other, other, other, other, other, ", mirror: {to: p2}")
		}
		tags[name] = mode.tag
		fmt.Fprintf(&text, "  %s, edge: false%s%s}\n", port, mode.settings, other)
	}
	tags["m3"] = tags["po"]
	tags["m4"] = tags["po"]
	return text.String(), tags
}

// conversation is frames between two stations on given links.
type conversation struct {
	links    [2]string
	stations [2]frame.MAC
	tags     [2]string
}

// randomConversation mostly gives stations their usual links and the tags of VLAN 10, as only relayed frames are cached.
func randomConversation(random *rand.Rand, tags map[string]string) conversation {
	var c conversation
	for i, home := range random.Perm(len(wiredLinks))[:2] {
		c.stations[i] = frame.MAC{2, 0, 0, 0, 0, byte(home)}
		c.links[i] = pick(random, wiredLinks[home], wiredLinks[home], wiredLinks[home], pick(random, wiredLinks...))
		c.tags[i] = tags[c.links[i]]
	}
	if random.IntN(4) == 0 {
		tag := pick(random, "", "", pick(random, vlanModes...).tag, "\x81\x00\x00\x0a\x81\x00\x00\x14")
		c.tags = [2]string{tag, tag}
	}
	return c
}

func (c *conversation) frame(random *rand.Rand, from int) []byte {
	payload := make([]byte, pick(random, 42, 46, 64, 64, 64, 300, 300, 1280, 1281, 1490))
	etherType := pick(random, frame.TypeIPv4, frame.TypeIPv6, 0x88b5)
	switch etherType {
	case frame.TypeIPv4:
		copy(payload, []byte{0x45, byte(random.IntN(4)), 9: unix.IPPROTO_UDP, 12: 192, 15: 1, 16: 192, 19: 2, 21: byte(random.IntN(2))})
	case frame.TypeIPv6:
		copy(payload, []byte{0x60, 6: unix.IPPROTO_TCP, 8: 0x20, 23: 1, 24: 0x20, 39: 2, 41: byte(random.IntN(2))})
	}
	return slices.Concat(c.stations[1-from][:], c.stations[from][:], []byte(c.tags[from]), []byte{byte(etherType >> 8), byte(etherType)}, payload)
}

func TestFastPathChangesNothing(t *testing.T) {
	t.Parallel()
	for seed := range uint64(*differentialSeeds) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			compareWithAndWithoutCache(t, rand.New(rand.NewPCG(seed, 0)))
		})
	}
}

func compareWithAndWithoutCache(t *testing.T, random *rand.Rand) {
	settings, tags := randomSettings(random)
	cached, plain := newWiredSwitch(t, config.FastPathRequired, settings), newWiredSwitch(t, config.FastPathOff, settings)
	awaitFastPath(t, cached.Daemon, "m3", "")
	both := func(act func(*wiredSwitch)) {
		act(cached)
		act(plain)
	}
	var talks [3]conversation
	for round := range 60 {
		switch random.IntN(8) {
		case 0, 1:
			settings, tags = randomSettings(random)
			both(func(w *wiredSwitch) { w.configure(settings) })
		case 2:
			port := pick(random, "p1", "po", "t5")
			both(func(w *wiredSwitch) { check(t, w.Client.FlushFDB(t.Context(), port, 0)) })
		}
		// Older conversations go on, so that they meet their flows after a change.
		copy(talks[1:], talks[:])
		talks[0] = randomConversation(random, tags)
		for i := range 20 {
			talk := &talks[0]
			if i < 4 {
				talk = &talks[min(round, 1+i/2)]
			}
			data := talk.frame(random, i%2)
			both(func(w *wiredSwitch) { w.relay(talk.links[i%2], data) })
		}
		testenv.Eventually(t, func() error {
			if diff := cmp.Diff(plain.outcome(), cached.outcome(), cmpopts.SortSlices(strings.Compare)); diff != "" {
				return fmt.Errorf("round %d, %x with\n%s\n(-plain +cached)\n%s", round, talks, settings, diff)
			}
			return nil
		})
		both(func(w *wiredSwitch) {
			w.mu.Lock()
			defer w.mu.Unlock()
			w.received = nil
		})
	}
	skipped := plain.Namespace.DatagramsReceived() - cached.Namespace.DatagramsReceived()
	if skipped <= 0 {
		t.Error("the cache carried nothing from a tunnel")
	}
	t.Logf("the cache carried %d frames from tunnels", skipped)
}
