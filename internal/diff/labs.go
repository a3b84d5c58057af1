package diff

import (
	"cmp"
	"fmt"
	"iter"
	"maps"
	"net/netip"
	"slices"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/sim"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

// configsOf places both labs alike, so that a cable which stays is the same tunnel in both.
func configsOf(oldLab, newLab *topology.Lab) (oldConfigs, newConfigs []config.Switch, err error) {
	numbers := map[string]int{}
	numberOf := func(name string) int {
		if numbers[name] == 0 {
			numbers[name] = len(numbers) + 1
		}
		return numbers[name]
	}
	placement := topology.Placement{
		Keys: topology.SimulatedKeys,
		Site: func(node *topology.Node) topology.Site {
			n := numberOf(node.Name)
			address := netip.AddrFrom4([4]byte{198, 18 + byte(n>>16), byte(n >> 8), byte(n)}) // RFC 2544
			return topology.Site{Listen: config.Listen{Tunnel: netip.AddrPortFrom(address, frame.VXLANPort).String()}}
		},
		Host: func(host *topology.Host) config.Attachment {
			return config.Attachment{TAP: fmt.Sprintf("host%d", numberOf(host.Name))}
		},
	}
	oldConfigs, err = oldLab.Configs(placement)
	if err != nil {
		return nil, nil, err
	}
	renamed := *newLab
	renamed.Name = oldLab.Name // it goes into the VNIs
	newConfigs, err = renamed.Configs(placement)
	return oldConfigs, newConfigs, err
}

// namedVLANs returns VLAN 1 and those that the configs name. The rest are carried only by trunks that carry all.
func namedVLANs(configs []config.Switch) frame.VLANSet {
	vlans := frame.VLANs(frame.DefaultVLAN)
	for _, cfg := range configs {
		for vlan := range cfg.VLANs {
			vlans.Add(vlan)
		}
		for vlan := range cfg.STP.VLANs {
			vlans.Add(vlan)
		}
		for _, instance := range cfg.STP.Instances {
			vlans = vlans.Union(instance.VLANs)
		}
		for _, port := range cfg.Ports {
			members, untagged := port.Membership()
			if members != frame.AllVLANs() {
				vlans = vlans.Union(members)
			}
			vlans.Add(untagged)
			for _, host := range []*config.Host{port.Host, port.RealHost} {
				if host != nil {
					vlans.Add(host.VLAN)
				}
			}
		}
	}
	return vlans.Intersect(frame.AllVLANs()) // zero stood for none
}

// Parts are some nodes and cables of a lab.
type Parts struct {
	Switches []string            `json:"switches"` // and hubs
	Hosts    []string            `json:"hosts"`
	Links    [][2]state.Endpoint `json:"links"`
}

func partsOnlyIn(lab, other *topology.Lab, hosts []string) Parts {
	kinds := map[string]topology.Kind{}
	for _, node := range other.Nodes {
		kinds[node.Name] = node.Kind
	}
	peers := map[state.Endpoint]state.Endpoint{}
	for _, link := range other.Links {
		peers[link.Ends[0]] = link.Ends[1]
		peers[link.Ends[1]] = link.Ends[0]
	}
	parts := Parts{[]string{}, hosts, [][2]state.Endpoint{}}
	for _, node := range lab.Nodes {
		if node.Kind != topology.KindHost && kinds[node.Name] != node.Kind {
			parts.Switches = append(parts.Switches, node.Name)
		}
	}
	for _, link := range lab.Links {
		if peers[link.Ends[0]] != link.Ends[1] {
			parts.Links = append(parts.Links, link.Ends)
		}
	}
	return parts
}

// hostsOf yields each host with its port.
func hostsOf(configs []config.Switch) iter.Seq2[string, state.Endpoint] {
	return func(yield func(string, state.Endpoint) bool) {
		for _, cfg := range configs {
			for _, port := range cfg.Ports {
				if host := cmp.Or(port.Host, port.RealHost); host != nil && !yield(host.Name, state.Endpoint{Switch: cfg.Name, Port: port.Name}) {
					return
				}
			}
		}
	}
}

func hostsOnlyIn(configs, others []config.Switch, but []sim.Reach) []string {
	known := maps.Collect(hostsOf(others))
	for _, reach := range but {
		known[reach.Host] = state.Endpoint{}
	}
	names := []string{}
	for name := range hostsOf(configs) {
		if _, both := known[name]; !both {
			names = append(names, name)
		}
	}
	return names
}

// unpluggedHosts returns the hosts that were settings of ports, and are gone from a switch that stays.
// The importer puts one on each access port that is up, so this is how a port that is shut down shows.
func unpluggedHosts(oldConfigs, newConfigs []config.Switch) (unplugged []sim.Reach) {
	stays := map[string]bool{}
	for _, cfg := range newConfigs {
		stays[cfg.Name] = true
	}
	hosts := maps.Collect(hostsOf(newConfigs))
	occupied := map[state.Endpoint]bool{}
	for _, port := range hosts {
		occupied[port] = true
	}
	for _, cfg := range oldConfigs {
		for _, port := range cfg.Ports {
			if port.Host == nil || !stays[cfg.Name] || occupied[state.Endpoint{Switch: cfg.Name, Port: port.Name}] {
				continue
			}
			if _, moved := hosts[port.Host.Name]; !moved {
				unplugged = append(unplugged, sim.Reach{Host: port.Host.Name})
			}
		}
	}
	return unplugged
}

// settingChanges compares the switches that are in both labs. What Parts tells is left out.
func settingChanges(oldConfigs, newConfigs []config.Switch) []fabric.Difference {
	old := map[string]config.Switch{}
	for _, cfg := range oldConfigs {
		old[cfg.Name] = cfg
	}
	changes := []fabric.Difference{}
	for _, after := range newConfigs {
		if before, known := old[after.Name]; known {
			changes = append(changes, fabric.Differences(after.Name, withoutCables(before), withoutCables(after))...)
			changes = append(changes, encryptionChanges(before, after)...)
		}
	}
	return changes
}

// encryptionChanges uses the lab file's word, as the keys of a tunnel are the lab's to make.
func encryptionChanges(before, after config.Switch) (changes []fabric.Difference) {
	for _, port := range after.Ports {
		old := before.Port(port.Name)
		if old == nil || old.Tunnel == nil || port.Tunnel == nil || old.Tunnel.Encrypted() == port.Tunnel.Encrypted() {
			continue
		}
		change := config.Change{Key: "ports." + port.Name + ".encrypt", Old: fmt.Sprint(old.Tunnel.Encrypted()), New: fmt.Sprint(port.Tunnel.Encrypted())}
		changes = append(changes, fabric.Difference{Switch: after.Name, Change: change})
	}
	return changes
}

func withoutCables(cfg config.Switch) config.Switch {
	cfg.Ports = slices.Clone(cfg.Ports)
	for i := range cfg.Ports {
		port := &cfg.Ports[i]
		port.Tunnel = nil
		if port.RealHost != nil {
			port.Attachment = config.Attachment{Host: port.RealHost}
			port.RealHost = nil
		}
	}
	return cfg
}
