package lab

import (
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"time"

	"github.com/vswitch-fabric/fabric/internal/atomicfile"
	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/lab/netns"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/text"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

const (
	recordFile    = "lab.json"
	recordVersion = 1
)

// HostKind says what a lab's hosts are made of.
type HostKind string

// The kinds of host.
const (
	BuiltInHosts   HostKind = "builtin"
	NamespaceHosts HostKind = "netns"
)

// Lab is the record of a local lab, as it stands in its folder.
type Lab struct {
	Dir string `json:"-"`

	Version  int       `json:"version"`
	Name     string    `json:"name"`
	Source   string    `json:"source"` // the file or example that it was last brought up from
	Created  time.Time `json:"created"`
	HostKind HostKind  `json:"host_kind"`
	// Salt makes the lab's VNIs differ from those of every other lab.
	Salt uint64 `json:"salt,string"`

	// Device is how real hosts attach. Sandbox holds the switches' namespace if there is no root.
	Device  link.Kind `json:"device,omitempty"`
	Sandbox Process   `json:"sandbox,omitzero"`

	Nodes []*Node `json:"nodes"`
	Hosts []*Host `json:"hosts"`
}

// Node is a switch or a hub.
type Node struct {
	Name  string      `json:"name"`
	Kind  config.Kind `json:"kind"`
	Ports Ports       `json:"first_port"`
	// Tunnel, if set, replaces the first of Ports, for the sake of peers outside the lab.
	Tunnel string  `json:"tunnel,omitempty"`
	Daemon Process `json:"daemon,omitzero"`
	Relay  Process `json:"relay,omitzero"` // leads to the daemon in a sandbox
}

// Host is a host of either kind.
type Host struct {
	HostSpec
	// Holder holds the namespaces of a real host.
	Holder    Process `json:"holder,omitzero"`
	Namespace string  `json:"namespace,omitempty"`
	Device    string  `json:"device,omitempty"` // in its switch's config
}

// HostSpec is what the lab file says of a host.
type HostSpec struct {
	state.Host
	Interface string         `json:"interface"`
	MTU       int            `json:"mtu"`
	Port      state.Endpoint `json:"port"`
}

func specOf(host *topology.Host) HostSpec {
	return HostSpec{state.Host(host.Host), host.Device(), host.DeviceMTU(), host.Port}
}

var errNewer = errors.New("use the newer one that wrote it")

func read(dir string) (*Lab, error) {
	path := filepath.Join(dir, recordFile)
	data, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	lab := &Lab{Dir: dir}
	err = json.Unmarshal(data, lab)
	if lab.Version > recordVersion {
		return nil, fmt.Errorf("%s has version %d, and this fabricctl reads up to version %d; %w", path, lab.Version, recordVersion, errNewer)
	}
	if err == nil && (lab.Name == "" || slices.Contains(lab.Nodes, nil) || slices.Contains(lab.Hosts, nil)) {
		err = errors.New("parts are missing")
	}
	if err != nil {
		return nil, fmt.Errorf(`%s is damaged: %w; "fabricctl lab up" makes the lab anew, and "fabricctl lab down %s" ends it`,
			path, err, text.ShellWord(filepath.Base(dir)))
	}
	return lab, nil
}

func (l *Lab) save() error {
	return atomicfile.WriteJSON(l.path(recordFile), l, privateFile)
}

func (l *Lab) path(parts ...string) string { return filepath.Join(l.Dir, filepath.Join(parts...)) }

func (l *Lab) nodeDir(name string) string    { return l.path("nodes", name) }
func (l *Lab) configPath(name string) string { return l.path("nodes", name, "config.yaml") }

// LogPath returns the file that holds a node's log.
func (l *Lab) LogPath(name string) string { return l.path("nodes", name, "log") }

// Exists reports whether the lab has not been taken down since it was read.
func (l *Lab) Exists() bool {
	current, err := read(l.Dir)
	return err == nil && current.Salt == l.Salt
}

// Running returns the number of nodes that run.
func (l *Lab) Running() int { return len(runningNodes(l.Nodes)) }

// upCommand returns the command that brings this lab, and no other, in line with its file.
func (l *Lab) upCommand() string {
	command := "fabricctl lab up " + text.ShellWord(l.Source)
	if l.Source != l.Name {
		command += " --lab " + l.Name
	}
	return command
}

// Node returns the switch or hub with the given name.
func (l *Lab) Node(name string) (*Node, error) {
	var names []string
	for _, node := range l.Nodes {
		if node.Name == name {
			return node, nil
		}
		names = append(names, node.Name)
	}
	for _, host := range l.Hosts {
		if host.Name == name {
			return nil, fmt.Errorf("%s is a host and no switch; it is cabled to %s", name, host.Port)
		}
	}
	return nil, fmt.Errorf("lab %s has no switch %q; %s", l.Name, name, text.Suggest(name, names))
}

// Host returns the host with the given name.
func (l *Lab) Host(name string) (*Host, error) {
	var names []string
	for _, host := range l.Hosts {
		if host.Name == name {
			return host, nil
		}
		names = append(names, host.Name)
	}
	if slices.Contains(namesOf(l.Nodes), name) {
		return nil, fmt.Errorf("%s is a switch and no host; for a host, %s", name, text.Suggest("", names))
	}
	return nil, fmt.Errorf("lab %s has no host %q; %s", l.Name, name, text.Suggest(name, names))
}

func (l *Lab) sandbox() netns.Sandbox { return netns.Sandbox(l.Sandbox.PID) }
