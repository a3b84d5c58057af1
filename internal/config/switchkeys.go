package config

import (
	"math"
	"net/netip"
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/stp"
	"github.com/vswitch-fabric/fabric/internal/yamlfile"
)

// The limits on one switch.
const (
	MaxPorts         = int(stp.MaxPortNumber)
	MaxUsers         = 256
	MaxStaticEntries = 16384
	MaxFDBEntries    = 1 << 24
)

// SwitchKeys declares the config file. It serves reading, range checks, writing, Diff and the schema.
var SwitchKeys = yamlfile.Object[Switch]{
	yamlfile.Key("name", "The switch's name. Required.",
		NameValue, func(s *Switch) *string { return &s.Name }),
	yamlfile.Key("kind", "A hub repeats every frame to every other port, and runs no spanning tree.",
		yamlfile.Enum(KindSwitch, KindHub), func(s *Switch) *Kind { return &s.Kind }),
	yamlfile.Key("mac", "The address in the bridge ID. Default: derived from the name.",
		macValue, func(s *Switch) *frame.MAC { return &s.MAC }),
	yamlfile.Key("listen", "The sockets. They change only with a restart.",
		listenKeys, func(s *Switch) *Listen { return &s.Listen }),
	yamlfile.Key("tls", "PEM files for gRPC, relative to this file. With none, the switch makes its own.",
		tlsKeys, func(s *Switch) *TLS { return &s.TLS }),
	yamlfile.Key("users", "Accounts for clients that send a username and a password.",
		usersTable, func(s *Switch) *map[string]User { return &s.Users }),
	yamlfile.Key("allow-password-only", "Lets users log in over TLS with no client certificate.",
		yamlfile.Bool, func(s *Switch) *bool { return &s.AllowPasswordOnly }),
	yamlfile.Key("stp", "The spanning tree.",
		stpKeys, func(s *Switch) *STP { return &s.STP }),
	yamlfile.Key("vlans", "Names of VLANs. A VLAN needs no declaring to be carried.",
		vlansTable, func(s *Switch) *map[frame.VLAN]VLAN { return &s.VLANs }),
	yamlfile.Key("fdb", "The table of MAC addresses.",
		fdbKeys, func(s *Switch) *FDB { return &s.FDB }),
	yamlfile.Key("lldp", "Neighbour discovery (802.1AB).",
		lldpKeys, func(s *Switch) *LLDP { return &s.LLDP }),
	yamlfile.Key("snooping", "IGMP and MLD snooping.",
		snoopingKeys, func(s *Switch) *Snooping { return &s.Snooping }),
	yamlfile.Key("offload", "Offloads. A link falls back by itself where one does not work.",
		offloadKeys, func(s *Switch) *link.Offloads { return &s.Offload }),
	yamlfile.Key("fast-path", "Lets the kernel forward known unicast. With required, a switch that cannot load its eBPF programs does not start.",
		yamlfile.Enum(FastPathAuto, FastPathOff, FastPathRequired), func(s *Switch) *FastPath { return &s.FastPath }),
	yamlfile.Key("ports", "The ports, by name.",
		portsTable, func(s *Switch) *[]Port { return &s.Ports }),
}

var (
	usersTable = yamlfile.Table[string, User]{Key: NameValue, Of: userKeys, Fresh: User{Role: RoleReadOnly}, Limit: MaxUsers}
	vlansTable = yamlfile.Table[frame.VLAN, VLAN]{Key: vlanValue, Of: vlanKeys, Limit: int(frame.MaxVLAN)}
	portsTable = yamlfile.Named[Port]{
		Table: yamlfile.Table[string, Port]{Key: PortNameValue, Of: PortKeys, Fresh: DefaultPort(""), Limit: MaxPorts},
		Name:  func(p *Port) *string { return &p.Name },
	}
	instancesTable = yamlfile.Table[stp.TreeID, Instance]{
		Key: treeValue, Of: instanceKeys, Fresh: Instance{Priority: stp.DefaultBridgePriority}, Limit: stp.MaxInstances,
	}
	vlanTreesTable = yamlfile.Table[frame.VLAN, VLANTree]{
		Key: orList(vlanValue), Of: vlanTreeKeys, Fresh: VLANTree{Enabled: true}, Limit: int(frame.MaxVLAN),
	}
	staticList = yamlfile.Set[StaticEntry]{Of: staticKeys, Fresh: StaticEntry{VLAN: frame.DefaultVLAN}, Limit: MaxStaticEntries}

	optionalBridgePriority = yamlfile.Optional[stp.BridgePriority]{Of: bridgePriorityValue, Fresh: math.MaxUint16}
)

