package topology

import (
	"net/netip"
	"slices"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/yamlfile"
)

// MadeUpNetwork (RFC 2544) holds the addresses that import makes up, for the hosts of every VLAN alike.
var MadeUpNetwork = netip.MustParsePrefix("198.18.0.0/15")

// Network is switches, hosts and the cables between them, to be written as a lab file.
type Network struct {
	Name     string
	Switches []config.Switch
	// Links join two ports of Switches. What those ports and the hosts' are attached to is ignored.
	Links []Link
	Hosts []Host
	// Spare holds, by switch, the settings of ports that nothing is plugged into. They apply once a link is added.
	Spare map[string][]config.Port
	// Positions place the switches in the picture.
	Positions Positions

	// Heading is a comment for the top of the file.
	Heading string
	// Comments are for a node, by its name with no port, and for a link, by its first end.
	Comments map[state.Endpoint]string
}

// Write returns a lab file that says no more than it must to give the network's configs.
func (n Network) Write() []byte {
	kinds := map[string]Kind{}
	for _, cfg := range n.Switches {
		kinds[cfg.Name] = Kind(cfg.Kind)
	}
	facing := map[state.Endpoint]Kind{}
	links := &yamlfile.Node{Kind: yamlfile.List}
	for _, link := range n.Links {
		facing[link.Ends[0]] = kinds[link.Ends[1].Switch]
		facing[link.Ends[1]] = kinds[link.Ends[0].Switch]
		written := writeLink(link)
		written.Comment = n.Comments[link.Ends[0]]
		links.Items = append(links.Items, written)
	}
	var hosts []yamlfile.Entry
	for _, host := range n.Hosts {
		facing[host.Port] = KindHost
		links.Items = append(links.Items, writeLink(Link{Ends: [2]state.Endpoint{{Switch: host.Name, Port: "eth0"}, host.Port}}))
		settings := hostKeys.Write(&host, &Host{Host: config.Host{MAC: frame.DeriveMAC(host.Name)}})
		hosts = append(hosts, yamlfile.Entry{Key: host.Name, Value: yamlfile.Overlay(setting(0, "kind", string(KindHost)), settings)})
	}
	nodes := &yamlfile.Node{Kind: yamlfile.Map}
	for _, cfg := range n.Switches {
		nodes.Entries = append(nodes.Entries, yamlfile.Entry{Key: cfg.Name, Value: writeBridge(cfg.Clone(), facing)})
	}
	body := n.inheritance(nodes)
	nodes.Entries = append(nodes.Entries, hosts...)
	for _, e := range nodes.Entries {
		e.Value.Comment = n.Comments[state.Endpoint{Switch: e.Key}]
	}
	body = yamlfile.Overlay(body, mapping(0, "nodes", nodes))
	if len(links.Items) > 0 {
		body = yamlfile.Overlay(body, mapping(0, "links", links))
	}
	file := yamlfile.Write(yamlfile.Overlay(setting(0, "name", n.Name), mapping(0, "topology", body)))
	if n.Heading != "" {
		file = append([]byte("# "+n.Heading+"\n"), file...)
	}
	return append(file, n.Positions.write()...)
}

// inheritance moves what all switches share to their kind, and gives each that has spare ports a group with those.
func (n Network) inheritance(nodes *yamlfile.Node) *yamlfile.Node {
	var shared *yamlfile.Node
	count := 0
	for i, e := range nodes.Entries {
		if n.Switches[i].Kind == config.KindSwitch {
			count++
			if count == 1 {
				shared = e.Value.Without("ports")
			}
			shared = common(shared, e.Value)
		}
	}
	layers := &yamlfile.Node{Kind: yamlfile.Map}
	if count > 1 && shared != nil {
		layers = mapping(0, "kinds", mapping(0, string(KindSwitch), shared))
	}
	groups := &yamlfile.Node{Kind: yamlfile.Map, Comment: "ports with no known cable; add a link to put one to use"}
	for i := range nodes.Entries {
		e := &nodes.Entries[i]
		if count > 1 && n.Switches[i].Kind == config.KindSwitch {
			e.Value = beyond(shared, e.Value)
		}
		if spare := writePorts(n.Spare[e.Key], func(string) Kind { return "" }); spare != nil {
			groups.Entries = append(groups.Entries, yamlfile.Entry{Key: e.Key, Value: spare})
			e.Value = yamlfile.Overlay(setting(0, "group", e.Key), e.Value)
		}
	}
	if len(groups.Entries) > 0 {
		layers = yamlfile.Overlay(layers, mapping(0, "groups", groups))
	}
	return layers
}

