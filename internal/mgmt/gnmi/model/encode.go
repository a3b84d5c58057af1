package model

import (
	"encoding/json"
	"math"
	"strconv"
	"strings"

	pb "github.com/openconfig/gnmi/proto/gnmi"
)

// Encode returns the value of one leaf in JSON, JSON_IETF or PROTO.
func (t *Type) Encode(v Value, encoding pb.Encoding) *pb.TypedValue {
	if encoding != pb.Encoding_PROTO {
		return JSONValue(t.AppendJSON(nil, v, encoding), encoding)
	}
	if !t.many {
		return t.scalar(v)
	}
	members := &pb.ScalarArray{}
	for member := range strings.SplitSeq(v.text, "\n") {
		members.Element = append(members.Element, t.scalar(Value{text: member}))
	}
	return &pb.TypedValue{Value: &pb.TypedValue_LeaflistVal{LeaflistVal: members}}
}

// JSONValue wraps text in the field of its encoding.
func JSONValue(text []byte, encoding pb.Encoding) *pb.TypedValue {
	if encoding == pb.Encoding_JSON_IETF {
		return &pb.TypedValue{Value: &pb.TypedValue_JsonIetfVal{JsonIetfVal: text}}
	}
	return &pb.TypedValue{Value: &pb.TypedValue_JsonVal{JsonVal: text}}
}

func (t *Type) scalar(v Value) *pb.TypedValue {
	switch t.kind {
	case kindBool:
		return &pb.TypedValue{Value: &pb.TypedValue_BoolVal{BoolVal: v.number != 0}}
	case kindUint:
		return &pb.TypedValue{Value: &pb.TypedValue_UintVal{UintVal: v.number}}
	case kindInt:
		return &pb.TypedValue{Value: &pb.TypedValue_IntVal{IntVal: int64(v.number)}}
	case kindDecimal:
		return &pb.TypedValue{Value: &pb.TypedValue_DoubleVal{DoubleVal: math.Float64frombits(v.number)}}
	case kindVLAN:
		if id, err := strconv.ParseUint(v.text, 10, 16); err == nil {
			return &pb.TypedValue{Value: &pb.TypedValue_UintVal{UintVal: id}}
		}
	}
	return &pb.TypedValue{Value: &pb.TypedValue_StringVal{StringVal: strings.ToValidUTF8(v.text, "\uFFFD")}}
}

// AppendJSON appends the value of one leaf in JSON or JSON_IETF.
func (t *Type) AppendJSON(b []byte, v Value, encoding pb.Encoding) []byte {
	ietf := encoding == pb.Encoding_JSON_IETF
	if !t.many {
		return t.appendScalar(b, v, ietf)
	}
	separator := byte('[')
	for member := range strings.SplitSeq(v.text, "\n") {
		b, separator = t.appendScalar(append(b, separator), Value{text: member}, ietf), ','
	}
	return append(b, ']')
}

// appendScalar follows RFC 7951, section 6, if ietf is set.
func (t *Type) appendScalar(b []byte, v Value, ietf bool) []byte {
	s := t.format(v)
	var quoted bool
	switch t.kind {
	case kindBool:
	case kindUint:
		quoted = ietf && t.bits == 64
	case kindInt, kindDecimal:
		quoted = ietf
	case kindVLAN:
		quoted = strings.Contains(s, ".")
	default:
		quoted = true
	}
	if !quoted {
		return append(b, s...)
	}
	if ietf && t.kind == kindIdentity {
		s = t.module + ":" + s
	}
	text, _ := json.Marshal(s) // a string cannot fail
	return append(b, text...)
}

// format returns a scalar as it stands in the key of a path.
func (t *Type) format(v Value) string {
	switch t.kind {
	case kindBool:
		return strconv.FormatBool(v.number != 0)
	case kindUint:
		return strconv.FormatUint(v.number, 10)
	case kindInt:
		return strconv.FormatInt(int64(v.number), 10)
	case kindDecimal:
		return strconv.FormatFloat(math.Float64frombits(v.number), 'f', -1, 64)
	default:
		return v.text
	}
}
