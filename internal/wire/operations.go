package wire

import (
	"net/netip"

	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
	fabricv1 "github.com/vswitch-fabric/fabric/proto/fabric/v1"
)

// Event encodes an event.
func Event(v state.Event) *fabricv1.Event {
	return &fabricv1.Event{
		Time: encodeTime(v.Time), Switch: v.Switch, Kind: string(v.Kind), Port: v.Port,
		Tree: uint32(v.Tree), From: v.From, To: v.To, Message: v.Message,
	}
}

// ToEvent is the inverse of Event.
func ToEvent(m *fabricv1.Event) state.Event {
	return state.Event{
		Time: decodeTime(m.GetTime()), Switch: m.GetSwitch(), Kind: state.EventKind(m.GetKind()), Port: m.GetPort(),
		Tree: stp.TreeID(m.GetTree()), From: m.GetFrom(), To: m.GetTo(), Message: m.GetMessage(),
	}
}

// FDBFilter encodes a request for entries of the FDB.
func FDBFilter(v state.FDBFilter) *fabricv1.ListFDBRequest {
	return &fabricv1.ListFDBRequest{Vlan: uint32(v.VLAN), Mac: format(v.MAC), Port: v.Port}
}

// ToFDBFilter is the inverse of FDBFilter.
func ToFDBFilter(m *fabricv1.ListFDBRequest) (state.FDBFilter, error) {
	var d decoder
	filter := state.FDBFilter{VLAN: d.vlan(m.GetVlan()), MAC: parse[frame.MAC](&d, m.GetMac()), Port: m.GetPort()}
	return filter, d.err
}

// ToVLAN reads a VLAN ID that may be unset.
func ToVLAN(id uint32) (frame.VLAN, error) {
	var d decoder
	vlan := d.vlan(id)
	return vlan, d.err
}

// Impairment encodes an impairment. The zero value has no message.
func Impairment(v link.Impairment) *fabricv1.Impairment {
	if v == (link.Impairment{}) {
		return nil
	}
	return &fabricv1.Impairment{
		Delay:            durationpb.New(v.Delay),
		Jitter:           durationpb.New(v.Jitter),
		LossPercent:      float64(v.Loss),
		DuplicatePercent: float64(v.Duplicate),
		BitsPerSecond:    uint64(v.Rate),
		Direction:        string(v.Direction),
	}
}

// ToImpairment is the inverse of Impairment.
func ToImpairment(m *fabricv1.Impairment) link.Impairment {
	return link.Impairment{
		Delay:     m.GetDelay().AsDuration(),
		Jitter:    m.GetJitter().AsDuration(),
		Loss:      link.Percent(m.GetLossPercent()),
		Duplicate: link.Percent(m.GetDuplicatePercent()),
		Rate:      link.BitRate(m.GetBitsPerSecond()),
		Direction: link.Direction(m.GetDirection()),
	}
}

// Ping encodes a request for a ping.
func Ping(v state.Ping) *fabricv1.PingRequest {
	return &fabricv1.PingRequest{
		Host: v.Host, Target: format(v.Target), Count: count(v.Count), Size: count(v.Size),
		Interval: durationpb.New(v.Interval), Timeout: durationpb.New(v.Timeout),
	}
}

// ToPing is the inverse of Ping.
func ToPing(m *fabricv1.PingRequest) (state.Ping, error) {
	var d decoder
	ping := state.Ping{
		Host: m.GetHost(), Target: parse[netip.Addr](&d, m.GetTarget()), Count: int(m.GetCount()), Size: int(m.GetSize()),
		Interval: m.GetInterval().AsDuration(), Timeout: m.GetTimeout().AsDuration(),
	}
	return ping, d.err
}

// Echo encodes the fate of an echo request.
func Echo(v state.Echo) *fabricv1.PingResponse {
	return &fabricv1.PingResponse{
		Sequence: count(v.Sequence), RoundTrip: durationpb.New(v.RoundTrip), Lost: v.Lost, Duplicate: v.Duplicate,
	}
}

// ToEcho is the inverse of Echo.
func ToEcho(m *fabricv1.PingResponse) state.Echo {
	return state.Echo{
		Sequence: int(m.GetSequence()), RoundTrip: m.GetRoundTrip().AsDuration(), Lost: m.GetLost(), Duplicate: m.GetDuplicate(),
	}
}

// Decision encodes the outcome of a dry run.
func Decision(v state.Decision) *fabricv1.Decision {
	return &fabricv1.Decision{
		Vlan: uint32(v.VLAN), Action: string(v.Action), Reason: string(v.Reason), Notes: v.Notes,
		Egress: each(v.Egress, func(e state.Egress) *fabricv1.Egress {
			return &fabricv1.Egress{Port: e.Port, Tagged: e.Tagged, Mirror: e.Mirror, Reason: string(e.Reason)}
		}),
	}
}

// ToDecision is the inverse of Decision.
func ToDecision(m *fabricv1.Decision) state.Decision {
	return state.Decision{
		VLAN: frame.VLAN(m.GetVlan()), Action: state.Action(m.GetAction()), Reason: drop.Reason(m.GetReason()), Notes: m.GetNotes(),
		Egress: each(m.GetEgress(), func(e *fabricv1.Egress) state.Egress {
			return state.Egress{Port: e.GetPort(), Tagged: e.GetTagged(), Mirror: e.GetMirror(), Reason: drop.Reason(e.GetReason())}
		}),
	}
}

// CaptureFilter encodes a request for a capture.
func CaptureFilter(port string, v state.CaptureFilter) *fabricv1.CaptureRequest {
	return &fabricv1.CaptureRequest{
		Port: port, Bpdu: v.BPDU, Lldp: v.LLDP, Vlan: uint32(v.VLAN), Mac: format(v.MAC), Direction: string(v.Direction),
	}
}

// ToCaptureFilter is the inverse of CaptureFilter, less the port.
func ToCaptureFilter(m *fabricv1.CaptureRequest) (state.CaptureFilter, error) {
	var d decoder
	filter := state.CaptureFilter{
		BPDU: m.GetBpdu(), LLDP: m.GetLldp(), VLAN: d.vlan(m.GetVlan()),
		MAC: parse[frame.MAC](&d, m.GetMac()), Direction: link.Direction(m.GetDirection()),
	}
	return filter, d.err
}

// Captured encodes a captured frame.
func Captured(v state.Captured) *fabricv1.CaptureResponse {
	return &fabricv1.CaptureResponse{Time: encodeTime(v.Time), Direction: string(v.Direction), Frame: v.Data, Lost: v.Lost}
}

// ToCaptured is the inverse of Captured.
func ToCaptured(m *fabricv1.CaptureResponse) state.Captured {
	return state.Captured{Time: decodeTime(m.GetTime()), Direction: link.Direction(m.GetDirection()), Data: m.GetFrame(), Lost: m.GetLost()}
}
