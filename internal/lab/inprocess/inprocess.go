// Package inprocess runs the switches of a lab inside this process, on loopback.
package inprocess

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"path/filepath"
	"strconv"
	"sync"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/daemon"
	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/fabric/remote"
	"github.com/vswitch-fabric/fabric/internal/lab"
	"github.com/vswitch-fabric/fabric/internal/pki"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

// Fabric is a lab of real switches with built-in hosts. It is safe for concurrent use.
type Fabric struct {
	*fabric.Fabric
	Inventory fabric.Inventory

	dir          string
	configs      map[string]config.Switch
	releasePorts func()

	mu      sync.Mutex
	daemons map[string]*daemon.Daemon // those that run
}

// Open starts every switch. It keeps certificates and saved configs in dir.
func Open(spec *topology.Lab, dir string) (*Fabric, error) {
	ports, release, err := lab.ReservePorts(len(spec.Bridges()))
	if err != nil {
		return nil, err
	}
	f := &Fabric{
		Fabric: &fabric.Fabric{}, dir: dir, releasePorts: release,
		configs: map[string]config.Switch{}, daemons: map[string]*daemon.Daemon{},
	}
	if err := f.open(spec, ports); err != nil {
		return nil, errors.Join(err, f.Close())
	}
	return f, nil
}

func (f *Fabric) open(spec *topology.Lab, ports []lab.Ports) error {
	server, client, err := certify(spec, filepath.Join(f.dir, "tls"))
	if err != nil {
		return err
	}
	f.Inventory = fabric.Inventory{Name: spec.Name, TLS: client}
	configs, err := spec.Configs(topology.Placement{
		Salt: strconv.FormatUint(rand.Uint64(), 10),
		Keys: topology.KeysIn(filepath.Join(f.dir, "keys")),
		Site: func(node *topology.Node) topology.Site {
			listen := ports[len(f.Inventory.Switches)].Listen()
			f.Inventory.Switches = append(f.Inventory.Switches, fabric.Member{Name: node.Name, Address: listen.GRPC, Metrics: listen.Metrics})
			return topology.Site{Listen: listen, TLS: server}
		},
	})
	if err != nil {
		return err
	}
	connected, err := remote.Connect(f.Inventory, f.dial)
	if err != nil {
		return err
	}
	f.Fabric = connected
	for _, cfg := range configs {
		f.configs[cfg.Name] = cfg
		if err := f.start(cfg.Name); err != nil {
			return err
		}
	}
	return nil
}

// certify makes a CA, an admin's certificate, and one certificate for all the switches.
func certify(spec *topology.Lab, dir string) (server config.TLS, client fabric.TLS, err error) {
	const serverName = "server"
	ca, err := pki.OpenCA(dir, "lab "+spec.Name)
	if err != nil {
		return server, client, err
	}
	_, serverErr := ca.KeepServer(dir, serverName, spec.Name, "localhost", "127.0.0.1")
	_, clientErr := ca.KeepClient(dir, config.RoleAdmin)
	return pki.Files(dir, serverName), fabric.TLSIn(dir, config.RoleAdmin), errors.Join(serverErr, clientErr)
}

func (f *Fabric) dial(ctx context.Context, member fabric.Member) (net.Conn, error) {
	f.mu.Lock()
	runs := f.daemons[member.Name] != nil
	f.mu.Unlock()
	if !runs {
		return nil, fabric.ErrStopped
	}
	return remote.DialTCP(ctx, member)
}

func (f *Fabric) start(name string) error {
	f.mu.Lock()
	defer f.mu.Unlock()
	if f.daemons[name] != nil {
		return nil
	}
	started, err := daemon.Start(daemon.Options{Config: new(f.configs[name]), StateDir: filepath.Join(f.dir, "nodes", name)})
	if err != nil {
		return fmt.Errorf("start %s: %w", name, err)
	}
	f.daemons[name] = started
	return nil
}

// Start starts a switch again with what it had saved, unless it runs, and returns once it answers.
func (f *Fabric) Start(name string) error {
	sw, err := f.Switch(name)
	if err != nil {
		return err
	}
	if err := f.start(name); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(context.Background(), fabric.CallTimeout)
	defer cancel()
	return remote.Of(sw).AwaitAnswer(ctx)
}

// Stop shuts a switch down cleanly, which its BFD peers hear at once.
func (f *Fabric) Stop(name string) error { return f.halt(name, (*daemon.Daemon).Close) }

// Kill ends a switch without a word.
func (f *Fabric) Kill(name string) error { return f.halt(name, (*daemon.Daemon).Kill) }

func (f *Fabric) halt(name string, how func(*daemon.Daemon) error) error {
	if _, err := f.Switch(name); err != nil {
		return err
	}
	f.mu.Lock()
	defer f.mu.Unlock()
	running := f.daemons[name]
	if running == nil {
		return nil
	}
	delete(f.daemons, name)
	return how(running)
}

// Close stops every switch and gives its ports back.
func (f *Fabric) Close() error {
	defer f.releasePorts()
	err := f.Fabric.Close()
	for _, name := range f.Names() {
		err = errors.Join(err, f.Stop(name))
	}
	return err
}
