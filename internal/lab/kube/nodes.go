package kube

import (
	"context"
	"fmt"
	"os/exec"
	"strings"
	"time"

	"github.com/vswitch-fabric/fabric/internal/text"
)

// Stop shuts a switch down, and keeps Kubernetes from starting it again.
func (l *Lab) Stop(ctx context.Context, name string) error {
	node, err := l.Switch(name)
	if err != nil {
		return err
	}
	if err := l.scale(ctx, node, 0); err != nil {
		return err
	}
	_, err = l.Cluster.run(ctx, nil, "delete", "pod", node.Pod(), "--ignore-not-found")
	return err
}

// Kill is Stop without a word to the switch's peers.
func (l *Lab) Kill(ctx context.Context, name string) error {
	node, err := l.Switch(name)
	if err != nil || node.Stopped {
		return err
	}
	if _, err := l.Cluster.run(ctx, nil, "exec", node.Pod(), "--", "fabricctl", "container", "crash-on-stop"); err != nil {
		return err
	}
	return l.Stop(ctx, name)
}

// Start gives a switch a pod again, and returns once it answers.
func (l *Lab) Start(ctx context.Context, name string) error {
	node, err := l.Switch(name)
	if err != nil {
		return err
	}
	if err := l.scale(ctx, node, 1); err != nil {
		return err
	}
	quiet := func(string) {}
	if _, err := l.awaitPods(ctx, []*Node{node}, quiet); err != nil {
		return err
	}
	f, disconnect, err := l.connect()
	if err != nil {
		return err
	}
	defer disconnect()
	return awaitAnswers(ctx, f.Among(name), quiet)
}

func (l *Lab) scale(ctx context.Context, node *Node, replicas int) error {
	if _, err := l.Cluster.run(ctx, nil, "scale", "statefulset/"+node.Workload, fmt.Sprint("--replicas=", replicas)); err != nil {
		return err
	}
	node.Stopped = replicas == 0
	// Another command may have changed the record while kubectl ran.
	latest, err := read(l.Dir)
	if err != nil {
		return err
	}
	recorded, err := latest.Switch(node.Name)
	if err != nil {
		return err
	}
	recorded.Stopped = node.Stopped
	return latest.write()
}

// Command returns the kubectl that runs a program on a host with an image.
func (l *Lab) Command(host string, argv []string, terminal bool) (*exec.Cmd, error) {
	var names []string
	for _, node := range l.Nodes {
		if !node.IsHost() {
			continue
		}
		if node.Name == host {
			args := []string{"exec", node.Pod(), "--container=host", "--stdin", fmt.Sprint("--tty=", terminal), "--"}
			return l.Cluster.command(context.Background(), append(args, argv...)...), nil
		}
		names = append(names, node.Name)
	}
	if len(names) == 0 {
		return nil, fmt.Errorf("on Kubernetes only a host with an image runs programs; give %s one in the lab file", host)
	}
	return nil, fmt.Errorf("lab %s has no host %q with an image; %s", l.Name, host, text.Suggest(host, names))
}

// Logs reads the logs of a lab's switches as they grow, also across new pods.
type Logs struct {
	lab    *Lab
	latest map[string]time.Time // by pod
	newest time.Time
}

// Logs returns a reader that is at the beginning of each log.
func (l *Lab) Logs() *Logs { return &Logs{lab: l, latest: map[string]time.Time{}} }

// Read returns the lines that each switch has written since the last call.
func (r *Logs) Read(ctx context.Context) (map[string][]string, error) {
	// Asking from a while back allows for nodes whose clocks differ.
	const overlap = time.Minute
	args := []string{"logs", r.lab.selector() + ",app.kubernetes.io/component=switch", "--prefix", "--timestamps", "--tail=-1", "--ignore-errors"}
	if !r.newest.IsZero() {
		args = append(args, "--since-time="+r.newest.Add(-overlap).Format(time.RFC3339))
	}
	out, err := r.lab.Cluster.run(ctx, nil, args...)
	names := map[string]string{}
	for _, node := range r.lab.Switches() {
		names["[pod/"+node.Pod()+"/switch]"] = node.Name
	}
	lines := map[string][]string{}
	for line := range strings.SplitSeq(out, "\n") {
		prefix, rest, _ := strings.Cut(line, " ")
		stamp, message, _ := strings.Cut(rest, " ")
		written, _ := time.Parse(time.RFC3339Nano, stamp) // kubectl's own remarks have none
		name := names[prefix]
		if name == "" || !written.After(r.latest[prefix]) {
			continue
		}
		r.latest[prefix] = written
		if written.After(r.newest) {
			r.newest = written
		}
		lines[name] = append(lines[name], message)
	}
	return lines, err
}
