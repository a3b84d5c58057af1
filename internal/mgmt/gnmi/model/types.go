package model

import (
	"fmt"
	"math"
	"net/netip"
	"slices"
	"strings"
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
)

// Value is the value of a leaf, to be read with the leaf's Type. Equal values are ==.
type Value struct {
	number uint64
	text   string // of a leaf-list: its members, a line each
}

// kind is a built-in type of YANG.
type kind uint8

const (
	kindString kind = iota
	kindBool
	kindUint
	kindInt
	kindDecimal
	kindEnum
	kindIdentity
	kindVLAN // OpenConfig's union of an ID and a range such as "10..20"
)

// Type is the YANG type of a leaf or leaf-list.
type Type struct {
	kind     kind
	many     bool
	bits     int
	min, max uint64
	unit     string
	words    []string // of an enum or identity
	module   string   // that defines the identities
	// normalize checks a value beyond its kind, and returns its one spelling.
	normalize func(string) (string, error)
}

// String describes the type for people.
func (t *Type) String() string {
	var s string
	switch t.kind {
	case kindString:
		s = "string"
	case kindBool:
		s = "boolean"
	case kindUint:
		s = fmt.Sprintf("uint%d", t.bits)
		if t.min != 0 || t.max != largest(t.bits) {
			s += fmt.Sprintf(" %d..%d", t.min, t.max)
		}
	case kindInt:
		s = "int64"
	case kindDecimal:
		s = "decimal64"
	case kindEnum:
		s = "enum " + strings.Join(t.words, ", ")
	case kindIdentity:
		s = "identity " + strings.Join(t.words, ", ")
	case kindVLAN:
		s = "VLAN IDs and ranges"
	}
	if t.many {
		s = "list of " + s
	}
	if t.unit != "" {
		s += " (" + t.unit + ")"
	}
	return s
}

// codec joins a YANG type to a Go type. A Go value that show refuses makes the leaf absent.
type codec[T any] struct {
	*Type
	show func(T) (Value, bool)
	read func(Value) T // of a value that the Type has accepted
}

type integer interface {
	~int | ~uint8 | ~uint16 | ~uint32 | ~uint64
}

func largest(bits int) uint64 { return math.MaxUint64 >> (64 - bits) }

// ranged is an unsigned type. A value outside its range, such as zero for "not set", is absent.
func ranged[T integer](bits int, low, high uint64) codec[T] {
	return codec[T]{
		&Type{kind: kindUint, bits: bits, min: low, max: high},
		func(n T) (Value, bool) { return Value{number: uint64(n)}, low <= uint64(n) && uint64(n) <= high },
		func(v Value) T { return T(v.number) },
	}
}

func unsigned[T integer](bits int) codec[T] { return ranged[T](bits, 0, largest(bits)) }

// convert makes a codec for T from one for U.
func convert[T, U any](base codec[U], to func(T) U, from func(U) T) codec[T] {
	return codec[T]{base.Type, func(t T) (Value, bool) { return base.show(to(t)) }, func(v Value) T { return from(base.read(v)) }}
}

func (c codec[T]) in(unit string) codec[T] {
	c.Type = new(*c.Type)
	c.unit = unit
	return c
}

func duration(unit time.Duration, base codec[uint64]) codec[time.Duration] {
	return convert(base,
		func(d time.Duration) uint64 { return uint64(max(d, 0) / unit) },
		func(n uint64) time.Duration { return time.Duration(min(n, uint64(math.MaxInt64/unit))) * unit })
}

func seconds(base codec[uint64]) codec[time.Duration] {
	return duration(time.Second, base.in("seconds"))
}

// pointer is absent while it is nil.
func pointer[T any](base codec[T]) codec[*T] {
	return codec[*T]{
		base.Type,
		func(p *T) (Value, bool) {
			if p == nil {
				return Value{}, false
			}
			return base.show(*p)
		},
		func(v Value) *T { return new(base.read(v)) },
	}
}

// word pairs a name in YANG with its Go value.
type word[T any] struct {
	name  string
	value T
}

