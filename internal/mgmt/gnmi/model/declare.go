package model

import (
	"fmt"
	"slices"
)

// This file holds the words in which the tables are written.

func group(members ...nodes) nodes { return slices.Concat(members...) }

func container(name string, children ...nodes) nodes {
	return nodes{{Name: name, children: group(children...)}}
}

// list puts the keys into each entry, ahead of the other children.
func list(name string, of entries, children ...nodes) nodes {
	n := &Node{Name: name, entries: &of}
	for _, key := range of.keys {
		key.isKey = true
	}
	if !of.keyless {
		n.children = of.keys.copies()
		of.keys = n.children
	}
	n.children = group(n.children, group(children...))
	return nodes{n}
}

// optional declares a container that exists while a pointer in the config is set.
func optional[T any](name string, field func(*cursor) **T, initial T, children ...nodes) nodes {
	return list(name, entries{
		each: func(c *cursor, visit func()) {
			if *field(c) != nil {
				visit()
			}
		},
		open: func(c *cursor, _ Keys) error {
			if *field(c) == nil {
				*field(c) = new(initial)
			}
			return nil
		},
		remove: func(c *cursor) { *field(c) = nil },
	}, children...)
}

// configAndState sorts leaves into OpenConfig's two containers. A writable leaf appears in both,
// unless a read-only leaf of the same name shows the value in use.
func configAndState(leaves ...nodes) nodes {
	var config, state nodes
	all := group(leaves...)
	for _, n := range all {
		switch {
		case n.classes != Config:
			state = append(state, n)
		case slices.ContainsFunc(all, func(other *Node) bool { return other.Name == n.Name && other.classes != Config }):
			config = append(config, n)
		default:
			config, state = append(config, n), append(state, as(Applied, nodes{n}.copies())...)
		}
	}
	if config == nil {
		return container("state", state)
	}
	return group(container("config", config), container("state", state))
}

// observed declares a read-only leaf.
func observed[T any](name string, of codec[T], value func(*cursor) T) nodes {
	get := func(c *cursor) (Value, bool) { return of.show(value(c)) }
	return nodes{{Name: name, Type: of.Type, classes: Observed, get: get}}
}

func counter(name string, value func(*cursor) uint64) nodes {
	return as(Counter, observed(name, counter64, value))
}

// key declares the key of a list that has writable leaves.
func key[T any](name string, of codec[T], value func(*cursor) T) nodes {
	n := as(Config, observed(name, of, value))
	n[0].isKey = true
	return n
}

// setting declares a writable leaf that is a field of the config.
func setting[T any](name string, of codec[T], field func(*cursor) *T) nodes {
	n := computed(name, of,
		func(c *cursor) T { return *field(c) },
		func(c *cursor, v T) { *field(c) = v })
	n[0].reset = func(c *cursor) { *field(c) = *field(c.draft.defaults) }
	return n
}

// computed declares a writable leaf that is a function of the config. Deleting it sets T's zero.
func computed[T any](name string, of codec[T], get func(*cursor) T, set func(*cursor, T)) nodes {
	n := as(Config, observed(name, of, get))
	n[0].set = func(c *cursor, v Value) error {
		set(c, of.read(v))
		return nil
	}
	n[0].reset = func(c *cursor) { set(c, *new(T)) }
	return n
}

// resetBy says what deleting a leaf does.
func resetBy(reset func(*cursor), leaf nodes) nodes {
	leaf[0].reset = reset
	return leaf
}

// fixed declares a leaf that is writable in YANG and has only one value here.
func fixed[T comparable](name string, of codec[T], only T) nodes {
	n := as(Config, observed(name, of, func(*cursor) T { return only }))
	n[0].set = func(_ *cursor, v Value) error {
		if of.read(v) != only {
			return fmt.Errorf("this switch supports only %v", only)
		}
		return nil
	}
	return n
}

// as changes the class of leaves.
func as(class Class, leaves ...nodes) nodes {
	all := group(leaves...)
	for _, n := range all {
		n.classes = class
	}
	return all
}

// when makes nodes absent unless the condition holds. It does not hinder writing them.
func when(condition func(*cursor) bool, members ...nodes) nodes {
	all := group(members...)
	for _, n := range all {
		n.when = condition
	}
	return all
}

// configWhen is when for the first container of configAndState.
func configWhen(condition func(*cursor) bool, pair nodes) nodes {
	return group(when(condition, pair[:1]), pair[1:])
}

// in names the YANG module of nodes and of what lies below them.
func in(module string, members nodes) nodes {
	for _, n := range members {
		n.Module = module
	}
	return members
}

func (ns nodes) copies() nodes {
	copies := make(nodes, len(ns))
	for i, n := range ns {
		copies[i] = new(*n)
	}
	return copies
}

// eachOf makes the entries of a list from a slice, and leaves the index in c.item.
func eachOf[T any](slice func(*cursor) []T) func(*cursor, func()) {
	return func(c *cursor, visit func()) {
		for c.item = range slice(c) {
			visit()
		}
	}
}

// put stores a value in a map that may be nil.
func put[K comparable, V any](m *map[K]V, key K, value V) {
	if *m == nil {
		*m = map[K]V{}
	}
	(*m)[key] = value
}
