// Package fabric is the client side: an inventory of switches, a client for each, and snapshots of all.
package fabric

import (
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"

	"github.com/goccy/go-yaml"
)

// InventoryVersion is the version of the inventory format that this release writes.
const InventoryVersion = 1

const maxInventoryBytes = 16 << 20

// Inventory says where the switches of a fabric are, and how to prove oneself to them.
type Inventory struct {
	Version  int      `yaml:"version"`
	Name     string   `yaml:"name,omitempty"`
	TLS      TLS      `yaml:"tls,omitempty"`
	Username string   `yaml:"username,omitempty"`
	Password string   `yaml:"password,omitempty"`
	Switches []Member `yaml:"switches"`
}

// TLS names a client's PEM files. In an inventory file, a relative path starts at that file's folder.
type TLS struct {
	CA       string `yaml:"ca,omitempty"`
	Cert     string `yaml:"cert,omitempty"`
	Key      string `yaml:"key,omitempty"`
	Insecure bool   `yaml:"insecure,omitempty"` // plaintext
}

// Member is one switch or hub.
type Member struct {
	Name    string `yaml:"name"`
	Address string `yaml:"address"`           // of gRPC, as host:port
	Metrics string `yaml:"metrics,omitempty"` // of /metrics, as host:port
}

// LoadInventory reads an inventory file.
func LoadInventory(path string) (Inventory, error) {
	file, err := os.Open(path)
	if err != nil {
		return Inventory{}, err
	}
	defer file.Close()
	var inventory Inventory
	if err := yaml.NewDecoder(io.LimitReader(file, maxInventoryBytes), yaml.Strict()).Decode(&inventory); err != nil {
		return Inventory{}, fmt.Errorf("%s: %w", path, err)
	}
	if err := inventory.validate(); err != nil {
		return Inventory{}, fmt.Errorf("%s: %w", path, err)
	}
	for _, name := range []*string{&inventory.TLS.CA, &inventory.TLS.Cert, &inventory.TLS.Key} {
		if *name != "" && !filepath.IsAbs(*name) {
			*name = filepath.Join(filepath.Dir(path), *name)
		}
	}
	return inventory, nil
}

func (inv Inventory) validate() error {
	if inv.Version > InventoryVersion {
		return fmt.Errorf("this release reads version %d, not %d; use the release that wrote it", InventoryVersion, inv.Version)
	}
	if len(inv.Switches) == 0 {
		return errors.New("no switches; list them as switches: [{name: s1, address: 127.0.0.1:9339}]")
	}
	seen := make(map[string]bool)
	for i, member := range inv.Switches {
		if member.Name == "" || seen[member.Name] {
			return fmt.Errorf("switch %d needs a name of its own", i+1)
		}
		seen[member.Name] = true
		if _, _, err := net.SplitHostPort(member.Address); err != nil {
			return fmt.Errorf("switch %q: %q is not an address; write it like 127.0.0.1:9339", member.Name, member.Address)
		}
	}
	return nil
}

// Marshal returns the inventory as a file.
func (inv Inventory) Marshal() []byte {
	inv.Version = InventoryVersion
	data, err := yaml.MarshalWithOptions(inv, yaml.IndentSequence(true))
	if err != nil {
		panic(err) // strings, numbers and booleans always marshal
	}
	return data
}
