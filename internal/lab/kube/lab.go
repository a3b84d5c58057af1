// Package kube runs a lab on Kubernetes from a workstation, through kubectl.
//
// A lab's folder records the cluster and the namespace that it is in, so a later command goes there
// whatever kubectl's current context has become.
package kube

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"github.com/vswitch-fabric/fabric/internal/atomicfile"
	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/lab/render"
	"github.com/vswitch-fabric/fabric/internal/text"
)

const (
	recordFile    = "lab.json"
	recordVersion = 1
)

// Home is the folder that holds a user's labs.
type Home string

// Lab is what the workstation keeps of a lab.
type Lab struct {
	Version int       `json:"version"`
	Name    string    `json:"name"`
	Source  string    `json:"source"`
	Created time.Time `json:"created"`
	Cluster Cluster   `json:"cluster"`
	Settings
	Nodes []*Node `json:"nodes"`

	Dir string `json:"-"`
}

// Settings are the choices that the lab file does not make.
type Settings struct {
	Image        string `json:"image"`
	Storage      string `json:"storage,omitempty"`
	StorageClass string `json:"storage_class,omitempty"`
	Monitoring   bool   `json:"monitoring,omitempty"`
}

// Node is a switch, a hub or a host with an image.
type Node struct {
	Name     string      `json:"name"`
	Workload string      `json:"workload"`
	Kind     config.Kind `json:"kind,omitempty"`
	Address  string      `json:"address,omitempty"` // of gRPC, within the namespace; a host has none
	Stopped  bool        `json:"stopped,omitempty"`
}

// IsHost reports whether the node is a host with an image.
func (n *Node) IsHost() bool { return n.Address == "" }

// Pod returns the name of the node's pod.
func (n *Node) Pod() string { return n.Workload + "-0" }

func (h Home) labsDir() string { return filepath.Join(string(h), "kubernetes") }

func (h Home) dir(name string) string { return filepath.Join(h.labsDir(), name) }

// Names returns the names of the labs, in order.
func (h Home) Names() []string {
	entries, _ := os.ReadDir(h.labsDir()) // there is no folder before the first lab
	var names []string
	for _, entry := range entries {
		if _, err := os.Stat(filepath.Join(h.dir(entry.Name()), recordFile)); err == nil {
			names = append(names, entry.Name())
		}
	}
	return names
}

// Open reads one of the labs that Names lists.
func (h Home) Open(name string) (*Lab, error) { return read(h.dir(name)) }

func read(dir string) (*Lab, error) {
	path := filepath.Join(dir, recordFile)
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	l := &Lab{Dir: dir}
	err = json.Unmarshal(data, l)
	if l.Version > recordVersion {
		return nil, fmt.Errorf("%s: this release reads version %d, not %d; use the release that wrote it", path, recordVersion, l.Version)
	}
	if err != nil || l.Name != filepath.Base(dir) || l.Cluster.Context == "" || l.Cluster.Namespace == "" {
		return nil, fmt.Errorf("%s is damaged; remove its folder, and in the lab's namespace run: %s", path, removalCommand(filepath.Base(dir)))
	}
	return l, nil
}

func (l *Lab) write() error {
	return atomicfile.WriteJSON(filepath.Join(l.Dir, recordFile), l, 0o600)
}

// Exists reports whether the lab has not been taken down.
func (l *Lab) Exists() bool {
	_, err := os.Stat(filepath.Join(l.Dir, recordFile))
	return err == nil
}

// Switches returns the switches and hubs.
func (l *Lab) Switches() []*Node {
	var switches []*Node
	for _, node := range l.Nodes {
		if !node.IsHost() {
			switches = append(switches, node)
		}
	}
	return switches
}

// Switch returns the switch or hub with the given name.
func (l *Lab) Switch(name string) (*Node, error) {
	var names []string
	for _, node := range l.Switches() {
		if node.Name == name {
			return node, nil
		}
		names = append(names, node.Name)
	}
	return nil, fmt.Errorf("lab %s has no switch %q; %s", l.Name, name, text.Suggest(name, names))
}

// Inventory lists the switches for the administrator. Only a Dialer reaches their addresses.
func (l *Lab) Inventory() fabric.Inventory {
	inventory := fabric.Inventory{Name: l.Name, TLS: fabric.TLSIn(render.TLSDir(l.Dir), config.RoleAdmin)}
	for _, node := range l.Switches() {
		inventory.Switches = append(inventory.Switches, fabric.Member{Name: node.Name, Address: node.Address})
	}
	return inventory
}
