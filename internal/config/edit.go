package config

import (
	"fmt"
	"maps"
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
	n, err := yamlfile.ReadValue(value)
	if err != nil {
		return fmt.Errorf("%s: %w", text.Printable(strings.Join(key, ".")), err)
	}
	for _, name := range slices.Backward(key) {
		n = &yamlfile.Node{Kind: yamlfile.Map, Entries: []yamlfile.Entry{{Key: name, Value: n}}}
	}
	return s.replace(yamlfile.Overlay(SwitchKeys.Write(s, new(blank())), n))
}

// Unset returns a key to its default. A port, or an entry of another table, is removed.
func (s *Switch) Unset(key []string) error {
	if err := s.checkKey(key); err != nil {
		return err
	}
	return s.replace(remove(SwitchKeys.Write(s, new(blank())), key))
}

// checkKey refuses a key that no file can have, and a port that s does not have.
func (s *Switch) checkKey(key []string) error {
	report, at := yamlfile.NewReport("", nil)
	schema := Schema()
	for i, name := range key {
		at = at.Key(name)
		next := schema.Properties[name]
		for entry := range maps.Values(schema.PatternProperties) {
			next = entry
		}
		if next == nil {
			at.Unknown(schema.Order)
			break
		}
		if i == 1 && key[0] == "ports" && s.Port(name) == nil {
			noSuchPort(at, name, s.portsByName())
		}
		schema = next
	}
	return report.Err()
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
	s.NumberPorts(previous)
}
