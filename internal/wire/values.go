// Package wire converts between the state model and the messages of fabric.v1.
package wire

import (
	"encoding"
	"errors"
	"fmt"
	"math"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
)

// decoder collects the faults of a message, so that conversions can be written as plain literals.
type decoder struct{ err error }

// parse reads a value from its text. An empty text is the zero value.
func parse[T any, P interface {
	*T
	encoding.TextUnmarshaler
}](d *decoder, text string) (value T) {
	if text != "" {
		d.err = errors.Join(d.err, P(&value).UnmarshalText([]byte(text)))
	}
	return value
}

// format is the inverse of parse.
func format[T interface {
	comparable
	fmt.Stringer
}](value T) string {
	var zero T
	if value == zero {
		return ""
	}
	return value.String()
}

// vlan reads a VLAN ID that may be unset.
func (d *decoder) vlan(id uint32) frame.VLAN {
	if id > uint32(frame.MaxVLAN) {
		d.err = errors.Join(d.err, fmt.Errorf("%d is not a VLAN ID; use a number from 1 to %d", id, frame.MaxVLAN))
	}
	return frame.VLAN(id)
}

// count narrows n without letting a value out of range wrap into range.
func count(n int) uint32 {
	if n < 0 {
		return math.MaxUint32
	}
	return uint32(min(uint64(n), math.MaxUint32))
}

func encodeTime(t time.Time) *timestamppb.Timestamp {
	if t.IsZero() {
		return nil
	}
	return timestamppb.New(t)
}

func decodeTime(t *timestamppb.Timestamp) time.Time {
	if t == nil {
		return time.Time{}
	}
	return t.AsTime()
}

// each converts a list. It never returns nil, so that an empty list prints as [] in JSON.
func each[A, B any](list []A, convert func(A) B) []B {
	converted := make([]B, len(list))
	for i, item := range list {
		converted[i] = convert(item)
	}
	return converted
}

// optional converts what may be absent.
func optional[A, B any](value *A, convert func(*A) *B) *B {
	if value == nil {
		return nil
	}
	return convert(value)
}

func encodeDrops(drops map[drop.Reason]uint64) map[string]uint64 {
	encoded := make(map[string]uint64, len(drops))
	for reason, n := range drops {
		encoded[string(reason)] = n
	}
	return encoded
}

func decodeDrops(drops map[string]uint64) map[drop.Reason]uint64 {
	decoded := make(map[drop.Reason]uint64, len(drops))
	for reason, n := range drops {
		decoded[drop.Reason(reason)] = n
	}
	return decoded
}
