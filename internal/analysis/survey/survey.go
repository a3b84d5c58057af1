// Package survey works out how a fabric is cabled from a snapshot of its switches.
package survey

import (
	"fmt"
	"slices"

	"github.com/vswitch-fabric/fabric/internal/analysis/disjoint"
	"github.com/vswitch-fabric/fabric/internal/analysis/solve"
	"github.com/vswitch-fabric/fabric/internal/analysis/words"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
	"github.com/vswitch-fabric/fabric/internal/text"
)

// Survey is a snapshot of a fabric, with the cabling that it gives away.
type Survey struct {
	Switches []state.Switch
	Devices  []Device // the switches first, in their order
	// Links are the cables as they are plugged. Cables has them as the spanning tree sees them: between
	// ports, with one for all the links that join a bundle to the same far port.
	Links, Cables []Cable

	devices map[string]int
	byMAC   map[frame.MAC]*state.Switch
	ports   map[state.Endpoint]*state.Port
	linksAt map[state.Endpoint]int // by the ports of the switches
}

// DeviceKind says what is at the end of a cable.
type DeviceKind string

// The kinds of device.
const (
	DeviceSwitch  DeviceKind = "switch"
	DeviceHub     DeviceKind = "hub"
	DeviceHost    DeviceKind = "host"
	DeviceBridge  DeviceKind = "bridge"  // one that is not in the inventory
	DeviceSegment DeviceKind = "segment" // a shared LAN that is not made by one of our hubs
	DevicePeer    DeviceKind = "peer"    // a tunnel's far end that says nothing of itself
)

// Device is anything that a cable plugs into. Its name is unique in the survey, and may be text
// from the wire.
type Device struct {
	Name   string     `json:"name"`
	Kind   DeviceKind `json:"kind"`
	Detail string     `json:"detail,omitempty"`
	// MAC is the address of a host or a bridge, where it is known.
	MAC frame.MAC `json:"mac,omitzero"`
}

// Cable joins two ports. A port of a device outside the inventory may have no name.
type Cable struct {
	A state.Endpoint `json:"a"`
	B state.Endpoint `json:"b"`
}

func (c Cable) String() string { return words.Place(c.A) + " - " + words.Place(c.B) }

// Device returns the device with the given name, or the zero value.
func (s *Survey) Device(name string) Device {
	if i, ok := s.devices[name]; ok {
		return s.Devices[i]
	}
	return Device{}
}

// Order returns the place of a device in Devices.
func (s *Survey) Order(name string) int { return s.devices[name] }

// Switch returns the switch or hub with the given name, or nil.
func (s *Survey) Switch(name string) *state.Switch {
	if i, ok := s.devices[name]; ok && i < len(s.Switches) {
		return &s.Switches[i]
	}
	return nil
}

// Port returns a port of a switch or hub, or nil.
func (s *Survey) Port(end state.Endpoint) *state.Port { return s.ports[end] }

// Peer returns the far end of a link. For a bundle it returns the far port, which may be a bundle too.
func (s *Survey) Peer(end state.Endpoint) (state.Endpoint, bool) {
	i, ok := s.linksAt[end]
	switch {
	case !ok:
		return s.bundlePeer(end)
	case s.Links[i].A == end:
		return s.Links[i].B, true
	default:
		return s.Links[i].A, true
	}
}

// NameOf returns the name of the bridge with the given ID, or the ID if it has none.
func (s *Survey) NameOf(id stp.BridgeID) string {
	if sw := s.byMAC[id.MAC()]; sw != nil {
		return sw.Name
	}
	for _, device := range s.Devices[len(s.Switches):] {
		if device.Kind == DeviceBridge && device.MAC == id.MAC() {
			return device.Name
		}
	}
	return id.String()
}

// Find is Switch, with an error for people.
func (s *Survey) Find(name string) (*state.Switch, error) {
	if sw := s.Switch(name); sw != nil {
		return sw, nil
	}
	var names []string
	for i := range s.Switches {
		names = append(names, s.Switches[i].Name)
	}
	return nil, state.Refuse(state.ErrNotFound, fmt.Errorf("no switch named %q answers; %s", name, text.Suggest(name, names)))
}

// CheckPort returns an error for people unless the port exists.
func (s *Survey) CheckPort(end state.Endpoint) error {
	sw, err := s.Find(end.Switch)
	if err != nil || s.Port(end) != nil {
		return err
	}
	var names []string
	for i := range sw.Ports {
		names = append(names, sw.Ports[i].Name)
	}
	return state.Refuse(state.ErrNotFound, fmt.Errorf("%s has no port %q; %s", sw.Name, end.Port, text.Suggest(end.Port, names)))
}

// EachPort yields every port of every switch and hub, and the members of bundles too.
func (s *Survey) EachPort(yield func(state.Endpoint, *state.Port) bool) {
	for i := range s.Switches {
		sw := &s.Switches[i]
		for j := range sw.Ports {
			if !yield(state.Endpoint{Switch: sw.Name, Port: sw.Ports[j].Name}, &sw.Ports[j]) {
				return
			}
		}
	}
}

