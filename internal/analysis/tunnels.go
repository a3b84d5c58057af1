package analysis

import (
	"cmp"
	"net"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// TunnelPeers maps each tunnel port to the port at its other end, where that is among the switches.
// It reads the tunnels' settings, so it also finds the ends of links that are down.
func TunnelPeers(switches []state.Switch) map[state.Endpoint]state.Endpoint {
	byVNI := map[frame.VNI][]tunnelPort{}
	for i := range switches {
		for j := range switches[i].Ports {
			if port := &switches[i].Ports[j]; port.Tunnel != nil {
				byVNI[port.Tunnel.VNI] = append(byVNI[port.Tunnel.VNI], tunnelPort{&switches[i], port})
			}
		}
	}
	peers := map[state.Endpoint]state.Endpoint{}
	for _, ends := range byVNI {
		for _, near := range ends {
			var found []tunnelPort
			for _, far := range byVNI[near.sentVNI()] {
				if far != near && near.sendsTo(far) && far.sendsTo(near) {
					found = append(found, far)
				}
			}
			if len(found) == 1 {
				peers[near.endpoint()] = found[0].endpoint()
			}
		}
	}
	return peers
}

type tunnelPort struct {
	owner *state.Switch
	port  *state.Port
}

func (t tunnelPort) endpoint() state.Endpoint {
	return state.Endpoint{Switch: t.owner.Name, Port: t.port.Name}
}

func (t tunnelPort) sentVNI() frame.VNI { return cmp.Or(t.port.Tunnel.RemoteVNI, t.port.Tunnel.VNI) }

func (t tunnelPort) sendsTo(far tunnelPort) bool {
	peer, listen := t.port.Tunnel.Peer, far.owner.TunnelAddress
	switch {
	case t.sentVNI() != far.port.Tunnel.VNI, peer.IsValid() && peer.Port() != listen.Port():
		return false
	case !listen.Addr().IsUnspecified():
		return peer.Addr().Unmap() == listen.Addr().Unmap()
	default:
		// The far switch listens on every address and does not say which it has.
		return peer.Addr().IsLoopback() || t.hasHeard(far) || t.isAddressedTo(far.owner.Name)
	}
}

func (t tunnelPort) hasHeard(far tunnelPort) bool {
	if t.port.BFD != nil && far.port.BFD != nil && t.port.BFD.RemoteDiscriminator != 0 {
		return t.port.BFD.RemoteDiscriminator == far.port.BFD.LocalDiscriminator
	}
	for _, neighbor := range t.port.LLDP.Neighbors {
		if neighbor.SystemName == far.owner.Name && neighbor.PortID == far.port.Name {
			return true
		}
	}
	return false
}

// isAddressedTo reports whether the remote is a DNS name made from the switch's, as in s1.lab or lab-s1.
func (t tunnelPort) isAddressedTo(name string) bool {
	host, _, err := net.SplitHostPort(t.port.Tunnel.Remote)
	label, _, _ := strings.Cut(strings.ToLower(host), ".")
	return err == nil && strings.Contains("-"+label+"-", "-"+strings.ToLower(name)+"-")
}
