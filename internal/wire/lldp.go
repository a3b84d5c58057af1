package wire

import (
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/vswitch-fabric/fabric/internal/state"
	fabricv1 "github.com/vswitch-fabric/fabric/proto/fabric/v1"
)

func encodePortLLDP(v state.PortLLDP) *fabricv1.PortLLDP {
	return &fabricv1.PortLLDP{
		Enabled:   v.Enabled,
		Neighbors: each(v.Neighbors, encodeNeighbor),
		Sent:      v.Sent,
		Received:  v.Received,
		Errors:    v.Errors,
		Discarded: v.Discarded,
		AgedOut:   v.AgedOut,
	}
}

func (d *decoder) portLLDP(m *fabricv1.PortLLDP) state.PortLLDP {
	return state.PortLLDP{
		Enabled:   m.GetEnabled(),
		Neighbors: each(m.GetNeighbors(), d.neighbor),
		Sent:      m.GetSent(),
		Received:  m.GetReceived(),
		Errors:    m.GetErrors(),
		Discarded: m.GetDiscarded(),
		AgedOut:   m.GetAgedOut(),
	}
}

func encodeNeighbor(v state.Neighbor) *fabricv1.Neighbor {
	return &fabricv1.Neighbor{
		ChassisId:           v.ChassisID,
		ChassisIdType:       v.ChassisIDType,
		PortId:              v.PortID,
		PortIdType:          v.PortIDType,
		PortDescription:     v.PortDescription,
		SystemName:          v.SystemName,
		SystemDescription:   v.SystemDescription,
		Capabilities:        each(v.Capabilities, encodeCapability),
		ManagementAddresses: v.ManagementAddresses,
		UntaggedVlan:        uint32(v.UntaggedVLAN),
		MaxFrameSize:        count(v.MaxFrameSize),
		Ttl:                 durationpb.New(v.TTL),
		Discovered:          encodeTime(v.Discovered),
		Updated:             encodeTime(v.Updated),
	}
}

func (d *decoder) neighbor(m *fabricv1.Neighbor) state.Neighbor {
	return state.Neighbor{
		ChassisID:           m.GetChassisId(),
		ChassisIDType:       m.GetChassisIdType(),
		PortID:              m.GetPortId(),
		PortIDType:          m.GetPortIdType(),
		PortDescription:     m.GetPortDescription(),
		SystemName:          m.GetSystemName(),
		SystemDescription:   m.GetSystemDescription(),
		Capabilities:        each(m.GetCapabilities(), decodeCapability),
		ManagementAddresses: m.GetManagementAddresses(),
		UntaggedVLAN:        d.vlan(m.GetUntaggedVlan()),
		MaxFrameSize:        int(m.GetMaxFrameSize()),
		TTL:                 m.GetTtl().AsDuration(),
		Discovered:          decodeTime(m.GetDiscovered()),
		Updated:             decodeTime(m.GetUpdated()),
	}
}

func encodeCapability(v state.Capability) *fabricv1.Capability {
	return &fabricv1.Capability{
		Name:    v.Name,
		Enabled: v.Enabled,
	}
}

func decodeCapability(m *fabricv1.Capability) state.Capability {
	return state.Capability{
		Name:    m.GetName(),
		Enabled: m.GetEnabled(),
	}
}