// Carries reports whether frames cross the cable both ways, by at least one of its links.
func (s *Survey) Carries(c Cable) bool { return slices.ContainsFunc(s.LinksOf(c), s.linkCarries) }

func (s *Survey) linkCarries(c Cable) bool {
	for _, end := range []state.Endpoint{c.A, c.B} {
		if port := s.Port(end); port != nil && (!port.Up || isCut(port) || port.Member != nil && !port.Member.Active) {
			return false
		}
	}
	return !s.SendsWrongVNI(c.A, c.B) && !s.SendsWrongVNI(c.B, c.A)
}

// SendsWrongVNI reports whether a tunnel is addressed to the switch of another, with a VNI that this one does not take.
func (s *Survey) SendsWrongVNI(from, to state.Endpoint) bool {
	sender, receiver := s.Port(from), s.Port(to)
	if sender == nil || receiver == nil || sender.Tunnel == nil || receiver.Tunnel == nil {
		return false
	}
	return SentVNI(sender.Tunnel) != receiver.Tunnel.VNI && s.Addressed(from, to)
}

func isCut(port *state.Port) bool {
	in, out := LostDirections(port)
	return in || out
}

// LostDirections reports in which directions an operator has made the port lose every frame.
func LostDirections(port *state.Port) (in, out bool) {
	in = port.Cable == link.Cut || port.Cable == link.CutIn
	out = port.Cable == link.Cut || port.Cable == link.CutOut
	if port.Impairment.Loss >= 100 {
		in = in || port.Impairment.Direction != link.Out
		out = out || port.Impairment.Direction != link.In
	}
	return in, out
}

// Repeats reports whether the device passes every frame to all its other ports.
func (s *Survey) Repeats(name string) bool {
	kind := s.Device(name).Kind
	return kind == DeviceHub || kind == DeviceSegment
}

// Segments returns the LANs that the working cables make. Their ends are ports of switches.
func (s *Survey) Segments() []solve.Segment { return s.SegmentsOf(s.Carries) }

// SegmentsOf returns the LANs that the chosen cables make.
func (s *Survey) SegmentsOf(counts func(Cable) bool) []solve.Segment {
	lans := disjoint.Sets[state.Endpoint]{}
	lanEnd := func(end state.Endpoint) state.Endpoint {
		if s.Repeats(end.Switch) {
			end.Port = ""
		}
		return end
	}
	var ends []state.Endpoint
	for _, c := range s.Cables {
		// A nameless port of a foreign device may stand for several.
		if counts(c) && (c.B.Port != "" || s.Repeats(c.B.Switch)) {
			lans.Join(lanEnd(c.A), lanEnd(c.B))
			ends = append(ends, c.A, c.B)
		}
	}
	services := s.Services()
	for end, name := range services {
		if s.Port(end).TunnelsBPDUs {
			lans.Join(state.Endpoint{Switch: name}, end)
		}
	}
	var segments []solve.Segment
	index := map[state.Endpoint]int{}
	for _, end := range ends {
		if s.Device(end.Switch).Kind != DeviceSwitch {
			continue
		}
		lan := lans.Find(end)
		if _, ok := index[lan]; !ok {
			index[lan] = len(segments)
			segments = append(segments, solve.Segment{})
		}
		if slices.Contains(segments[index[lan]].Ends, end) {
			continue // a bundle may have several cables into one LAN
		}
		segments[index[lan]].Ends = append(segments[index[lan]].Ends, end)
		if name, ok := services[end]; ok {
			segments[index[lan]].Services = append(segments[index[lan]].Services, name)
		}
	}
	return segments
}

// Solve returns the solved network. What ports hear from foreign bridges is taken as given.
func (s *Survey) Solve(segments []solve.Segment) *solve.Solution {
	outward := map[string]bool{} // foreign bridges, and the hubs that they are on
	for _, c := range s.Cables {
		if kind := s.Device(c.B.Switch).Kind; kind == DeviceBridge || kind == DevicePeer {
			outward[c.B.Switch] = true
			outward[c.A.Switch] = s.Repeats(c.A.Switch)
		}
	}
	return solve.WithForeign(s.Switches, segments, func(heardAt state.Endpoint, sender stp.BridgeID) bool {
		// A foreign bridge in one of our regions may speak in the name of our regional root.
		peer, _ := s.Peer(heardAt)
		return s.byMAC[sender.MAC()] == nil || outward[peer.Switch]
	})
}

// Backbone returns the cables that do not lead to a host.
func (s *Survey) Backbone() []Cable {
	return slices.DeleteFunc(slices.Clone(s.Cables), func(c Cable) bool { return s.Device(c.B.Switch).Kind == DeviceHost })
}

// Forwards reports whether a port passes frames of the VLAN now.
func (s *Survey) Forwards(end state.Endpoint, vlan frame.VLAN) bool {
	port := s.Port(end)
	switch {
	case port == nil:
		return true
	case s.Repeats(end.Switch) || !port.Up:
		return port.Up
	case !port.VLANs.Has(vlan):
		return false
	}
	tree := s.Switch(end.Switch).TreeOf(vlan)
	if tree == nil {
		return true
	}
	inTree := tree.Port(end.Port)
	return inTree != nil && inTree.State == stp.Forwarding
}
