package importer

import (
	"cmp"
	"encoding/binary"
	"net/netip"
	"regexp"
	"slices"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/importer/dialect"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

var endStation = regexp.MustCompile(`(?i)(^|[^a-z])(server|srv|host|esxi?|firewall|fw|router|rtr)([^a-z]|$)`)

// addHost puts a host on a port that leads to one or is meant to, and reports whether it did.
func (b *builder) addHost(device *node, port *config.Port, source *dialect.Interface, members []*dialect.Interface) bool {
	links := members
	if source.Kind == dialect.Physical {
		links = []*dialect.Interface{source}
	}
	known := slices.IndexFunc(links, func(p *dialect.Interface) bool { return b.cabled[p] != nil })
	if known < 0 && (len(links) == 0 || !meantForHost(device, port, source)) {
		return false
	}
	if port.Bundle != nil {
		b.notef(Place{}, "%s:%s leads to a host, which has one link here, so it is a plain port", device.name, port.Name)
		port.Bundle = nil
		port.Speed = 0
		for _, member := range members {
			speed, _ := device.SpeedOf(member)
			port.Speed = min(port.Speed+speed, dialect.MaxSpeed)
		}
	}
	var host config.Host
	vlans, untagged := port.Membership()
	if untagged == 0 {
		host.VLAN = vlans.First()
	}
	if known < 0 {
		host.Name = b.freeName(device.name + "-" + shortName(port.Name))
		host.IP = b.addresses.take(host.Name, netip.Prefix{})
		port.Attachment = config.Attachment{Host: &host}
		b.standIns++
		return true
	}
	c := b.cabled[links[known]]
	far := c.far(links[known])
	host.Name = far.node.name
	if b.names[strings.ToLower(host.Name)] {
		host.Name += "-" + shortName(cmp.Or(far.port, source).Name)
	}
	host.Name = b.freeName(host.Name)
	host.MAC = frame.DeriveMAC(host.Name)
	if routed := far.addressed(vlans); routed != nil {
		host.IP = routed.Address
		if routed.Tag != untagged {
			host.VLAN = routed.Tag
		}
	}
	given := host.IP
	host.IP = b.addresses.take(host.Name, given)
	var guesses []string
	if host.IP != given {
		guesses = append(guesses, "its address is made up")
	}
	if c.guess != "" {
		guesses = append(guesses, "guess: from "+c.guess)
	}
	b.lab.Comments[state.Endpoint{Switch: host.Name}] = strings.Join(guesses, "; ")
	b.lab.Hosts = append(b.lab.Hosts, topology.Host{Host: host, Port: state.Endpoint{Switch: device.name, Port: port.Name}})
	return true
}

func meantForHost(device *node, port *config.Port, source *dialect.Interface) bool {
	switch {
	case device.Platform == dialect.Fabric:
		return port.Bundle == nil
	case !port.Enabled, device.unplugged[source], device.drawn && !source.Configured:
		return false
	case source.Mode == dialect.Trunk:
		return port.Edge == config.EdgeYes || device.designated[source] || endStation.MatchString(port.Description)
	default:
		return port.Bundle == nil || source.Configured
	}
}

// thinStandIns keeps on each switch one made-up host for each set of VLANs, and reports whether any other was there.
func thinStandIns(lab *topology.Network) (thinned bool) {
	for i := range lab.Switches {
		cfg := &lab.Switches[i]
		needed := map[string]bool{}
		for _, entry := range cfg.FDB.Static {
			needed[entry.Port] = true
		}
		for _, port := range slices.Concat(cfg.Ports, lab.Spare[cfg.Name]) {
			needed[port.Mirror.To] = true
		}
		seen := map[frame.VLANSet]bool{}
		cfg.Ports = slices.DeleteFunc(cfg.Ports, func(port config.Port) bool {
			vlans, _ := port.Membership()
			repeated := port.Host != nil && seen[vlans] && !needed[port.Name]
			seen[vlans] = seen[vlans] || port.Host != nil
			thinned = thinned || repeated
			return repeated
		})
	}
	return thinned
}

// addressed returns the interface whose address a router has on a cable: the port, or else its first subinterface in one of vlans.
func (e end) addressed(vlans frame.VLANSet) *dialect.Interface {
	if e.port == nil {
		return nil
	}
	port := e.logical()
	if port.Address.IsValid() {
		return port
	}
	for _, sub := range e.node.Interfaces {
		if strings.HasPrefix(sub.Name, port.Name+".") && sub.Address.IsValid() && (sub.Tag == 0 || vlans.Has(sub.Tag)) {
			return sub
		}
	}
	return nil
}

var typeName = regexp.MustCompile(`^(Peer)?([A-Za-z]{1,2})[A-Za-z-]*`)

// shortName makes Gi1-0-2 of GigabitEthernet1/0/2.
func shortName(port string) string {
	return strings.ReplaceAll(typeName.ReplaceAllString(port, "$1$2"), "/", "-")
}

// hostAddresses holds those that are taken.
type hostAddresses map[netip.Addr]bool

// take returns the given address if a host can have it. Else it makes up one in topology.MadeUpNetwork
// that depends on the name, so that two imports of one network agree.
func (taken hostAddresses) take(name string, given netip.Prefix) netip.Prefix {
	first := binary.BigEndian.Uint32(topology.MadeUpNetwork.Addr().AsSlice())
	size := uint64(1) << (32 - topology.MadeUpNetwork.Bits())
	address := given.Addr()
	if address.Is4() && address.IsGlobalUnicast() {
		taken[address] = true
		return given
	}
	for n := frame.DeriveMAC(name).Uint64(); len(taken) < topology.MaxPorts; n += size/3 | 1 {
		address, _ = netip.AddrFromSlice(binary.BigEndian.AppendUint32(nil, first+uint32(n%size)))
		if !taken[address] && byte(n) != 0 && byte(n) != 255 {
			taken[address] = true
			break
		}
	}
	return netip.PrefixFrom(address, topology.MadeUpNetwork.Bits())
}
