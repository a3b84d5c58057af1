package cli

import (
	"cmp"

	"github.com/vswitch-fabric/fabric/internal/analysis"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// peersOf names what each port is cabled to, where that is known: a host, or a SWITCH:PORT.
func peersOf(switches []state.Switch) map[state.Endpoint]string {
	tunnels := analysis.TunnelPeers(switches)
	peers := map[state.Endpoint]string{}
	for _, s := range switches {
		for _, port := range s.Ports {
			end := state.Endpoint{Switch: s.Name, Port: port.Name}
			if host, ok := port.Station(); ok {
				peers[end] = host.Name
			} else if far, ok := tunnels[end]; ok {
				peers[end] = far.String()
			} else if len(port.LLDP.Neighbors) == 1 {
				neighbor := port.LLDP.Neighbors[0]
				peers[end] = cmp.Or(neighbor.SystemName, neighbor.ChassisID) + ":" + neighbor.PortID
			}
		}
	}
	return peers
}

// station is a host and the port that it is cabled to.
type station struct {
	state.Host
	port    state.Endpoint
	builtIn bool
}

func stationsOf(switches []state.Switch) []station {
	var stations []station
	for _, s := range switches {
		for _, port := range s.Ports {
			if host, ok := port.Station(); ok {
				stations = append(stations, station{host, state.Endpoint{Switch: s.Name, Port: port.Name}, port.Host != nil})
			}
		}
	}
	return stations
}
