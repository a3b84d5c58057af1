package lab

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"

	"go.yaml.in/yaml/v3"

	"github.com/vswitch-fabric/fabric/internal/atomicfile"
	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/pki"
)

// Files names what a lab keeps for the programs that talk to it.
type Files struct {
	Inventory         string `json:"inventory"`
	ReadOnlyInventory string `json:"read_only_inventory"`
	GNMIc             string `json:"gnmic"`
	Telegraf          string `json:"telegraf"`
	PrometheusTargets string `json:"prometheus_targets"`
}

// Files returns the paths of the files, which every change of the lab keeps current.
func (l *Lab) Files() Files {
	return Files{
		Inventory:         l.path("inventory.yaml"),
		ReadOnlyInventory: l.path("inventory-read-only.yaml"),
		GNMIc:             l.path("gnmic.yaml"),
		Telegraf:          l.path("telegraf.conf"),
		PrometheusTargets: l.path("..", "..", "targets", l.Name+".json"), // Prometheus globs only the last element
	}
}

// OfInventory returns the lab in whose folder an inventory file lies, or nil.
func OfInventory(path string) *Lab {
	lab, _ := read(filepath.Dir(path)) // most inventories belong to no local lab
	return lab
}

func (l *Lab) tlsDir() string { return l.path("tls") }

// Credentials returns the files with which a client in the given role proves itself.
func (l *Lab) Credentials(role config.Role) fabric.TLS { return fabric.TLSIn(l.tlsDir(), role) }

// Inventory lists the lab's switches and hubs for a client in the given role.
func (l *Lab) Inventory(role config.Role) fabric.Inventory {
	inventory := fabric.Inventory{Name: l.Name, TLS: l.Credentials(role)}
	for _, node := range l.Nodes {
		listen := node.Ports.Listen()
		inventory.Switches = append(inventory.Switches, fabric.Member{Name: node.Name, Address: listen.GRPC, Metrics: listen.Metrics})
	}
	return inventory
}

// writeAccessFiles writes the clients' certificates and every file of Files.
func (l *Lab) writeAccessFiles(ca *pki.CA) error {
	for _, role := range []config.Role{config.RoleAdmin, config.RoleReadOnly} {
		if _, err := ca.KeepClient(l.tlsDir(), role); err != nil {
			return err
		}
	}
	gnmic, err := l.gnmicSettings()
	if err != nil {
		return err
	}
	targets, err := l.prometheusTargets()
	if err != nil {
		return err
	}
	files := l.Files()
	return errors.Join(
		os.MkdirAll(filepath.Dir(files.PrometheusTargets), sharedDir),
		update(files.Inventory, l.Inventory(config.RoleAdmin).Marshal()),
		update(files.ReadOnlyInventory, l.Inventory(config.RoleReadOnly).Marshal()),
		update(files.GNMIc, gnmic),
		update(files.Telegraf, l.telegrafSettings()),
		update(files.PrometheusTargets, targets),
	)
}

// update writes a file that holds no secret, unless it has that content already.
func update(path string, data []byte) error {
	if old, err := os.ReadFile(path); err == nil && bytes.Equal(old, data) {
		return nil
	}
	return atomicfile.Write(path, data, sharedFile)
}

func (l *Lab) gnmicSettings() ([]byte, error) {
	type target struct {
		Address string `yaml:"address"`
	}
	tls := l.Credentials(config.RoleAdmin)
	targets := map[string]target{}
	for _, node := range l.Nodes {
		targets[node.Name] = target{node.Ports.Listen().GRPC}
	}
	return yaml.Marshal(map[string]any{
		"encoding": "json_ietf",
		"tls-ca":   tls.CA,
		"tls-cert": tls.Cert,
		"tls-key":  tls.Key,
		"targets":  targets,
	})
}

// telegrafSettings gives each switch an input of its own: Telegraf's "source" tag has no port, so
// it is the same for all.
func (l *Lab) telegrafSettings() []byte {
	tls := l.Credentials(config.RoleReadOnly)
	var settings []byte
	for _, node := range l.Nodes {
		settings = fmt.Appendf(settings, telegrafInput, node.Ports.Listen().GRPC, tls.CA, tls.Cert, tls.Key, l.Name, node.Name)
	}
	return append(settings, "[[outputs.file]]\n  files = [\"stdout\"]\n"...)
}

// telegrafInput asks for PROTO, in which a counter keeps all its 64 bits. The name of a subscription
// becomes that of its metric.
const telegrafInput = `[[inputs.gnmi]]
  addresses = [%q]
  encoding = "proto"
  tls_enable = true
  tls_ca = %q
  tls_cert = %q
  tls_key = %q

  [inputs.gnmi.tags]
    lab = %q
    switch = %q

  [[inputs.gnmi.subscription]]
    name = "port_counters"
    origin = "openconfig"
    path = "/interfaces/interface/state/counters"
    subscription_mode = "sample"
    sample_interval = "10s"

  [[inputs.gnmi.subscription]]
    name = "port_status"
    origin = "openconfig"
    path = "/interfaces/interface/state/oper-status"
    subscription_mode = "on_change"

`

// prometheusTargets returns a file for Prometheus's file_sd_configs.
func (l *Lab) prometheusTargets() ([]byte, error) {
	type group struct {
		Targets []string          `json:"targets"`
		Labels  map[string]string `json:"labels"`
	}
	groups := []group{}
	for _, node := range l.Nodes {
		groups = append(groups, group{[]string{node.Ports.Listen().Metrics}, map[string]string{"lab": l.Name, "switch": node.Name}})
	}
	data, err := json.MarshalIndent(groups, "", "  ")
	return append(data, '\n'), err
}
