package wire

import (
	"net/netip"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
	fabricv1 "github.com/vswitch-fabric/fabric/proto/fabric/v1"
)

// Switch encodes the state of a switch.
func Switch(v state.Switch) *fabricv1.Switch {
	return &fabricv1.Switch{
		Name:          v.Name,
		Kind:          string(v.Kind),
		Mac:           v.MAC.String(),
		Version:       v.Version,
		Time:          encodeTime(v.Time),
		Started:       encodeTime(v.Started),
		ConfigChanged: encodeTime(v.ConfigChanged),
		TunnelAddress: format(v.TunnelAddress),
		Drops:         encodeDrops(v.Drops),
		Mode:          string(v.Mode),
		Region:        optional(v.Region, encodeRegion),
		Trees:         each(v.Trees, encodeTree),
		Ports:         each(v.Ports, encodePort),
		VlanNames:     encodeVLANNames(v.VLANNames),
		Fdb:           encodeFDB(v.FDB),
		Snooping:      encodeSnooping(v.Snooping),
	}
}

// ToSwitch is the inverse of Switch.
func ToSwitch(m *fabricv1.Switch) (state.Switch, error) {
	var d decoder
	sw := d.switchState(m)
	return sw, d.err
}

func (d *decoder) switchState(m *fabricv1.Switch) state.Switch {
	return state.Switch{
		Name:          m.GetName(),
		Kind:          config.Kind(m.GetKind()),
		MAC:           parse[frame.MAC](d, m.GetMac()),
		Version:       m.GetVersion(),
		Time:          decodeTime(m.GetTime()),
		Started:       decodeTime(m.GetStarted()),
		ConfigChanged: decodeTime(m.GetConfigChanged()),
		TunnelAddress: parse[netip.AddrPort](d, m.GetTunnelAddress()),
		Drops:         decodeDrops(m.GetDrops()),
		Mode:          stp.Mode(m.GetMode()),
		Region:        optional(m.GetRegion(), decodeRegion),
		Trees:         each(m.GetTrees(), d.tree),
		Ports:         each(m.GetPorts(), d.port),
		VLANNames:     d.vlanNames(m.GetVlanNames()),
		FDB:           d.fdb(m.GetFdb()),
		Snooping:      decodeSnooping(m.GetSnooping()),
	}
}

func encodeRegion(v *state.Region) *fabricv1.Region {
	return &fabricv1.Region{
		Name:     v.Name,
		Revision: uint32(v.Revision),
		Digest:   v.Digest,
	}
}

func decodeRegion(m *fabricv1.Region) *state.Region {
	return &state.Region{
		Name:     m.GetName(),
		Revision: uint16(m.GetRevision()),
		Digest:   m.GetDigest(),
	}
}

func encodeTree(v state.Tree) *fabricv1.Tree {
	return &fabricv1.Tree{
		Id:                 uint32(v.ID),
		Vlans:              v.VLANs.String(),
		BridgeId:           v.BridgeID.String(),
		RootId:             v.RootID.String(),
		RootCost:           uint32(v.RootCost),
		RootPort:           v.RootPort,
		RegionalRootId:     format(v.RegionalRootID),
		InternalCost:       uint32(v.InternalCost),
		HelloTime:          count(v.HelloTime),
		MaxAge:             count(v.MaxAge),
		ForwardDelay:       count(v.ForwardDelay),
		MaxHops:            count(v.MaxHops),
		TopologyChange:     v.TopologyChange,
		TopologyChanges:    v.TopologyChanges,
		LastTopologyChange: encodeTime(v.LastTopologyChange),
		TopologyChangePort: v.TopologyChangePort,
		Ports:              each(v.Ports, encodeTreePort),
	}
}

func (d *decoder) tree(m *fabricv1.Tree) state.Tree {
	return state.Tree{
		ID:                 stp.TreeID(m.GetId()),
		VLANs:              parse[frame.VLANSet](d, m.GetVlans()),
		BridgeID:           parse[stp.BridgeID](d, m.GetBridgeId()),
		RootID:             parse[stp.BridgeID](d, m.GetRootId()),
		RootCost:           stp.Cost(m.GetRootCost()),
		RootPort:           m.GetRootPort(),
		RegionalRootID:     parse[stp.BridgeID](d, m.GetRegionalRootId()),
		InternalCost:       stp.Cost(m.GetInternalCost()),
		HelloTime:          int(m.GetHelloTime()),
		MaxAge:             int(m.GetMaxAge()),
		ForwardDelay:       int(m.GetForwardDelay()),
		MaxHops:            int(m.GetMaxHops()),
		TopologyChange:     m.GetTopologyChange(),
		TopologyChanges:    m.GetTopologyChanges(),
		LastTopologyChange: decodeTime(m.GetLastTopologyChange()),
		TopologyChangePort: m.GetTopologyChangePort(),
		Ports:              each(m.GetPorts(), d.treePort),
	}
}

func encodeTreePort(v state.TreePort) *fabricv1.TreePort {
	return &fabricv1.TreePort{
		Name:               v.Name,
		Role:               string(v.Role),
		State:              string(v.State),
		PortId:             v.ID.String(),
		Cost:               uint32(v.Cost),
		Designated:         encodeVector(v.Designated),
		Inconsistent:       string(v.Inconsistent),
		Disputed:           v.Disputed,
		ForwardTransitions: v.ForwardTransitions,
	}
}

func (d *decoder) treePort(m *fabricv1.TreePort) state.TreePort {
	return state.TreePort{
		Name:               m.GetName(),
		Role:               stp.Role(m.GetRole()),
		State:              stp.PortState(m.GetState()),
		ID:                 parse[stp.PortID](d, m.GetPortId()),
		Cost:               stp.Cost(m.GetCost()),
		Designated:         d.vector(m.GetDesignated()),
		Inconsistent:       stp.Inconsistency(m.GetInconsistent()),
		Disputed:           m.GetDisputed(),
		ForwardTransitions: m.GetForwardTransitions(),
	}
}

func encodeVector(v state.Vector) *fabricv1.Vector {
	return &fabricv1.Vector{
		RootId:         v.RootID.String(),
		RootCost:       uint32(v.RootCost),
		RegionalRootId: format(v.RegionalRootID),
		InternalCost:   uint32(v.InternalCost),
		BridgeId:       v.BridgeID.String(),
		PortId:         v.PortID.String(),
	}
}

func (d *decoder) vector(m *fabricv1.Vector) state.Vector {
	return state.Vector{
		RootID:         parse[stp.BridgeID](d, m.GetRootId()),
		RootCost:       stp.Cost(m.GetRootCost()),
		RegionalRootID: parse[stp.BridgeID](d, m.GetRegionalRootId()),
		InternalCost:   stp.Cost(m.GetInternalCost()),
		BridgeID:       parse[stp.BridgeID](d, m.GetBridgeId()),
		PortID:         parse[stp.PortID](d, m.GetPortId()),
	}
}

func encodeVLANNames(names map[frame.VLAN]string) map[uint32]string {
	encoded := make(map[uint32]string, len(names))
	for vlan, name := range names {
		encoded[uint32(vlan)] = name
	}
	return encoded
}

func (d *decoder) vlanNames(names map[uint32]string) map[frame.VLAN]string {
	decoded := make(map[frame.VLAN]string, len(names))
	for vlan, name := range names {
		decoded[d.vlan(vlan)] = name
	}
	return decoded
}
