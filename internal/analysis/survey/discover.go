package survey

import (
	"cmp"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// Discover works out the cabling from the switches' own state. The surest evidence counts first:
// tunnel addresses, BFD discriminators, what LLDP, LACP and STP hear, and last a VNI that only two ports
// share. Tunnels stay known while they are down. Any other cable is known only while it carries
// frames, so the Links of an earlier survey may be passed in: they are kept while a port of theirs is down.
func Discover(switches []state.Switch, earlier ...Cable) *Survey {
	s := &Survey{
		Switches: switches, devices: map[string]int{}, byMAC: map[frame.MAC]*state.Switch{},
		ports: map[state.Endpoint]*state.Port{}, linksAt: map[state.Endpoint]int{},
	}
	for i := range switches {
		device := Device{Name: switches[i].Name, Kind: DeviceSwitch, MAC: switches[i].MAC}
		if switches[i].Kind == config.KindHub {
			device.Kind = DeviceHub
		}
		s.addDevice(device)
		s.byMAC[device.MAC] = &switches[i]
	}
	for end, port := range s.EachPort {
		s.ports[end] = port
	}
	s.pairTunnels(func(a, b state.Endpoint) bool { return s.Addressed(a, b) && s.Addressed(b, a) })
	s.pairOneWayTunnels()
	s.pairByBFD()
	s.attachHosts()
	s.attachNeighbors()
	for _, c := range earlier {
		if a, b := s.Port(c.A), s.Port(c.B); a != nil && b != nil && (!a.Up || !b.Up) && s.loose(c.A) && s.loose(c.B) {
			s.addCable(c.A, c.B)
		}
	}
	s.pairTunnels(s.plausiblePeers())
	s.attachForeign()
	s.sortCables()
	s.foldBundles()
	return s
}

// addDevice returns the device's name, changed if need be so that no neighbour can pose as another.
func (s *Survey) addDevice(device Device) string {
	wanted := device.Name
	for n := 2; s.Device(device.Name).Kind != ""; n++ {
		device.Name = fmt.Sprintf("%s (%d)", wanted, n)
	}
	s.devices[device.Name] = len(s.Devices)
	s.Devices = append(s.Devices, device)
	return device.Name
}

// addCable joins a, which belongs to the fabric or to a shared segment, to b.
func (s *Survey) addCable(a, b state.Endpoint) {
	if s.devices[b.Switch] < s.devices[a.Switch] {
		a, b = b, a
	}
	s.Links = append(s.Links, Cable{A: a, B: b})
	s.indexCable(len(s.Links) - 1)
}

func (s *Survey) indexCable(i int) {
	for _, end := range []state.Endpoint{s.Links[i].A, s.Links[i].B} {
		if s.Port(end) != nil {
			s.linksAt[end] = i
		}
	}
}

// sortCables makes the order independent of the evidence, which changes as links go down.
func (s *Survey) sortCables() {
	number := func(end state.Endpoint) int {
		if port := s.Port(end); port != nil {
			return int(port.Number)
		}
		return 0
	}
	slices.SortStableFunc(s.Links, func(a, b Cable) int {
		return cmp.Or(s.devices[a.A.Switch]-s.devices[b.A.Switch], number(a.A)-number(b.A))
	})
	for i := range s.Links {
		s.indexCable(i)
	}
}

func (s *Survey) loose(end state.Endpoint) bool {
	_, cabled := s.linksAt[end]
	return !cabled
}

// pairTunnels joins each two loose tunnels that have each other's VNI, fit, and fit no third.
func (s *Survey) pairTunnels(fit func(a, b state.Endpoint) bool) {
	type vnis struct{ in, out frame.VNI }
	of := func(t *state.Tunnel) vnis { return vnis{t.VNI, SentVNI(t)} }
	byVNIs := map[vnis][]state.Endpoint{}
	for end, port := range s.eachLink {
		if port.Tunnel != nil && s.loose(end) {
			byVNIs[of(port.Tunnel)] = append(byVNIs[of(port.Tunnel)], end)
		}
	}
	only := func(end state.Endpoint) (match state.Endpoint, ok bool) {
		own := of(s.Port(end).Tunnel)
		matches := 0
		for _, other := range byVNIs[vnis{own.out, own.in}] {
			if other != end && fit(end, other) {
				match = other
				matches++
			}
		}
		return match, matches == 1
	}
	for end, port := range s.eachLink {
		if port.Tunnel == nil || !s.loose(end) {
			continue
		}
		if other, ok := only(end); ok {
			if _, mutual := only(other); mutual {
				s.addCable(end, other)
			}
		}
	}
}

// pairOneWayTunnels joins two loose tunnels that are addressed to each other, if one takes the VNI that the other sends.
func (s *Survey) pairOneWayTunnels() {
	byVNI := map[frame.VNI][]state.Endpoint{}
	for end, port := range s.eachLink {
		if port.Tunnel != nil && s.loose(end) {
			byVNI[port.Tunnel.VNI] = append(byVNI[port.Tunnel.VNI], end)
		}
	}
	for end, port := range s.eachLink {
		if port.Tunnel == nil {
			continue
		}
		for _, far := range byVNI[SentVNI(port.Tunnel)] {
			if s.loose(end) && s.loose(far) && s.Addressed(end, far) && s.SendsWrongVNI(far, end) {
				s.addCable(end, far)
			}
		}
	}
}

// Addressed reports whether from's tunnel goes to the address on which to's switch listens. A switch
// that listens on every address does not say which it has, so there a DNS name made from its own counts.
func (s *Survey) Addressed(from, to state.Endpoint) bool {
	tunnel, listens := s.Port(from).Tunnel, unmap(s.Switch(to.Switch).TunnelAddress)
	peer := peerAddress(tunnel)
	if !listens.Addr().IsUnspecified() {
		return peer.IsValid() && peer == listens
	}
	return (!peer.IsValid() || peer.Port() == listens.Port()) && (peer.Addr().IsLoopback() || namesSwitch(tunnel.Remote, to.Switch))
}

// namesSwitch reports whether a remote is a DNS name made from the switch's, as in s1.lab or lab-s1.
func namesSwitch(remote, name string) bool {
	host, _, err := net.SplitHostPort(remote)
	label, _, _ := strings.Cut(strings.ToLower(host), ".")
	return err == nil && strings.Contains("-"+label+"-", "-"+strings.ToLower(name)+"-")
}

// SentVNI returns the VNI in the tunnel's outgoing packets.
func SentVNI(t *state.Tunnel) frame.VNI { return cmp.Or(t.RemoteVNI, t.VNI) }

func peerAddress(t *state.Tunnel) netip.AddrPort {
	if t.Peer.IsValid() {
		return unmap(t.Peer)
	}
	literal, _ := netip.ParseAddrPort(t.Remote) // invalid if it is a name
	return unmap(literal)
}

func unmap(a netip.AddrPort) netip.AddrPort { return netip.AddrPortFrom(a.Addr().Unmap(), a.Port()) }

// plausiblePeers returns a test for two tunnels of switches that listen on every address, as in
// containers: nothing that is known may speak against them.
func (s *Survey) plausiblePeers() func(a, b state.Endpoint) bool {
	owners := map[string]string{} // by remote, as written in tunnels that are already paired
	for end, port := range s.eachLink {
		if peer, ok := s.Peer(end); ok && port.Tunnel != nil {
			owners[port.Tunnel.Remote] = peer.Switch
		}
	}
	mayReach := func(from, to state.Endpoint) bool {
		tunnel, listens := s.Port(from).Tunnel, s.Switch(to.Switch).TunnelAddress
		if owner, ok := owners[tunnel.Remote]; ok {
			return owner == to.Switch
		}
		_, udpPort, _ := net.SplitHostPort(tunnel.Remote)
		anywhere := listens.Addr().IsUnspecified() || !peerAddress(tunnel).IsValid()
		return len(s.foreignAt(from)) == 0 && (s.Addressed(from, to) || anywhere && udpPort == fmt.Sprint(listens.Port()))
	}
	return func(a, b state.Endpoint) bool {
		sameRemote := s.Port(a).Tunnel.Remote == s.Port(b).Tunnel.Remote
		return sameRemote == (a.Switch == b.Switch) && mayReach(a, b) && mayReach(b, a)
	}
}

func (s *Survey) pairByBFD() {
	type discriminators struct{ local, remote uint32 }
	waiting := map[discriminators]state.Endpoint{}
	for end, port := range s.eachLink {
		if port.BFD == nil || port.BFD.RemoteDiscriminator == 0 || !s.loose(end) {
			continue
		}
		other, ok := waiting[discriminators{port.BFD.RemoteDiscriminator, port.BFD.LocalDiscriminator}]
		if ok && s.loose(other) {
			s.addCable(other, end)
		} else {
			waiting[discriminators{port.BFD.LocalDiscriminator, port.BFD.RemoteDiscriminator}] = end
		}
	}
}

func (s *Survey) attachHosts() {
	for end, port := range s.EachPort {
		if host, ok := port.Station(); ok && s.loose(end) {
			device := Device{Name: host.Name, Kind: DeviceHost, MAC: host.MAC}
			if host.IP.IsValid() {
				device.Detail = host.IP.String()
			}
			s.addCable(end, state.Endpoint{Switch: s.addDevice(device)})
		}
	}
}