// enum is absent for a value that has no word.
func enum[T comparable](pairs []word[T]) codec[T] {
	t := &Type{kind: kindEnum}
	for _, pair := range pairs {
		t.words = append(t.words, pair.name)
	}
	return codec[T]{
		t,
		func(value T) (Value, bool) {
			if i := slices.IndexFunc(pairs, func(pair word[T]) bool { return pair.value == value }); i >= 0 {
				return Value{text: pairs[i].name}, true
			}
			return Value{}, false
		},
		func(v Value) (value T) {
			if i := slices.Index(t.words, v.text); i >= 0 {
				value = pairs[i].value
			}
			return value
		},
	}
}

// spelt is an enum whose words are the Go values themselves.
func spelt[T ~string](values ...T) codec[T] {
	pairs := make([]word[T], len(values))
	for i, value := range values {
		pairs[i] = word[T]{string(value), value}
	}
	return enum(pairs)
}

func identity[T any](module string, of codec[T]) codec[T] {
	of.kind, of.module = kindIdentity, module
	return of
}

// atMostOne makes a leaf-list of a type, for a choice that YANG leaves open and a switch does not.
func atMostOne[T any](of codec[T]) codec[T] {
	of.many = true
	of.normalize = func(members string) (string, error) {
		if strings.Contains(members, "\n") {
			return "", fmt.Errorf("only one of %s can be chosen", strings.Join(of.words, ", "))
		}
		return members, nil
	}
	return of
}

// stringer is a string that is absent while T is zero.
func stringer[T interface {
	comparable
	fmt.Stringer
}]() codec[T] {
	return codec[T]{Type: &Type{}, show: func(t T) (Value, bool) { return Value{text: t.String()}, t != *new(T) }}
}

// parsed is a stringer that can be written.
func parsed[T interface {
	comparable
	fmt.Stringer
}](parse func(string) (T, error)) codec[T] {
	c := stringer[T]()
	c.normalize = func(s string) (string, error) {
		t, err := parse(s)
		return t.String(), err
	}
	c.read = func(v Value) T {
		t, _ := parse(v.text) // normalize has accepted it
		return t
	}
	return c
}

// The types that several tables use.
var (
	boolean = codec[bool]{
		&Type{kind: kindBool},
		func(b bool) (Value, bool) {
			if b {
				return Value{number: 1}, true
			}
			return Value{}, true
		},
		func(v Value) bool { return v.number != 0 },
	}
	words = codec[string]{
		&Type{},
		func(s string) (Value, bool) { return Value{text: s}, s != "" },
		func(v Value) string { return v.text },
	}
	names = codec[[]string]{
		Type: &Type{many: true},
		show: func(all []string) (Value, bool) { return Value{text: strings.Join(all, "\n")}, len(all) > 0 },
	}
	percent = codec[link.Percent]{
		&Type{kind: kindDecimal, unit: "percent"},
		func(p link.Percent) (Value, bool) { return Value{number: math.Float64bits(float64(p))}, true },
		func(v Value) link.Percent { return link.Percent(math.Float64frombits(v.number)) },
	}
	timestamp = codec[time.Time]{
		Type: counter64.in("nanoseconds since 1970").Type,
		show: func(t time.Time) (Value, bool) { return Value{number: uint64(t.UnixNano())}, !t.IsZero() },
	}
	// vlanList is absent while it is empty.
	vlanList = codec[frame.VLANSet]{
		&Type{kind: kindVLAN, many: true},
		func(set frame.VLANSet) (Value, bool) { return vlanValue(set), !set.IsEmpty() },
		vlansOf,
	}

	counter64    = unsigned[uint64](64)
	microseconds = duration(time.Microsecond, unsigned[uint64](32).in("microseconds"))
	vlanID       = ranged[frame.VLAN](16, 1, uint64(frame.MaxVLAN))
	macAddress   = parsed(frame.ParseMAC)
	ipAddress    = parsed(netip.ParseAddr)
)

func vlanValue(set frame.VLANSet) Value {
	var members []string
	for _, r := range set.Ranges() {
		members = append(members, strings.Replace(r.String(), "-", "..", 1))
	}
	return Value{text: strings.Join(members, "\n")}
}

func vlansOf(v Value) frame.VLANSet {
	set, _ := frame.ParseVLANSet(strings.ReplaceAll(v.text, "\n", ",")) // only the empty list fails
	return set
}