var listenKeys = yamlfile.Object[Listen]{
	yamlfile.Key("tunnel", "The UDP address of all tunnels.",
		listenValue, func(l *Listen) *string { return &l.Tunnel }),
	yamlfile.Key("grpc", "The address of gNMI and fabric.v1.",
		listenValue, func(l *Listen) *string { return &l.GRPC }),
	yamlfile.Key("metrics", "The address of /metrics, /healthz and /readyz.",
		listenValue, func(l *Listen) *string { return &l.Metrics }),
}

var tlsKeys = yamlfile.Object[TLS]{
	yamlfile.Key("cert", "The server's certificate.",
		pathValue, func(t *TLS) *string { return &t.Cert }),
	yamlfile.Key("key", "The server's private key.",
		pathValue, func(t *TLS) *string { return &t.Key }),
	yamlfile.Key("ca", "The authority that signs the certificates of clients.",
		pathValue, func(t *TLS) *string { return &t.CA }),
}

var userKeys = yamlfile.Object[User]{
	yamlfile.Key("role", "What the user may do.",
		yamlfile.Enum(RoleAdmin, RoleReadOnly), func(u *User) *Role { return &u.Role }),
	yamlfile.Key("password-hash", "The hash of the password. Required.",
		passwordHashValue(), func(u *User) *string { return &u.PasswordHash }),
}

var stpKeys = yamlfile.Object[STP]{
	yamlfile.Key("mode", "The protocol.",
		modeValue, func(s *STP) *stp.Mode { return &s.Mode }),
	yamlfile.Key("profile", "With standard, the switch runs IEEE 802.1Q alone. Hardened adds rules against brief loops.",
		yamlfile.Enum(stp.ProfileHardened, stp.ProfileStandard), func(s *STP) *stp.Profile { return &s.Profile }),
	yamlfile.Key("priority", "The bridge with the lowest priority, then MAC, is the root.",
		bridgePriorityValue, func(s *STP) *stp.BridgePriority { return &s.Priority }),
	yamlfile.Key("hello-time", "The time between BPDUs.",
		seconds(1, 10), func(s *STP) *time.Duration { return &s.HelloTime }),
	yamlfile.Key("max-age", "Bounds the hops from the root. The root's value applies.",
		seconds(6, 40), func(s *STP) *time.Duration { return &s.MaxAge }),
	yamlfile.Key("forward-delay", "How long a port discards, then learns, where no handshake is possible.",
		seconds(4, 30), func(s *STP) *time.Duration { return &s.ForwardDelay }),
	yamlfile.Key("hold-count", "The most BPDUs that a port sends in a burst. It regains one each second.",
		yamlfile.Int(1, 10), func(s *STP) *int { return &s.HoldCount }),
	yamlfile.Key("path-cost-method", "The scale on which a port's speed gives its cost: 1G is 20000 if long, and 4 if short.",
		yamlfile.Enum(LongPathCost, ShortPathCost), func(s *STP) *PathCostMethod { return &s.PathCostMethod }),
	yamlfile.Key("bpdu-guard", "Sets bpdu-guard on every declared edge port.",
		yamlfile.Bool, func(s *STP) *bool { return &s.BPDUGuard }),
	yamlfile.Key("bpdu-filter", "Sets bpdu-filter on every declared edge port.",
		yamlfile.Bool, func(s *STP) *bool { return &s.BPDUFilter }),
	yamlfile.Key("loop-guard", "Sets loop-guard on every other port.",
		yamlfile.Bool, func(s *STP) *bool { return &s.LoopGuard }),
	yamlfile.Key("bpdu-guard-recovery", "How long BPDU guard keeps a port down. With 0 it waits for `clear guard`.",
		seconds(0, 86400), func(s *STP) *time.Duration { return &s.BPDUGuardRecovery }),
	yamlfile.Key("region", "MSTP: the region.",
		regionKeys, func(s *STP) *Region { return &s.Region }),
	yamlfile.Key("instances", "MSTP: the instances, by number. Other VLANs follow the common tree.",
		instancesTable, func(s *STP) *map[stp.TreeID]Instance { return &s.Instances }),
	yamlfile.Key("vlans", "PVST+: settings by VLAN. A key may be a list, such as 20-30.",
		vlanTreesTable, func(s *STP) *map[frame.VLAN]VLANTree { return &s.VLANs }),
}

