package model

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"math"
	"slices"
	"strconv"
	"strings"
	"unicode/utf8"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/text"
)

// decode turns any TypedValue into what encoding/json makes of JSON, with numbers as json.Number.
func decode(value *pb.TypedValue, leaf bool) (any, error) {
	switch v := value.GetValue().(type) {
	case nil:
		return nil, invalid("there is no value; to remove a node, delete it")
	case *pb.TypedValue_JsonVal:
		return decodeJSON(v.JsonVal, leaf)
	case *pb.TypedValue_JsonIetfVal:
		return decodeJSON(v.JsonIetfVal, leaf)
	case *pb.TypedValue_StringVal:
		return v.StringVal, nil
	case *pb.TypedValue_BoolVal:
		return v.BoolVal, nil
	case *pb.TypedValue_UintVal:
		return json.Number(strconv.FormatUint(v.UintVal, 10)), nil
	case *pb.TypedValue_IntVal:
		return json.Number(strconv.FormatInt(v.IntVal, 10)), nil
	case *pb.TypedValue_DoubleVal:
		return json.Number(strconv.FormatFloat(v.DoubleVal, 'f', -1, 64)), nil
	case *pb.TypedValue_LeaflistVal:
		members := make([]any, len(v.LeaflistVal.GetElement()))
		for i, element := range v.LeaflistVal.GetElement() {
			var err error
			if members[i], err = decode(element, true); err != nil {
				return nil, err
			}
		}
		return members, nil
	default:
		return nil, status.Error(codes.Unimplemented, "the value's encoding is not supported; send JSON, JSON_IETF or a typed scalar")
	}
}

func decodeJSON(data []byte, leaf bool) (any, error) {
	if leaf && len(data) > 0 && !json.Valid(data) && utf8.Valid(data) && !bytes.ContainsAny(data[:1], `"[{`) {
		return string(data), nil // pygnmi sends strings without their quotes
	}
	if err := json.Unmarshal(data, new(json.RawMessage)); err != nil {
		return nil, invalid("the value is not JSON: %v", err)
	}
	decoder := json.NewDecoder(bytes.NewReader(data))
	decoder.UseNumber()
	var value any
	return value, decoder.Decode(&value)
}

// parse checks a decoded value against the type. Numbers may be quoted, and identities bare.
func (t *Type) parse(decoded any) (Value, error) {
	members, isList := decoded.([]any)
	if !isList || !t.many {
		members = []any{decoded}
	}
	var v Value
	texts := make([]string, len(members))
	for i, member := range members {
		s, err := scalarText(member)
		if err == nil {
			v, err = t.parseScalar(s)
		}
		if err != nil {
			return Value{}, err
		}
		texts[i] = v.text
	}
	v.text = strings.Join(texts, "\n")
	if t.kind == kindVLAN {
		return vlanValue(vlansOf(v)), nil
	}
	var err error
	if t.normalize != nil {
		v.text, err = t.normalize(v.text)
	}
	return v, err
}

func scalarText(decoded any) (string, error) {
	switch v := decoded.(type) {
	case string:
		return v, nil
	case json.Number:
		return string(v), nil
	case bool:
		return strconv.FormatBool(v), nil
	case nil:
		return "", errors.New("null is no value; to remove a leaf, delete it")
	default:
		return "", errors.New("a single value belongs here, not an object or a list")
	}
}

func (t *Type) parseScalar(s string) (Value, error) {
	switch t.kind {
	case kindBool:
		if !strings.EqualFold(s, "true") && !strings.EqualFold(s, "false") {
			return Value{}, fmt.Errorf("%.64q is neither true nor false", s)
		}
		v, _ := boolean.show(strings.EqualFold(s, "true"))
		return v, nil
	case kindUint:
		n, err := strconv.ParseUint(s, 10, 64)
		if err != nil || n < t.min || n > t.max {
			return Value{}, fmt.Errorf("%.64q is not a whole number from %d to %d", s, t.min, t.max)
		}
		return Value{number: n}, nil
	case kindDecimal:
		f, err := strconv.ParseFloat(s, 64)
		if err != nil || math.IsNaN(f) || math.IsInf(f, 0) {
			return Value{}, fmt.Errorf("%.64q is not a number", s)
		}
		return Value{number: math.Float64bits(f)}, nil
	case kindEnum, kindIdentity:
		return t.parseWord(s)
	case kindVLAN:
		set, err := frame.ParseVLANSet(s)
		if err == nil && (set.IsEmpty() || strings.EqualFold(strings.TrimSpace(s), "all")) {
			err = fmt.Errorf("%.64q is not a VLAN ID or a range such as 10..20", s)
		}
		return Value{text: s}, err
	default:
		return Value{text: s}, nil
	}
}

func (t *Type) parseWord(s string) (Value, error) {
	if t.kind == kindIdentity {
		s = unqualified(s)
	}
	if i := slices.IndexFunc(t.words, func(word string) bool { return strings.EqualFold(word, s) }); i >= 0 {
		return Value{text: t.words[i]}, nil
	}
	return Value{}, fmt.Errorf("%.64q is not supported here; %s", s, text.Suggest(s, t.words))
}

// unqualified strips the module from module:name.
func unqualified(name string) string { return name[strings.IndexByte(name, ':')+1:] }

func invalid(format string, args ...any) error {
	return status.Errorf(codes.InvalidArgument, format, args...)
}
