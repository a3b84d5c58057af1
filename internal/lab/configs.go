package lab

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"syscall"

	"golang.org/x/sync/errgroup"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/fabric/remote"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/pki"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

const (
	serverCertName = "server"
	// parallelWrites lets the waits for the disk overlap.
	parallelWrites = 16
)

// makeConfigs places the lab file on this machine, and stops each node that cannot take its new
// config while it runs.
func (u *upgrade) makeConfigs(ctx context.Context) error {
	if err := u.cancelAbandoned(ctx); err != nil {
		return err
	}
	sites, onFile := map[string]topology.Site{}, map[string]config.Switch{}
	for _, node := range u.nodes {
		site := topology.Site{Listen: node.Ports.Listen(), TLS: config.TLS{CA: u.Lab.Credentials(config.RoleAdmin).CA}}
		site.TLS.Cert, site.TLS.Key = pki.Paths(u.Lab.nodeDir(node.Name), serverCertName)
		if cfg, err := config.Load(u.Lab.configPath(node.Name)); err == nil {
			onFile[node.Name] = cfg
		}
		sites[node.Name] = site
	}
	configs, err := u.spec.Configs(topology.Placement{
		Site: func(node *topology.Node) topology.Site { return sites[node.Name] },
		Host: u.attachment,
		Keys: topology.KeysIn(filepath.Join(u.Lab.Dir, "keys")),
		Salt: strconv.FormatUint(u.Lab.Salt, 10),
	})
	if err != nil {
		return err
	}

	u.configs = map[string]config.Switch{}
	for i, node := range u.nodes {
		u.configs[node.Name] = configs[i]
		old := onFile[node.Name]
		if node.Daemon.Running() && (config.CheckFixed(old, configs[i]) != nil || u.predatesRealHosts(ctx, configs[i])) {
			u.toStart, u.interrupted = append(u.toStart, node), append(u.interrupted, node.Name)
			if err := stopNodes(terminate, node); err != nil {
				return err
			}
		}
	}
	return nil
}

func (u *upgrade) attachment(inFile *topology.Host) config.Attachment {
	host := u.hosts[slices.IndexFunc(u.hosts, func(host *Host) bool { return host.Name == inFile.Name })]
	switch u.Lab.Device {
	case link.KindTAP:
		return config.Attachment{TAP: host.Device}
	case link.KindInterface:
		return config.Attachment{Interface: host.Device}
	default:
		return config.Attachment{}
	}
}

// cancelAbandoned undoes what another "lab up" has left unconfirmed. Nobody else holds the lab's lock.
func (u *upgrade) cancelAbandoned(ctx context.Context) error {
	running := u.fabric.Among(namesOf(runningNodes(u.nodes))...)
	_, failures := running.CancelPending(ctx, func(commit state.Commit) bool {
		intent, _ := fabric.IntentOf(commit)
		return intent.Lab != ""
	})
	return failures.Err()
}

// predatesRealHosts reports whether a node runs the first release, which does not know the key
// real-host, and is about to be given one.
func (u *upgrade) predatesRealHosts(ctx context.Context, wanted config.Switch) bool {
	sw, err := u.fabric.Switch(wanted.Name)
	named := slices.ContainsFunc(wanted.Ports, func(port config.Port) bool { return port.RealHost != nil })
	return named && err == nil && remote.Of(sw).IsFirstRelease(ctx)
}

// writeNewNodes writes the certificate and the config file of each node that is about to start.
func (u *upgrade) writeNewNodes() error {
	var writes errgroup.Group
	writes.SetLimit(parallelWrites)
	for _, node := range u.toStart {
		dir, path := u.Lab.nodeDir(node.Name), u.Lab.configPath(node.Name)
		if old, err := os.ReadFile(path); err == nil {
			u.oldFiles[path] = old
		}
		writes.Go(func() error {
			if err := os.MkdirAll(dir, privateDir); err != nil {
				return err
			}
			if _, err := u.ca.KeepServer(dir, serverCertName, node.Name, "localhost", loopback.String()); err != nil {
				return err
			}
			return update(path, config.Marshal(u.configs[node.Name]))
		})
	}
	return writes.Wait()
}

// reconfigure gives each node of a lab that ran the config that it should have. That includes a
// node that has just restarted, as it may have taken up settings that it had saved.
func (u *upgrade) reconfigure(ctx context.Context) error {
	if u.New {
		return nil
	}
	u.options.Progress("Comparing the configs")
	plans, err := u.replaceConfigs(ctx, u.configs, u.Lab.Source)
	if err != nil {
		return err
	}
	for _, plan := range plans {
		u.replaced[plan.Switch] = plan.Before
		u.Changes = append(u.Changes, plan.Differences...)
	}
	return nil
}

func (u *upgrade) replaceConfigs(ctx context.Context, configs map[string]config.Switch, source string) ([]fabric.Plan, error) {
	named := u.fabric.Where(func(name string) bool { return configs[name].Name != "" })
	return named.ChangeAll(ctx, fabric.Intent{Lab: u.Lab.Name, File: source}, func(name string, cfg *config.Switch) error {
		*cfg = config.WithFixed(configs[name].Clone(), *cfg)
		return nil
	})
}

// writeChangedNodes brings the config files in line with what the nodes now run.
func (u *upgrade) writeChangedNodes() error {
	for _, node := range u.nodes {
		path, data := u.Lab.configPath(node.Name), config.Marshal(u.configs[node.Name])
		if old, err := os.ReadFile(path); err == nil && slices.Equal(old, data) {
			continue
		}
		if err := update(path, data); err != nil {
			return err
		}
		// Having read the new file, the node will prefer to it what it saves from now on.
		node.Daemon.signal(syscall.SIGHUP)
	}
	return nil
}

func (u *upgrade) restoreConfigs(ctx context.Context) error {
	_, failures := u.replaceConfigs(ctx, u.replaced, u.before.Source)
	for path, data := range u.oldFiles {
		failures = errors.Join(failures, update(path, data))
	}
	return failures
}