var regionKeys = yamlfile.Object[Region]{
	yamlfile.Key("name", "The same on every switch of the region.",
		yamlfile.Text(32), func(r *Region) *string { return &r.Name }),
	yamlfile.Key("revision", "The same on every switch of the region.",
		yamlfile.Int[uint16](0, math.MaxUint16), func(r *Region) *uint16 { return &r.Revision }),
	yamlfile.Key("max-hops", "Bounds the hops from the regional root.",
		yamlfile.Int[uint8](1, math.MaxUint8), func(r *Region) *uint8 { return &r.MaxHops }),
}

var instanceKeys = yamlfile.Object[Instance]{
	yamlfile.Key("vlans", "The VLANs that follow this instance.",
		vlanSetValue, func(i *Instance) *frame.VLANSet { return &i.VLANs }),
	yamlfile.Key("priority", "The bridge's priority in this instance.",
		bridgePriorityValue, func(i *Instance) *stp.BridgePriority { return &i.Priority }),
}

var vlanTreeKeys = yamlfile.Object[VLANTree]{
	yamlfile.Key("enabled", "With false, the VLAN has no tree and every port forwards it.",
		yamlfile.Bool, func(v *VLANTree) *bool { return &v.Enabled }),
	yamlfile.Key("priority", "The bridge's priority in this VLAN. Default: stp.priority.",
		optionalBridgePriority, func(v *VLANTree) **stp.BridgePriority { return &v.Priority }),
}

var vlanKeys = yamlfile.Object[VLAN]{
	yamlfile.Key("name", "A name to show.",
		yamlfile.Text(64), func(v *VLAN) *string { return &v.Name }),
}

var fdbKeys = yamlfile.Object[FDB]{
	yamlfile.Key("aging-time", "How long a silent address is kept. With 0, for ever.",
		seconds(0, 1_000_000), func(f *FDB) *time.Duration { return &f.AgingTime }),
	yamlfile.Key("max-entries", "Addresses beyond it are counted and not learned.",
		yamlfile.Int(1, MaxFDBEntries), func(f *FDB) *int { return &f.MaxEntries }),
	yamlfile.Key("static", "Addresses that are pinned to ports.",
		staticList, func(f *FDB) *[]StaticEntry { return &f.Static }),
}

var lldpKeys = yamlfile.Object[LLDP]{
	yamlfile.Key("enabled", "Whether any port runs LLDP.",
		yamlfile.Bool, func(l *LLDP) *bool { return &l.Enabled }),
	yamlfile.Key("interval", "The time between announcements.",
		seconds(1, 3600), func(l *LLDP) *time.Duration { return &l.Interval }),
}

var snoopingKeys = yamlfile.Object[Snooping]{
	yamlfile.Key("enabled", "With false, multicast is flooded.",
		yamlfile.Bool, func(s *Snooping) *bool { return &s.Enabled }),
	yamlfile.Key("querier", "Sends queries while no better querier is heard.",
		yamlfile.Bool, func(s *Snooping) *bool { return &s.Querier }),
	yamlfile.Key("querier-address", "The source of IGMP queries. Default: 0.0.0.0.",
		ipv4Value.OrUnset(), func(s *Snooping) *netip.Addr { return &s.QuerierAddress }),
	yamlfile.Key("query-interval", "The time between general queries.",
		seconds(1, 3600), func(s *Snooping) *time.Duration { return &s.QueryInterval }),
	yamlfile.Key("max-groups", "The most groups in the table.",
		yamlfile.Int(1, 1<<20), func(s *Snooping) *int { return &s.MaxGroups }),
}

var offloadKeys = yamlfile.Object[link.Offloads]{
	yamlfile.Key("udp-gso", "A tunnel sends many datagrams as one.",
		yamlfile.Bool, func(o *link.Offloads) *bool { return &o.UDPGSO }),
	yamlfile.Key("udp-gro", "A tunnel receives many datagrams as one.",
		yamlfile.Bool, func(o *link.Offloads) *bool { return &o.UDPGRO }),
	yamlfile.Key("checksum", "Devices exchange frames with unfinished checksums.",
		yamlfile.Bool, func(o *link.Offloads) *bool { return &o.Checksum }),
	yamlfile.Key("segmentation", "Devices exchange TCP segments larger than the MTU.",
		yamlfile.Bool, func(o *link.Offloads) *bool { return &o.Segmentation }),
	yamlfile.Key("merge", "TCP segments are merged before they go to a device.",
		yamlfile.Bool, func(o *link.Offloads) *bool { return &o.Merge }),
}
