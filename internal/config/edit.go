package config

import (
	"fmt"
	"slices"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/text"
	"github.com/vswitch-fabric/fabric/internal/yamlfile"
)

// Set changes one key of the config file, such as {"ports", "p2", "cost"}. The value is written as
// in the file; a mapping is merged over what is there. Set checks the value's own range and leaves
// the rest to Validate, so that several keys can change together.
func (s *Switch) Set(key []string, value string) error {
	key, schema, err := lookUp(key)
	if err != nil {
		return err
	}
	n, err := yamlfile.ReadValue(value, schema)
	if err != nil {
		return fmt.Errorf("%s: %w", text.Printable(strings.Join(key, ".")), err)
	}
	for _, name := range slices.Backward(key) {
		n = &yamlfile.Node{Kind: yamlfile.Map, Entries: []yamlfile.Entry{{Key: name, Value: n}}}
	}
	report, top := yamlfile.NewReport("", nil)
	n = ExpandVLANLists(top, n)
	if err := report.Err(); err != nil {
		return err
	}
	return s.replace(yamlfile.Overlay(SwitchKeys.Write(s, new(blank())), n))
}

// Unset returns a key to its default. A port, or an entry of another table, is removed.
func (s *Switch) Unset(key []string) error {
	key, _, err := lookUp(key)
	if err != nil {
		return err
	}
	if len(key) > 1 && key[0] == "ports" && s.Port(key[1]) == nil {
		report, top := yamlfile.NewReport("", nil)
		noSuchPort(top.Key(key[0]).Key(key[1]), key[1], s.portsByName())
		return report.Err()
	}
	keys, err := expandKey(key)
	if err != nil {
		return err
	}
	root := SwitchKeys.Write(s, new(blank()))
	for _, key := range keys {
		root = remove(root, key)
	}
	return s.replace(root)
}

// lookUp returns a key as Marshal would write it, and what it takes.
func lookUp(key []string) ([]string, *yamlfile.Schema, error) {
	report, at := yamlfile.NewReport("", nil)
	key, schema := slices.Clone(key), Schema()
	for i, name := range key {
		parent := schema
		at = at.Key(name)
		if schema, key[i] = parent.Child(name); schema == nil && len(parent.Order) == 0 {
			at.Errorf("unknown key; %s is set as a whole", key[i-1])
		} else if schema == nil {
			if longer := keysEndingIn(name, parent); len(longer) > 0 {
				at.Errorf("unknown key; did you mean %s?", strings.Join(longer, " or "))
			}
			at.Unknown(parent.Order)
		}
		if at.Failed() {
			break
		}
	}
	return key, schema, report.Err()
}

// keysEndingIn returns the keys of which word is the last part, such as stp.priority for priority.
func keysEndingIn(word string, parent *yamlfile.Schema) (keys []string) {
	for _, name := range parent.Order {
		if strings.HasSuffix(name, "-"+word) {
			keys = append(keys, name)
		}
		if slices.Contains(parent.Properties[name].Order, word) {
			keys = append(keys, name+"."+word)
		}
	}
	return keys
}

func remove(n *yamlfile.Node, key []string) *yamlfile.Node {
	if len(key) == 0 || n.Get(key[0]) == nil {
		return n
	}
	if len(key) == 1 {
		return n.Without(key[0])
	}
	edited := n.Without()
	for i, e := range edited.Entries {
		if e.Key == key[0] {
			edited.Entries[i].Value = remove(e.Value, key[1:])
		}
	}
	return edited
}

func (s *Switch) replace(root *yamlfile.Node) error {
	report, top := yamlfile.NewReport("", nil)
	edited := blank()
	SwitchKeys.Read(top, root, &edited)
	if err := report.Err(); err != nil {
		return err
	}
	*s = edited
	return nil
}

// Complete fills in what depends on names: the MACs that are not set, and the numbers of ports as
// NumberPorts does.
func (s *Switch) Complete(previous *Switch) {
	s.eachMAC(func(mac *frame.MAC, derived frame.MAC) {
		if mac.IsZero() {
			*mac = derived
		}
	})
	s.dropRepeatedVLANs()
	s.NumberPorts(previous)
}

// CompleteEdit completes an edited copy of a running config, and returns why the switch cannot take it.
func (s *Switch) CompleteEdit(running *Switch) error {
	s.Complete(running)
	if err := CheckFixed(*running, *s); err != nil {
		return err
	}
	return s.Validate()
}

// WithFixed returns cfg with the listeners and credentials of from: the part that only a restart changes.
func WithFixed(cfg, from Switch) Switch {
	cfg.Listen, cfg.TLS, cfg.Users = from.Listen, from.TLS, from.Users
	cfg.AllowPasswordOnly = from.AllowPasswordOnly
	return cfg
}

// CheckFixed refuses a change of what only a restart changes.
func CheckFixed(before, after Switch) error {
	if changes := Diff(before, WithFixed(before, after)); len(changes) > 0 {
		return fmt.Errorf("%s changes only with a restart; edit the config file and restart the switch", changes[0].Key)
	}
	return nil
}
