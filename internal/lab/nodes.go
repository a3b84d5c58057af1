package lab

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"syscall"
	"time"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/fabric/remote"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/text"
)

const (
	daemonName = "vswitchd"
	// startPatience bounds the wait for the next daemon to answer.
	startPatience = time.Minute
)

// findDaemon returns the vswitchd beside this program, or else the one on PATH.
func findDaemon() (string, error) {
	if self, err := os.Executable(); err == nil {
		if resolved, err := filepath.EvalSymlinks(self); err == nil {
			self = resolved
		}
		if path, err := exec.LookPath(filepath.Join(filepath.Dir(self), daemonName)); err == nil {
			return path, nil
		}
	}
	path, err := exec.LookPath(daemonName)
	if err != nil {
		return "", errors.New(`vswitchd is neither beside fabricctl nor on PATH; "make build" or "go install ./cmd/..." builds both`)
	}
	return path, nil
}

// Stop ends a node cleanly, so that its peers hear of it.
func (l *Lab) Stop(ctx context.Context, name string) error {
	return l.changeNode(ctx, name, func(node *Node) error { return stopNodes(terminate, node) })
}

// Kill ends a node as a crash would.
func (l *Lab) Kill(ctx context.Context, name string) error {
	return l.changeNode(ctx, name, func(node *Node) error { return stopNodes(kill, node) })
}

// Start starts a node again, or lets one that is frozen go on, and returns once it answers.
func (l *Lab) Start(ctx context.Context, name string) error {
	return l.changeNode(ctx, name, func(node *Node) error {
		if node.Daemon.Running() {
			node.Daemon.signal(syscall.SIGCONT)
			return l.awaitRunning(ctx, node)
		}
		if err := l.restart(ctx, node); err != nil {
			return errors.Join(err, stopNodes(terminate, node))
		}
		return nil
	})
}

func (l *Lab) awaitRunning(ctx context.Context, node *Node) error {
	f, err := remote.Connect(l.Inventory(config.RoleAdmin), nil)
	if err != nil {
		return err
	}
	defer f.Close()
	return f.Among(node.Name).Snapshot(ctx).Down.Err()
}

func (l *Lab) restart(ctx context.Context, node *Node) error {
	if l.sandbox() != 0 && !l.Sandbox.Running() {
		return fmt.Errorf(`the lab's namespaces are gone; run "%s" to make it anew`, l.upCommand())
	}
	if err := stopNodes(terminate, node); err != nil { // a relay outlives a daemon that crashes
		return err
	}
	claims := claimPorts(ctx, []Ports{node.Ports}, nil)
	defer claims.release()
	if err := node.Ports.available(); err != nil {
		return fmt.Errorf("another program has taken a port of %s: %w\nEnd that program, or run \"%s\" to move %[1]s to free ports",
			node.Name, err, l.upCommand())
	}
	f, err := remote.Connect(l.Inventory(config.RoleAdmin), nil)
	if err != nil {
		return err
	}
	defer f.Close()
	if err := l.startNodes(ctx, f, []*Node{node}, func(string) {}); err != nil {
		return err
	}
	// A TAP device ends with its switch.
	return l.plugHosts(ctx, link.KindTAP, l.hostsOf(node))
}

func (l *Lab) hostsOf(nodes ...*Node) []*Host {
	names := namesOf(nodes)
	return slices.DeleteFunc(slices.Clone(l.Hosts), func(host *Host) bool { return !slices.Contains(names, host.Port.Switch) })
}

func runningNodes(nodes []*Node) []*Node {
	return slices.DeleteFunc(slices.Clone(nodes), func(node *Node) bool { return !node.Daemon.Running() })
}

// changeNode calls change under the lab's lock, with the record as it is by then.
func (l *Lab) changeNode(ctx context.Context, name string, change func(*Node) error) error {
	unlock, err := lock(ctx, l.Dir)
	if err != nil {
		return err
	}
	defer unlock()
	current, err := read(l.Dir)
	if errors.Is(err, os.ErrNotExist) {
		return errors.Join(fmt.Errorf("lab %s has been taken down", l.Name), os.Remove(l.Dir))
	} else if err != nil {
		return err
	}
	*l = *current
	node, err := l.Node(name)
	if err != nil {
		return err
	}
	return change(node)
}

