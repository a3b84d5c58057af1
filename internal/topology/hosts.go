package topology

import (
	"net/netip"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/yamlfile"
)

// plug is a cabled interface of a host.
type plug struct {
	name string // of the interface
	port state.Endpoint
	// settings are the addresses that the link gives the interface.
	settings *yamlfile.Node
	at       *yamlfile.Place
	link     int // in Lab.Links
}

var hostKeys = append(addressKeys(),
	yamlfile.Key("image", "On Kubernetes and Compose, the host runs this container image with a real interface.",
		ImageValue.OrUnset(), func(h *Host) *string { return &h.Image }),
	yamlfile.Key("entrypoint", "Replaces the image's entry point.",
		commandValue, func(h *Host) *[]string { return &h.Entrypoint }),
	yamlfile.Key("cmd", "Replaces the image's command.",
		commandValue, func(h *Host) *[]string { return &h.Command }),
	yamlfile.Key("env", "The environment of the image.",
		environment, func(h *Host) *map[string]string { return &h.Env }),
)

// containerKeys are the keys of a host that describe its container.
var containerKeys = []string{"image", "entrypoint", "cmd", "env"}

// addressKeys are those of a built-in host, whose name is the node's.
func addressKeys() yamlfile.Object[Host] {
	var keys yamlfile.Object[Host]
	for _, f := range config.HostKeys {
		if f.Name != "name" {
			keys = append(keys, yamlfile.Key(f.Name, f.Help, f.Type, func(h *Host) *config.Host { return &h.Host }))
		}
	}
	return keys
}

// ImageValue is the name of a container image.
var ImageValue = yamlfile.Matching(`^[A-Za-z0-9][A-Za-z0-9_.:/@-]{0,511}$`, "an image such as alpine:3.20")

const longestArgument = 4096

var environment = yamlfile.Table[string, string]{
	Key:   yamlfile.Matching(`^[A-Za-z_][A-Za-z0-9_.-]{0,254}$`, "the name of an environment variable"),
	Of:    yamlfile.Text(longestArgument),
	Limit: 256,
}

var commandValue yamlfile.Type[[]string] = commandLine{}

// commandLine is a list of arguments, or one string that is split as a shell splits it.
type commandLine struct{ yamlfile.Set[string] }

func (commandLine) Read(at *yamlfile.Place, n *yamlfile.Node, value *[]string) {
	if !n.Is(yamlfile.Scalar) {
		yamlfile.Set[string]{Of: yamlfile.Text(longestArgument), Limit: 256}.Read(at, n, value)
	} else if len(n.Text) > longestArgument {
		at.Errorf("is longer than the limit of %d bytes", longestArgument)
	} else if words, ok := splitWords(n.Text); ok {
		*value = words
	} else {
		at.Errorf("has a quote that is not closed")
	}
}

func (commandLine) Schema(*[]string) *yamlfile.Schema {
	return &yamlfile.Schema{Types: []string{"string", "array", "null"}, Want: "a command line, or a list of arguments"}
}

func splitWords(line string) (words []string, ok bool) {
	var word strings.Builder
	var quote rune
	var escaped, started bool
	for _, r := range line + " " {
		switch {
		case escaped:
			if quote != 0 && r != '"' && r != '\\' {
				word.WriteByte('\\')
			}
			word.WriteRune(r)
			escaped = false
		case r == '\\' && quote != '\'':
			escaped, started = true, true
		case quote != 0 && r == quote:
			quote = 0
		case quote == 0 && (r == '"' || r == '\''):
			quote, started = r, true
		case quote != 0 || !strings.ContainsRune(" \t\n", r):
			word.WriteRune(r)
			started = true
		case started:
			words, started = append(words, word.String()), false
			word.Reset()
		}
	}
	return words, !started
}

// buildHosts reads each host. One of containerlab's that has no link is left out, and one with
// several becomes a host for each.
func (p *parser) buildHosts() {
	drafts := p.drafts
	p.drafts = nil
	for _, d := range drafts {
		switch {
		case d.Kind != KindHost:
			p.drafts = append(p.drafts, d)
		case len(d.plugs) == 0 && d.foreign:
			p.warnf(d.at, "ignored, as it has no link")
		case len(d.plugs) == 0:
			d.at.Errorf(`no link uses this host; add one such as {endpoints: ["%s:eth0", "SWITCH:PORT"]}`, d.Name)
		default:
			p.buildHost(d)
		}
	}
	p.addressHosts()
}

func (p *parser) buildHost(d *draft) {
	for i, plug := range d.plugs {
		host := &draft{Node: Node{Name: d.Name, Kind: KindHost}, settings: only(d.settings, hostKeyNames)}
		if i > 0 {
			if !d.foreign {
				plug.at.Errorf("host %s already has the interface %s; a host has one link", d.Name, d.plugs[0].name)
			}
			host.Name, host.settings = p.freeName(d.Name+"-"+plug.name), nil
			p.warnf(plug.at, "a host has one link, so %s:%s becomes the host %s", d.Name, plug.name, host.Name)
			p.renameEnd(plug.link, state.Endpoint{Switch: d.Name, Port: plug.name}, host.Name)
		}
		host.settings = yamlfile.Overlay(addressFromExec(d.settings.Get("exec"), plug.name), host.settings, plug.settings)
		host.at = d.at.Holding(host.settings)
		host.Host = &Host{Host: config.Host{Name: host.Name, MAC: frame.DeriveMAC(host.Name)}, Port: plug.port, Interface: plug.name}
		hostKeys.Read(host.at, host.settings, host.Host)
		p.add(host)
	}
}

func (p *parser) renameEnd(link int, end state.Endpoint, name string) {
	for i := range p.lab.Links[link].Ends {
		if ends := &p.lab.Links[link].Ends; ends[i] == end {
			ends[i].Switch = name
		}
	}
}

// spareNetwork is set aside for test networks (RFC 2544).
var spareNetwork = netip.MustParsePrefix("198.18.0.0/16")

// addressHosts gives each host without an address one that depends on its name alone.
func (p *parser) addressHosts() {
	taken := map[netip.Addr]bool{}
	for _, d := range p.drafts {
		if d.Host != nil {
			taken[d.Host.IP.Addr()] = true
		}
	}
	for _, d := range p.drafts {
		if d.Host == nil || d.Host.IP.IsValid() {
			continue
		}
		address, hash := spareNetwork.Addr().As4(), frame.DeriveMAC(d.Name).Uint64()
		for range 1 << 16 {
			address[2], address[3] = byte(hash>>8), byte(hash)
			if hash++; address[3] != 0 && address[3] != 255 && !taken[netip.AddrFrom4(address)] {
				break
			}
		}
		d.Host.IP, taken[netip.AddrFrom4(address)] = netip.PrefixFrom(netip.AddrFrom4(address), spareNetwork.Bits()), true
		p.warnf(d.at, "has no ip, so %s gets %v", d.Name, d.Host.IP)
	}
}
