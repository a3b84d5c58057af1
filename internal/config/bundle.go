package config

import (
	"cmp"
	"slices"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/lacp"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/yamlfile"
)

// MaxMembers is the most links in one bundle.
const MaxMembers = 16

// Bundle makes one bridge port of several links. Each member has an entry in Switch.Ports, of which
// only the settings of a link count.
type Bundle struct {
	Members  []string
	LACP     lacp.Mode
	Rate     lacp.Rate
	MinLinks int
}

// DefaultBundle returns a bundle with no members.
func DefaultBundle() Bundle { return Bundle{LACP: lacp.Active, Rate: lacp.Slow, MinLinks: 1} }

// Bundles maps the name of each member to its bundle.
func (s *Switch) Bundles() map[string]*Port {
	bundles := map[string]*Port{}
	for i := range s.Ports {
		if p := &s.Ports[i]; p.Bundle != nil {
			for _, name := range p.Bundle.Members {
				bundles[name] = p
			}
		}
	}
	return bundles
}

// BridgePorts returns the ports that VLANs and the spanning tree see: all but the members of bundles.
func (s *Switch) BridgePorts() []*Port {
	bundles := s.Bundles()
	ports := make([]*Port, 0, len(s.Ports))
	for i := range s.Ports {
		if p := &s.Ports[i]; bundles[p.Name] == nil {
			ports = append(ports, p)
		}
	}
	return ports
}

// InForce returns a port with what a bundle takes from its members filled in: the least MTU, the default
// of edge, and BFD if all of them have it.
func (s *Switch) InForce(p *Port) *Port {
	if p.Bundle == nil {
		return p
	}
	bundle := *p
	probed := true
	for _, name := range p.Bundle.Members {
		member := s.Port(name)
		bundle.MTU = min(bundle.MTU, member.MTU)
		bundle.BFD = member.BFD
		probed = probed && member.BFD != nil
		if member.Tunnel != nil {
			bundle.Edge = cmp.Or(bundle.Edge, EdgeNo)
		}
	}
	if !probed {
		bundle.BFD = nil
	}
	return &bundle
}

// MemberSpeed returns what a member adds to the speed of its bundle. With none set on either, that is
// the speed which the default cost stands for.
func MemberSpeed(member, bundle *Port) link.BitRate { return cmp.Or(member.Speed, bundle.Speed, Gbps) }

// BundleKeys are the keys that make a port a bundle.
var BundleKeys = yamlfile.Object[Port]{membersKey, lacpKey, lacpRateKey, minLinksKey}

var (
	membersKey = bundleKey(yamlfile.Key[Bundle, []string]("members", "Makes the port a bundle of these ports. VLANs and the spanning tree see only the bundle.",
		membersList{yamlfile.Set[string]{Of: PortNameValue, Limit: MaxMembers}}, func(b *Bundle) *[]string { return &b.Members }))
	lacpKey = bundleKey(yamlfile.Key("lacp", "A passive bundle only answers. With off, the bundle is static and trusts its cabling.",
		enumWithOff(lacp.Active, lacp.Passive, lacp.Off), func(b *Bundle) *lacp.Mode { return &b.LACP }))
	lacpRateKey = bundleKey(yamlfile.Key("lacp-rate", "How often the far end is to send: every 30 seconds, or every second.",
		yamlfile.Enum(lacp.Slow, lacp.Fast), func(b *Bundle) *lacp.Rate { return &b.Rate }))
	minLinksKey = bundleKey(yamlfile.Key("min-links", "With fewer working members, the bundle is down.",
		yamlfile.Int(1, MaxMembers), func(b *Bundle) *int { return &b.MinLinks }))
)

// membersList is written even if it is empty, as it is what shows that a port is a bundle.
type membersList struct{ yamlfile.Set[string] }

// Read also takes "p1,p2", which is how a list is typed on a command line.
func (l membersList) Read(at *yamlfile.Place, n *yamlfile.Node, names *[]string) {
	if n.Is(yamlfile.Scalar) {
		list := &yamlfile.Node{Kind: yamlfile.List}
		for _, name := range strings.SplitN(n.Text, ",", l.Limit+1) {
			list.Items = append(list.Items, &yamlfile.Node{Kind: yamlfile.Scalar, Text: name})
		}
		n = list
	}
	l.Set.Read(at, n, names)
}

func (l membersList) Write(names, base *[]string) *yamlfile.Node {
	return cmp.Or(l.Set.Write(names, base), &yamlfile.Node{Kind: yamlfile.List})
}

func (l membersList) Schema(base *[]string) *yamlfile.Schema {
	s := l.Set.Schema(base)
	s.Types = append(s.Types, "string")
	return s
}

// bundleKey presents a field of Bundle as a key of the port.
func bundleKey(f yamlfile.Field[Bundle]) yamlfile.Field[Port] {
	return yamlfile.Key(f.Name, f.Help, bundleField{f.Type}, func(p *Port) **Bundle { return &p.Bundle })
}

type bundleField struct{ of yamlfile.Type[Bundle] }

func orDefault(b *Bundle) *Bundle { return cmp.Or(b, new(DefaultBundle())) }

func (f bundleField) Read(at *yamlfile.Place, n *yamlfile.Node, b **Bundle) {
	*b = orDefault(*b)
	f.of.Read(at, n, *b)
}

func (f bundleField) Check(at *yamlfile.Place, b **Bundle) {
	if *b != nil {
		f.of.Check(at, *b)
	}
}

