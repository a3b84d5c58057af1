package yamlfile

import (
	"cmp"
	"maps"
	"slices"
	"strings"
)

// Table is the Type of a Go map: a mapping whose keys the user picks.
type Table[K cmp.Ordered, V any] struct {
	Key   Value[K]
	Of    Type[V]
	Fresh V
	Limit int
}

// Read implements Type.
func (t Table[K, V]) Read(at *Place, n *Node, value *map[K]V) {
	if !at.Expect(n, Map) || !withinLimit(at, len(n.Entries), t.Limit) || !at.Spend(len(n.Entries)) || len(n.Entries) == 0 {
		return
	}
	*value = make(map[K]V, len(n.Entries))
	for _, e := range n.Entries {
		key, err := t.Key.Parse(e.Key)
		if _, repeated := (*value)[key]; err != nil {
			at.Key(e.Key).Errorf("%v", err)
		} else if repeated {
			at.Key(e.Key).Errorf("%s is listed twice; keep one of the two", t.Key.Format(key))
		} else {
			entry := t.Fresh
			t.Of.Read(at.Key(e.Key), e.Value, &entry)
			(*value)[key] = entry
		}
	}
}

// Check implements Type.
func (t Table[K, V]) Check(at *Place, value *map[K]V) {
	if len(*value) == 0 || !withinLimit(at, len(*value), t.Limit) {
		return
	}
	for _, key := range slices.Sorted(maps.Keys(*value)) {
		entry, place := (*value)[key], at.Key(t.Key.Format(key))
		t.Key.Check(place, &key)
		t.Of.Check(place, &entry)
	}
}

// Write implements Type.
func (t Table[K, V]) Write(value, _ *map[K]V) *Node {
	var entries []Entry
	for _, key := range slices.Sorted(maps.Keys(*value)) {
		entry := (*value)[key]
		entries = append(entries, Entry{Key: t.Key.Format(key), Value: writeNew(t.Of, &entry, t.Fresh)})
	}
	return mapping(entries)
}

// Diff implements Type.
func (t Table[K, V]) Diff(changes []Change, key string, before, after *map[K]V) []Change {
	keys := slices.AppendSeq(slices.Collect(maps.Keys(*before)), maps.Keys(*after))
	slices.Sort(keys)
	for _, k := range slices.Compact(keys) {
		changes = diffPresence(changes, join(key, t.Key.Format(k)), t.Of, lookup(*before, k), lookup(*after, k), t.Fresh)
	}
	return changes
}

// Schema implements Type.
func (t Table[K, V]) Schema(*map[K]V) *Schema {
	s := TableSchema(t.Key.Shape.Pattern, t.Of.Schema(&t.Fresh), t.Limit)
	s.canonical = func(key string) string {
		if parsed, err := t.Key.Parse(key); err == nil {
			return t.Key.Format(parsed)
		}
		return key
	}
	return s
}

func lookup[K comparable, V any](m map[K]V, key K) *V {
	if value, ok := m[key]; ok {
		return &value
	}
	return nil
}

func withinLimit(at *Place, count, limit int) bool {
	if count > limit {
		at.Errorf("has %d entries, more than the limit of %d", count, limit)
	}
	return count <= limit
}

// Named is the Type of a slice whose items are written as a mapping by name, in their order.
type Named[V any] struct {
	Table[string, V]
	Name func(*V) *string
}

// Read implements Type.
func (t Named[V]) Read(at *Place, n *Node, value *[]V) {
	var byName map[string]V
	t.Table.Read(at, n, &byName)
	*value = nil
	for _, e := range n.Pairs() {
		name := strings.TrimSpace(e.Key)
		if item, ok := byName[name]; ok {
			*t.Name(&item) = name
			*value = append(*value, item)
		}
	}
}

// Check implements Type.
func (t Named[V]) Check(at *Place, value *[]V) {
	if !withinLimit(at, len(*value), t.Limit) {
		return
	}
	seen := make(map[string]bool, len(*value))
	for i := range *value {
		item := &(*value)[i]
		name := t.Name(item)
		place := at.Key(*name)
		if seen[*name] {
			place.Errorf("is listed twice; keep one of the two")
		}
		seen[*name] = true
		t.Key.Check(place, name)
		t.Of.Check(place, item)
	}
}

// Write implements Type.
func (t Named[V]) Write(value, _ *[]V) *Node {
	var entries []Entry
	for i := range *value {
		item := &(*value)[i]
		entries = append(entries, Entry{Key: *t.Name(item), Value: writeNew(t.Of, item, t.Fresh)})
	}
	return mapping(entries)
}

// Diff implements Type. The order of the items is no difference.
func (t Named[V]) Diff(changes []Change, key string, before, after *[]V) []Change {
	byName := func(items []V) *map[string]V {
		m := make(map[string]V, len(items))
		for i := range items {
			m[*t.Name(&items[i])] = items[i]
		}
		return &m
	}
	return t.Table.Diff(changes, key, byName(*before), byName(*after))
}

// Schema implements Type.
func (t Named[V]) Schema(*[]V) *Schema { return t.Table.Schema(nil) }

// Set is the Type of a slice that is written as a list, and whose order means nothing.
type Set[V any] struct {
	Of    Type[V]
	Fresh V
	Limit int
}

// Read implements Type.
func (s Set[V]) Read(at *Place, n *Node, value *[]V) {
	if !at.Expect(n, List) || !withinLimit(at, len(n.Items), s.Limit) || !at.Spend(len(n.Items)) {
		return
	}
	*value = nil
	for i, source := range n.Items {
		item := s.Fresh
		s.Of.Read(at.Item(i), source, &item)
		*value = append(*value, item)
	}
}

// Check implements Type.
func (s Set[V]) Check(at *Place, value *[]V) {
	if withinLimit(at, len(*value), s.Limit) {
		for i := range *value {
			s.Of.Check(at.Item(i), &(*value)[i])
		}
	}
}

// Write implements Type.
func (s Set[V]) Write(value, _ *[]V) *Node {
	if len(*value) == 0 {
		return nil
	}
	list := &Node{Kind: List}
	for i := range *value {
		list.Items = append(list.Items, writeNew(s.Of, &(*value)[i], s.Fresh))
	}
	return list
}

// Diff implements Type.
func (s Set[V]) Diff(changes []Change, key string, before, after *[]V) []Change {
	surplus := map[string]int{}
	for i := range *before {
		surplus[writeNew(s.Of, &(*before)[i], s.Fresh).String()]--
	}
	for i := range *after {
		surplus[writeNew(s.Of, &(*after)[i], s.Fresh).String()]++
	}
	for _, item := range slices.Sorted(maps.Keys(surplus)) {
		if surplus[item] < 0 {
			changes = append(changes, Change{Key: key, Old: item})
		} else if surplus[item] > 0 {
			changes = append(changes, Change{Key: key, New: item})
		}
	}
	return changes
}

// Schema implements Type.
func (s Set[V]) Schema(*[]V) *Schema { return ListSchema(s.Of.Schema(&s.Fresh), s.Limit) }
