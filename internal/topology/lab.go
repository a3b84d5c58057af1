// Package topology turns a lab file into one config for each switch and hub.
package topology

import (
	"fmt"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// The limits on a lab file.
const (
	MaxNodes = 10_000
	MaxLinks = 50_000
	MaxPorts = 2 * MaxLinks
)

// Lab is a valid lab file.
type Lab struct {
	Name  string
	Nodes []Node // in the order of the file
	Links []Link
	Arrangement
	// Warnings name what the file says that has no meaning here, and what was made up for it.
	Warnings []string
}

// Kind is what a node is.
type Kind string

// The kinds of node.
const (
	KindSwitch Kind = "switch"
	KindHub    Kind = "hub"
	KindHost   Kind = "host"
)

// Node is a switch, a hub or a host.
type Node struct {
	Name string
	Kind Kind
	// Host is nil unless the node is one.
	Host *Host
	// TunnelAddress is where the node must listen for peers outside the lab, if it has any.
	TunnelAddress string
	// Startup is nil unless the node is a vendor's switch whose configs we read.
	Startup *Startup

	// bridge is the config of a switch or hub before it is placed and its ports are numbered.
	bridge config.Switch
}

// OutsidePorts returns the ports that the file plugs into something beyond the lab: a tunnel, a UDP link or a device.
func (n *Node) OutsidePorts() []config.Port {
	var ports []config.Port
	for _, port := range n.bridge.Ports {
		if port.Kind() != "" && port.Host == nil && port.Bundle == nil {
			ports = append(ports, port.Clone())
		}
	}
	return ports
}

// Host is an end station. It is a port of the switch or hub that it is cabled to.
type Host struct {
	config.Host
	Port      state.Endpoint
	Interface string // the host's own name for its end of the cable
	MTU       int    // of Port

	// Image, if set, runs as the host on Kubernetes and Compose.
	Image      string
	Entrypoint []string
	Command    []string
	Env        map[string]string
}

// Link is a cable between two nodes. At most one end is a host.
type Link struct {
	Ends [2]state.Endpoint
	// Encrypt puts the tunnel inside WireGuard.
	Encrypt bool
}

// Node returns the node with the given name, or nil.
func (l *Lab) Node(name string) *Node {
	for i := range l.Nodes {
		if l.Nodes[i].Name == name {
			return &l.Nodes[i]
		}
	}
	return nil
}

// Bridges returns the switches and hubs, in the order of Configs.
func (l *Lab) Bridges() []*Node {
	var bridges []*Node
	for i := range l.Nodes {
		if l.Nodes[i].Kind != KindHost {
			bridges = append(bridges, &l.Nodes[i])
		}
	}
	return bridges
}

// Hosts returns the hosts.
func (l *Lab) Hosts() []*Host {
	var hosts []*Host
	for i := range l.Nodes {
		if host := l.Nodes[i].Host; host != nil {
			hosts = append(hosts, host)
		}
	}
	return hosts
}

// Tunnels returns the links that have no host at either end.
func (l *Lab) Tunnels() []Link {
	isHost := map[string]bool{}
	for _, host := range l.Hosts() {
		isHost[host.Name] = true
	}
	var tunnels []Link
	for _, link := range l.Links {
		if !isHost[link.Ends[0].Switch] && !isHost[link.Ends[1].Switch] {
			tunnels = append(tunnels, link)
		}
	}
	return tunnels
}

// Device returns the name of a real host's interface. Linux takes no "/" or ":" there, and 15 bytes,
// which must also hold the suffix of the host's VLAN.
func (h *Host) Device() string {
	const longestName, keptTail = 15, 5
	name := notInNames.Replace(h.Interface)
	room := longestName
	if h.VLAN != 0 {
		room -= len(fmt.Sprint(".", uint16(h.VLAN)))
	}
	if len(name) <= room {
		return name
	}
	return name[:room-keptTail] + name[len(name)-keptTail:]
}

// DeviceMTU returns the MTU of a real host's interface. A port's default only says that the switch
// takes any frame.
func (h *Host) DeviceMTU() int {
	if h.MTU == frame.MaxMTU {
		return frame.EthernetMTU
	}
	return h.MTU
}