func (f bundleField) Write(b, _ **Bundle) *yamlfile.Node {
	if *b == nil {
		return nil
	}
	return f.of.Write(*b, orDefault(nil))
}

func (f bundleField) Diff(changes []Change, key string, before, after **Bundle) []Change {
	if *before == nil && *after == nil {
		return changes
	}
	return f.of.Diff(changes, key, orDefault(*before), orDefault(*after))
}

func (f bundleField) Schema(**Bundle) *yamlfile.Schema { return f.of.Schema(orDefault(nil)) }

var (
	// memberKeys are the keys that belong to a link. On a member, no other has any effect.
	memberKeys = []string{"number", "description", "enabled", "mtu", "speed", "tunnel", "udp", "tap", "interface", "real-host", "bfd", "impair", "lldp"}
	// vlanKeyNames are the keys that a member may repeat, as the configs of real switches do, but not contradict.
	vlanKeyNames = []string{"access-vlan", "trunk-vlans", "native-vlan", "accept", "qinq", "tpid"}
)

// IdleOnMember reports whether a key has no effect on a member, though the validator lets it pass.
func IdleOnMember(key string) bool {
	return !slices.Contains(memberKeys, key) && !slices.Contains(vlanKeyNames, key)
}

// dropRepeatedVLANs leaves out what members only repeat, so that they do not contradict their bundle once that changes.
func (s *Switch) dropRepeatedVLANs() {
	bundles := s.Bundles()
	for i := range s.Ports {
		member := &s.Ports[i]
		bundle := bundles[member.Name]
		if bundle == nil || member.Bundle != nil || contradiction(member, bundle) != nil {
			continue
		}
		bare := DefaultPort(member.Name)
		_, nowhere := yamlfile.NewReport("", nil) // what has been written can be read
		for _, f := range PortKeys {
			if n := f.Write(member, new(DefaultPort(""))); n != nil && !slices.Contains(vlanKeyNames, f.Name) {
				f.Read(nowhere, n, &bare)
			}
		}
		if !nowhere.Failed() {
			*member = bare
		}
	}
}

// contradiction returns the first VLAN setting of a member that its bundle does not share, or nil.
func contradiction(member, bundle *Port) *Change {
	for _, f := range PortKeys {
		if !slices.Contains(vlanKeyNames, f.Name) || f.Write(member, new(DefaultPort(""))) == nil {
			continue
		}
		if changes := f.Diff(nil, f.Name, bundle, member); len(changes) > 0 {
			return &changes[0]
		}
	}
	return nil
}

// checkBundles checks what lies between a bundle and its members.
func (s *Switch) checkBundles(at *yamlfile.Place, ports map[string]*Port) {
	bundles := map[string]*Port{}
	for i := range s.Ports {
		bundle := &s.Ports[i]
		if bundle.Bundle == nil {
			continue
		}
		members := at.Key("ports").Key(bundle.Name).Key("members")
		if s.Kind == KindHub {
			members.Errorf("a hub has no bundles; remove this port, or make the hub a switch")
		}
		for n, name := range bundle.Bundle.Members {
			place := members.Item(n)
			switch member, other := ports[name], bundles[name]; {
			case member == nil:
				noSuchPort(place, name, ports)
			case other == bundle:
				place.Errorf("%s is listed twice; keep one of the two", name)
			case other != nil:
				place.Errorf("%s is already a member of %s; a port is in one bundle, so take it out of one of the two", name, other.Name)
			case member.Bundle != nil && member.attachments() == 1:
				place.Errorf("%s is a bundle itself; list its members instead", name)
			case member.Host != nil:
				place.Errorf("%s leads to the host %s, which has one link and no LACP; a member needs a switch, a tunnel, a tap or an interface", name, member.Host.Name)
			default:
				member.checkVLANsOf(at.Key("ports").Key(name), bundle)
			}
			bundles[name] = bundle
		}
	}
	refuseMember := func(place *yamlfile.Place, name string) {
		if bundle := bundles[name]; bundle != nil {
			place.Errorf("%s is a member of %s; name the bundle instead", name, bundle.Name)
		}
	}
	for i := range s.Ports {
		refuseMember(at.Key("ports").Key(s.Ports[i].Name).Key("mirror").Key("to"), s.Ports[i].Mirror.To)
	}
	for i, entry := range s.FDB.Static {
		for _, name := range entry.AllPorts() {
			refuseMember(at.Key("fdb").Key("static").Item(i), name)
		}
	}
}

func (p *Port) checkVLANsOf(at *yamlfile.Place, bundle *Port) {
	if c := contradiction(p, bundle); c != nil {
		at.Key(c.Key).Errorf("%s contradicts the bundle %s, which has %s; a member carries its bundle's VLANs, so set %s on %[2]s alone",
			c.New, bundle.Name, cmp.Or(c.Old, "none set"), c.Key)
	}
}

// checkAsBundle refuses what only a link has.
func (p *Port) checkAsBundle(at *yamlfile.Place) {
	switch {
	case p.attachments() > 1:
		at.Errorf("has a link of its own, so it is no bundle; members, lacp, lacp-rate and min-links go on a port of their own, such as Po1: {members: [%s]}", p.Name)
	case p.BFD != nil:
		at.Key("bfd").Errorf("BFD runs on each link; set it on the members")
	case !p.Impair.IsZero():
		at.Key("impair").Errorf("a bundle has no cable of its own; set it on the members")
	}
}