// common returns what two values both say, or nil.
func common(a, b *yamlfile.Node) *yamlfile.Node {
	if !a.Is(yamlfile.Map) || !b.Is(yamlfile.Map) || len(a.Entries) == 0 {
		if a == nil || b == nil || a.String() != b.String() {
			return nil
		}
		return a
	}
	both := &yamlfile.Node{Kind: yamlfile.Map}
	theirs := byKey(b)
	for _, e := range a.Entries {
		if value := common(e.Value, theirs[e.Key]); value != nil {
			both.Entries = append(both.Entries, yamlfile.Entry{Key: e.Key, Value: value})
		}
	}
	if len(both.Entries) == 0 {
		return nil
	}
	return both
}

// beyond returns what a mapping says that a part of it does not.
func beyond(part, whole *yamlfile.Node) *yamlfile.Node {
	rest := &yamlfile.Node{Kind: yamlfile.Map}
	said := byKey(part)
	for _, e := range whole.Pairs() {
		if said[e.Key] != nil {
			e.Value = beyond(said[e.Key], e.Value)
		}
		if said[e.Key] == nil || len(e.Value.Entries) > 0 {
			rest.Entries = append(rest.Entries, e)
		}
	}
	return rest
}

func byKey(n *yamlfile.Node) map[string]*yamlfile.Node {
	values := map[string]*yamlfile.Node{}
	for _, e := range n.Pairs() {
		values[e.Key] = e.Value
	}
	return values
}

func writeLink(link Link) *yamlfile.Node {
	ends := &yamlfile.Node{Kind: yamlfile.List}
	for _, end := range link.Ends {
		ends.Items = append(ends.Items, &yamlfile.Node{Kind: yamlfile.Scalar, Text: end.String()})
	}
	written := mapping(0, "endpoints", ends)
	if link.Encrypt {
		written = yamlfile.Overlay(written, mapping(0, encryptKey, yamlfile.Bool.Write(new(true), new(false))))
	}
	return written
}

// writeBridge changes cfg, which must be a clone.
func writeBridge(cfg config.Switch, facing map[state.Endpoint]Kind) *yamlfile.Node {
	dropImpliedNumbers(&cfg)
	base := config.Default(cfg.Name)
	far := func(port string) Kind { return facing[state.Endpoint{Switch: cfg.Name, Port: port}] }
	ports := writePorts(cfg.Ports, far)
	listen := base.Listen
	for _, port := range cfg.Ports {
		if far(port.Name) == "" && port.Tunnel != nil {
			listen.Tunnel = cfg.Listen.Tunnel // a peer outside the lab sends there
		}
	}
	cfg.Listen = listen
	cfg.Ports = nil
	settings := &yamlfile.Node{Kind: yamlfile.Map}
	if cfg.Kind == config.KindHub {
		settings = setting(0, "kind", string(KindHub))
	}
	return yamlfile.Overlay(settings, bridgeKeys.Write(&cfg, &base), ports)
}

// writePorts returns the key "ports" with a line for each port, or nil if there is nothing to say.
func writePorts(ports []config.Port, far func(port string) Kind) *yamlfile.Node {
	table := &yamlfile.Node{Kind: yamlfile.Map}
	for _, port := range ports {
		if settings := writePort(port, far(port.Name)); settings != nil {
			settings.OneLine = true
			table.Entries = append(table.Entries, yamlfile.Entry{Key: port.Name, Value: settings})
		}
	}
	if len(table.Entries) == 0 {
		return nil
	}
	return mapping(0, "ports", table)
}

// dropImpliedNumbers clears the numbers of the ports, if the numbering rule would give just those.
func dropImpliedNumbers(cfg *config.Switch) {
	bare := cfg.Clone()
	for i := range bare.Ports {
		bare.Ports[i].Number = 0
	}
	numbered := bare.Clone()
	numbered.NumberPorts(nil)
	if slices.EqualFunc(cfg.Ports, numbered.Ports, func(a, b config.Port) bool { return a.Number == b.Number }) {
		*cfg = bare
	}
}

// writePort leaves out what a link to a node of the kind far implies. That is empty if no link uses the port.
func writePort(port config.Port, far Kind) *yamlfile.Node {
	base := config.DefaultPort(port.Name)
	var noBFD *yamlfile.Node
	switch far {
	case "":
		return config.PortKeys.Write(&port, &base)
	case KindHost:
		base.Edge = config.EdgeYes
		port.Edge = port.EdgeInForce()
		port.BFD = nil
		port.RealHost = nil
	case KindHub:
		base.LinkType = config.Shared
		fallthrough
	default:
		if port.BFD == nil {
			noBFD = setting(0, "bfd", "false")
		} else if *port.BFD == config.DefaultBFD() {
			port.BFD = nil
		}
	}
	port.Attachment = config.Attachment{}
	return yamlfile.Overlay(config.PortKeys.Write(&port, &base), noBFD)
}