func stopNodes(end func(...Process) error, nodes ...*Node) error {
	var processes []Process
	for _, node := range nodes {
		processes = append(processes, node.Daemon, node.Relay)
	}
	return end(processes...)
}

// startNodes starts the nodes' processes, and returns once all of them answer through f.
func (l *Lab) startNodes(ctx context.Context, f *fabric.Fabric, nodes []*Node, progress func(string)) error {
	logged := map[*Node]int64{}
	for _, node := range nodes {
		logged[node] = fileSize(l.LogPath(node.Name))
	}
	if err := l.launch(ctx, nodes); err != nil {
		return err
	}

	pending := slices.Clone(nodes)
	var failure error
	lastNews := time.Now()
	ended := poll(ctx, func() bool {
		silent := silentNodes(ctx, f, pending)
		if len(silent) < len(pending) {
			lastNews = time.Now()
		}
		pending = slices.DeleteFunc(pending, func(node *Node) bool { return silent[node.Name] == nil })
		progress(fmt.Sprintf("Starting: %d of %s up", len(nodes)-len(pending), text.Count(len(nodes), "node")))
		for _, node := range pending {
			if !node.Daemon.Running() {
				failure = fmt.Errorf("%s did not start: %s", node.Name, lastWords(l.LogPath(node.Name), logged[node]))
			} else if time.Since(lastNews) > startPatience {
				failure = fmt.Errorf("%s does not answer after %v: %w", node.Name, startPatience, silent[node.Name])
			}
		}
		return len(pending) == 0 || failure != nil
	})
	return errors.Join(ended, failure)
}

// silentNodes returns the error of each node that does not answer.
func silentNodes(ctx context.Context, f *fabric.Fabric, nodes []*Node) map[string]error {
	failures := f.Among(namesOf(nodes)...).Do(ctx, func(ctx context.Context, sw fabric.Switch) error {
		remote.Of(sw).Conn().ResetConnectBackoff()
		_, err := sw.State(ctx)
		return err
	})
	silent := map[string]error{}
	for _, failure := range failures {
		silent[failure.Switch] = failure.Err
	}
	return silent
}

// launch makes the nodes' processes, writes them down, and only then lets them run.
func (l *Lab) launch(ctx context.Context, nodes []*Node) error {
	daemon, err := findDaemon()
	if err != nil {
		return err
	}
	var held []*heldProcess
	defer func() {
		for _, process := range held {
			process.abandon()
		}
	}()
	for _, node := range nodes {
		if err := ctx.Err(); err != nil {
			return err
		}
		argv := l.sandbox().Run(daemon, "--config", l.configPath(node.Name), "--state-dir", filepath.Join(l.nodeDir(node.Name), "state"),
			"--log-file", l.LogPath(node.Name))
		process, err := hold(argv, l.LogPath(node.Name))
		if err != nil {
			return fmt.Errorf("start %s: %w", node.Name, err)
		}
		held, node.Daemon = append(held, process), process.Process
		if l.sandbox() == 0 {
			continue
		}
		if process, err = l.holdRelay(node); err != nil {
			return fmt.Errorf("start %s: %w", node.Name, err)
		}
		held, node.Relay = append(held, process), process.Process
	}
	if err := l.save(); err != nil {
		return err
	}
	for _, process := range held {
		if err := process.release(); err != nil {
			return err
		}
	}
	return nil
}

func (l *Lab) holdRelay(node *Node) (*heldProcess, error) {
	listen := node.Ports.Listen()
	argv, sockets, err := l.sandbox().NewRelay(listen.GRPC, listen.Metrics)
	if err != nil {
		return nil, err
	}
	for _, socket := range sockets {
		defer socket.Close()
	}
	return hold(argv, l.LogPath(node.Name), sockets...)
}
