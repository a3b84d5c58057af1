package wire

import (
	"net/netip"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	fabricv1 "github.com/vswitch-fabric/fabric/proto/fabric/v1"
)

// FDBBatch encodes some entries of the FDB.
func FDBBatch(entries []state.FDBEntry) *fabricv1.ListFDBResponse {
	return &fabricv1.ListFDBResponse{Entries: each(entries, encodeFDBEntry)}
}

// ToFDBBatch is the inverse of FDBBatch.
func ToFDBBatch(m *fabricv1.ListFDBResponse) ([]state.FDBEntry, error) {
	var d decoder
	entries := each(m.GetEntries(), d.fdbEntry)
	return entries, d.err
}

// MDBBatch encodes a part of the multicast table.
func MDBBatch(v state.MDB) *fabricv1.ListMDBResponse {
	return &fabricv1.ListMDBResponse{Groups: each(v.Groups, encodeGroup), Routers: each(v.Routers, encodeRouterPort)}
}

// ToMDBBatch is the inverse of MDBBatch.
func ToMDBBatch(m *fabricv1.ListMDBResponse) (state.MDB, error) {
	var d decoder
	table := state.MDB{Groups: each(m.GetGroups(), d.group), Routers: each(m.GetRouters(), d.routerPort)}
	return table, d.err
}

func encodeFDB(v state.FDB) *fabricv1.FDB {
	return &fabricv1.FDB{
		Dynamic:    count(v.Dynamic),
		Static:     count(v.Static),
		MaxEntries: count(v.MaxEntries),
		Learned:    v.Learned,
		AgedOut:    v.AgedOut,
		Moves:      v.Moves,
		Refused:    v.Refused,
		Flaps:      each(v.Flaps, encodeFlap),
	}
}

func (d *decoder) fdb(m *fabricv1.FDB) state.FDB {
	return state.FDB{
		Dynamic:    int(m.GetDynamic()),
		Static:     int(m.GetStatic()),
		MaxEntries: int(m.GetMaxEntries()),
		Learned:    m.GetLearned(),
		AgedOut:    m.GetAgedOut(),
		Moves:      m.GetMoves(),
		Refused:    m.GetRefused(),
		Flaps:      each(m.GetFlaps(), d.flap),
	}
}

func encodeFlap(v state.Flap) *fabricv1.Flap {
	return &fabricv1.Flap{
		Mac:   v.MAC.String(),
		Vlan:  uint32(v.VLAN),
		Ports: v.Ports[:],
		Moves: v.Moves,
		Last:  encodeTime(v.Last),
	}
}

func (d *decoder) flap(m *fabricv1.Flap) state.Flap {
	return state.Flap{
		MAC:   parse[frame.MAC](d, m.GetMac()),
		VLAN:  d.vlan(m.GetVlan()),
		Ports: [2]string(append(m.GetPorts(), "", "")),
		Moves: m.GetMoves(),
		Last:  decodeTime(m.GetLast()),
	}
}

func encodeFDBEntry(v state.FDBEntry) *fabricv1.FDBEntry {
	return &fabricv1.FDBEntry{
		Vlan: uint32(v.VLAN),
		Mac:  v.MAC.String(),
		Port: v.Port,
		Type: string(v.Type),
		Age:  v.Age,
	}
}

func (d *decoder) fdbEntry(m *fabricv1.FDBEntry) state.FDBEntry {
	return state.FDBEntry{
		VLAN: d.vlan(m.GetVlan()),
		MAC:  parse[frame.MAC](d, m.GetMac()),
		Port: m.GetPort(),
		Type: state.EntryType(m.GetType()),
		Age:  m.GetAge(),
	}
}

func encodeSnooping(v state.Snooping) *fabricv1.Snooping {
	return &fabricv1.Snooping{
		Enabled:   v.Enabled,
		Groups:    count(v.Groups),
		MaxGroups: count(v.MaxGroups),
		Refused:   v.Refused,
		Queries:   v.Queries,
		Reports:   v.Reports,
		Leaves:    v.Leaves,
	}
}

func decodeSnooping(m *fabricv1.Snooping) state.Snooping {
	return state.Snooping{
		Enabled:   m.GetEnabled(),
		Groups:    int(m.GetGroups()),
		MaxGroups: int(m.GetMaxGroups()),
		Refused:   m.GetRefused(),
		Queries:   m.GetQueries(),
		Reports:   m.GetReports(),
		Leaves:    m.GetLeaves(),
	}
}

func encodeGroup(v state.Group) *fabricv1.Group {
	return &fabricv1.Group{
		Vlan:    uint32(v.VLAN),
		Address: format(v.Address),
		Ports:   v.Ports,
	}
}

func (d *decoder) group(m *fabricv1.Group) state.Group {
	return state.Group{
		VLAN:    d.vlan(m.GetVlan()),
		Address: parse[netip.Addr](d, m.GetAddress()),
		Ports:   m.GetPorts(),
	}
}

func encodeRouterPort(v state.RouterPort) *fabricv1.RouterPort {
	return &fabricv1.RouterPort{
		Vlan: uint32(v.VLAN),
		Port: v.Port,
		Type: string(v.Type),
	}
}

func (d *decoder) routerPort(m *fabricv1.RouterPort) state.RouterPort {
	return state.RouterPort{
		VLAN: d.vlan(m.GetVlan()),
		Port: m.GetPort(),
		Type: state.EntryType(m.GetType()),
	}
}
