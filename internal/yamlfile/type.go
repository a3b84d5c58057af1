package yamlfile

import (
	"cmp"
	"slices"
)

// Type says how values of T stand in a file.
type Type[T any] interface {
	// Read sets what n sets, and leaves the rest of value as it is.
	Read(at *Place, n *Node, value *T)
	// Check reports what is out of range.
	Check(at *Place, value *T)
	// Write returns what Read needs to turn base into value, or nil if that is nothing.
	Write(value, base *T) *Node
	// Diff appends the differences at or under key.
	Diff(changes []Change, key string, before, after *T) []Change
	// Schema describes the type. The defaults in it are those of base.
	Schema(base *T) *Schema
}

// Change is one difference between two values. Old and New are YAML, and empty where the key is not set.
type Change struct {
	Key string `json:"key"`
	Old string `json:"old,omitempty"`
	New string `json:"new,omitempty"`
}

func (c Change) String() string {
	switch {
	case c.Old == "":
		return "+ " + c.Key + ": " + c.New
	case c.New == "":
		return "- " + c.Key + ": " + c.Old
	default:
		return "~ " + c.Key + ": " + c.Old + " -> " + c.New
	}
}

// Object is the Type of a struct: a mapping with fixed keys.
type Object[T any] []Field[T]

// Field is one key of an Object.
type Field[T any] struct {
	Name string
	Help string
	Type[T]
}

// Key declares a key, what it means, its type and where in T it is kept.
func Key[T, V any](name, help string, of Type[V], in func(*T) *V) Field[T] {
	return Field[T]{name, help, member[T, V]{of, in}}
}

// member presents the type of a part of T as a type of T.
type member[T, V any] struct {
	of Type[V]
	in func(*T) *V
}

func (m member[T, V]) Read(at *Place, n *Node, value *T) { m.of.Read(at, n, m.in(value)) }
func (m member[T, V]) Check(at *Place, value *T)         { m.of.Check(at, m.in(value)) }
func (m member[T, V]) Write(value, base *T) *Node        { return m.of.Write(m.in(value), m.in(base)) }
func (m member[T, V]) Schema(base *T) *Schema            { return m.of.Schema(m.in(base)) }
func (m member[T, V]) Diff(changes []Change, key string, before, after *T) []Change {
	return m.of.Diff(changes, key, m.in(before), m.in(after))
}

// Names returns the keys.
func (o Object[T]) Names() []string {
	names := make([]string, len(o))
	for i, f := range o {
		names[i] = f.Name
	}
	return names
}

// Read implements Type.
func (o Object[T]) Read(at *Place, n *Node, value *T) {
	if n.Is(Scalar) {
		at.Errorf("needs a mapping such as {%s: ...}, not %s", o[0].Name, Quote(n.Text))
	}
	if !at.Expect(n, Map) || !at.Spend(len(n.Entries)) {
		return
	}
	for _, e := range n.Entries {
		if i := slices.IndexFunc(o, func(f Field[T]) bool { return f.Name == e.Key }); i >= 0 {
			o[i].Read(at.Key(e.Key), e.Value, value)
		} else {
			at.Key(e.Key).Unknown(o.Names())
		}
	}
}

// Check implements Type.
func (o Object[T]) Check(at *Place, value *T) {
	for _, f := range o {
		f.Check(at.Key(f.Name), value)
	}
}

// Write implements Type.
func (o Object[T]) Write(value, base *T) *Node {
	var entries []Entry
	for _, f := range o {
		if n := f.Write(value, base); n != nil {
			entries = append(entries, Entry{Key: f.Name, Value: n})
		}
	}
	return mapping(entries)
}

// Diff implements Type.
func (o Object[T]) Diff(changes []Change, key string, before, after *T) []Change {
	for _, f := range o {
		changes = f.Diff(changes, join(key, f.Name), before, after)
	}
	return changes
}

// Schema implements Type.
func (o Object[T]) Schema(base *T) *Schema {
	s := ObjectSchema()
	for _, f := range o {
		s.Add(f.Name, f.Help, f.Schema(base))
	}
	return s
}

func mapping(entries []Entry) *Node {
	if len(entries) == 0 {
		return nil
	}
	return &Node{Kind: Map, Entries: entries}
}

// writeNew writes a value whose presence counts, even if all of it is the default.
func writeNew[T any](of Type[T], value *T, fresh T) *Node {
	return cmp.Or(of.Write(value, &fresh), &Node{Kind: Map})
}

// diffPresence compares values of which either may be absent.
func diffPresence[T any](changes []Change, key string, of Type[T], before, after *T, fresh T) []Change {
	switch {
	case before == nil && after == nil:
		return changes
	case before == nil:
		return append(changes, Change{Key: key, New: writeNew(of, after, fresh).String()})
	case after == nil:
		return append(changes, Change{Key: key, Old: writeNew(of, before, fresh).String()})
	default:
		return of.Diff(changes, key, before, after)
	}
}

// Optional is the Type of a pointer that is nil until its key is written.
type Optional[T any] struct {
	Of    Type[T]
	Fresh T // the defaults; for a scalar, a value that it cannot take
	// Switchable lets "true" stand for the defaults and "false" for nil.
	Switchable bool
}

// Read implements Type.
func (o Optional[T]) Read(at *Place, n *Node, value **T) {
	read := *cmp.Or(*value, &o.Fresh)
	on := true
	if o.Switchable && !n.Is(Map) {
		Bool.Read(at, n, &on)
	} else {
		o.Of.Read(at, n, &read)
	}
	if *value = nil; on {
		*value = &read
	}
}

// Check implements Type.
func (o Optional[T]) Check(at *Place, value **T) {
	if *value != nil {
		o.Of.Check(at, *value)
	}
}

// Write implements Type.
func (o Optional[T]) Write(value, _ **T) *Node {
	if *value == nil {
		return nil
	}
	if o.Switchable {
		return cmp.Or(o.Of.Write(*value, &o.Fresh), Bool.node(true))
	}
	return writeNew(o.Of, *value, o.Fresh)
}

// Diff implements Type.
func (o Optional[T]) Diff(changes []Change, key string, before, after **T) []Change {
	return diffPresence(changes, key, o.Of, *before, *after, o.Fresh)
}

// Schema implements Type.
func (o Optional[T]) Schema(**T) *Schema {
	s := o.Of.Schema(&o.Fresh)
	s.Default = nil
	if o.Switchable {
		s.Types, s.Pattern = []string{"object", "boolean", "string"}, Bool.Shape.Pattern
	}
	return s
}
