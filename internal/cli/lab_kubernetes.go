package cli

import (
	"cmp"
	"context"
	"fmt"
	"os"
	"slices"
	"strings"
	"syscall"
	"time"

	"github.com/spf13/cobra"

	"github.com/vswitch-fabric/fabric/internal/lab"
	"github.com/vswitch-fabric/fabric/internal/lab/kube"
	"github.com/vswitch-fabric/fabric/internal/lab/render"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

// clusterLogPause is longer than that of local logs, as each look starts kubectl.
const clusterLogPause = time.Second

// placement holds the flags of "lab up" that say where the lab runs.
type placement struct {
	on      platform
	choices kube.Choices
}

func (p *placement) addFlags(cmd *cobra.Command) {
	flags := cmd.Flags()
	choiceFlag(cmd, &p.on, "on", "run the lab here or in a cluster (default: where it runs, or local)", platformLocal, platformKubernetes)
	flags.StringVar(&p.choices.Context, "context", "", "Kubernetes: use the context of this `NAME` (default: kubectl's current one)")
	flags.VarP(parsedFlag(&p.choices.Namespace, "NAME", render.NamespaceValue.Parse), "namespace", "n",
		"Kubernetes: use this namespace, which must exist (default: that of the context)")
	flags.Var(parsedFlag(&p.choices.Image, "IMAGE", topology.ImageValue.Parse), "image",
		"Kubernetes: run the switches from this image (default: as the lab has it, or "+render.DefaultImage+")")
	addStorageFlags(cmd, &p.choices.Storage, &p.choices.StorageClass)
	p.choices.Monitoring = flags.Bool("monitoring", false, "Kubernetes: add Prometheus and Grafana")
}

// resolve fills in where the named lab runs, and refuses the flags that do not fit there.
func (p *placement) resolve(cmd *cobra.Command, home lab.Home, name string) error {
	var present platform
	if slices.Contains(kube.Home(home).Names(), name) {
		present = platformKubernetes
	} else if slices.Contains(home.Names(), name) {
		present = platformLocal
	}
	p.on = cmp.Or(p.on, present, platformLocal)
	if present != "" && present != p.on {
		return fmt.Errorf(`lab %s was started with --on %s; run "fabricctl lab down %[1]s" first, or give the new one another name with --lab`, name, present)
	}
	for _, flag := range []string{"context", "namespace", "image", "storage", "storage-class", "monitoring"} {
		if p.on != platformKubernetes && cmd.Flags().Changed(flag) {
			return usagef("--%s is only for --on kubernetes", flag)
		}
	}
	if p.on == platformKubernetes && cmd.Flags().Changed("hosts") {
		return usagef("--hosts is only for local labs; on Kubernetes, a host with an image in the lab file is a real one")
	}
	if !cmd.Flags().Changed("monitoring") {
		p.choices.Monitoring = nil
	}
	return checkStorageFlags(p.choices.Storage, p.choices.StorageClass)
}

func (a *app) labUpOnCluster(ctx context.Context, home kube.Home, spec *topology.Lab, options lab.Options, choices kube.Choices) error {
	begun := time.Now()
	l, err := home.Prepare(ctx, cmp.Or(options.Name, spec.Name), choices)
	if err != nil {
		return err
	}
	a.notef("Bringing up %s in %s: %s.", l.Name, l.Cluster, census(spec))
	outcome, err := l.Up(ctx, spec, kube.Options{
		Source: options.Source, NoWait: options.NoWait, Progress: options.Progress,
		Warn: func(warning string) { a.warnf("%s", warning) },
	})
	if err != nil {
		return err
	}
	if outcome.Unsettled != "" {
		a.warnf(`the lab runs but has not settled: %s; "fabricctl check" may say why`, outcome.Unsettled)
	}
	view := upView{viewOfClusterLab(l), outcome.New, !options.NoWait && outcome.Unsettled == "", outcome.Started, outcome.Removed, outcome.Changes}
	return a.print(view, func(p *page) { p.upOutcome(view, outcome.Switches, time.Since(begun)) })
}

// clusterLab returns the lab with the given name, or else the one that the user has picked or must
// mean, if that is on Kubernetes. Otherwise it returns nil.
func (a *app) clusterLab(name string) (*kube.Lab, error) {
	home, err := a.home()
	if err != nil {
		return nil, err
	}
	names := kube.Home(home).Names()
	name = cmp.Or(name, a.chosenLab())
	if name == "" && len(names) > 0 && os.Getenv("FABRIC_INVENTORY") == "" {
		if all := labNames(); len(all) > 1 {
			return nil, fmt.Errorf("there are %d labs; pick one with --lab: %s", len(all), strings.Join(all, ", "))
		}
		name = names[0]
	}
	if !slices.Contains(names, name) {
		return nil, nil
	}
	return kube.Home(home).Open(name)
}

func (a *app) takeDown(ctx context.Context, home lab.Home, name string) (lab.Removal, error) {
	if !slices.Contains(kube.Home(home).Names(), name) {
		return home.Down(ctx, name)
	}
	l, err := kube.Home(home).Open(name)
	if err != nil {
		return lab.Removal{}, err
	}
	a.notef("Removing %s from %s.", l.Name, l.Cluster)
	return lab.Removal{Existed: true}, l.Down(ctx, a.progress())
}

// viewOfClusterLab shows a lab as the commands have left it. It does not ask the cluster.
func viewOfClusterLab(l *kube.Lab) labView {
	view := labView{Name: l.Name, Source: l.Source, Created: l.Created, Dir: l.Dir, Hosts: []lab.HostSpec{}, Kubernetes: &l.Cluster}
	for _, node := range l.Switches() {
		view.Nodes = append(view.Nodes, viewOfPod(node))
	}
	view.countRunning()
	return view
}

func viewOfPod(node *kube.Node) nodeView {
	return nodeView{Name: node.Name, Kind: node.Kind, Running: !node.Stopped, GRPC: node.Address}
}

func (a *app) viewsOfClusterLabs(home kube.Home) []labView {
	var views []labView
	for _, name := range home.Names() {
		if l, err := home.Open(name); err != nil {
			a.warnf("%v", err)
		} else {
			views = append(views, viewOfClusterLab(l))
		}
	}
	return views
}

func (a *app) printClusterEnv(l *kube.Lab, localFlags bool) error {
	if localFlags {
		return usagef("--shell and --read-only are only for local labs")
	}
	tls := l.Inventory().TLS
	view := struct {
		labView
		Admin identityView `json:"admin"`
	}{viewOfClusterLab(l), identityView{tls.CA, tls.Cert, tls.Key}}
	return a.print(view, func(p *page) {
		p.linef("Lab %s is in %s.", l.Name, l.Cluster)
		p.linef("")
		p.header("NODE", "KIND", "POD", "GRPC")
		for _, node := range l.Switches() {
			p.row(node.Name, node.Kind, node.Pod(), node.Address)
		}
		p.linef("")
		p.header("FILE", "PATH")
		p.row("CA", tls.CA)
		p.row("admin certificate", tls.Cert)
		p.row("admin key", tls.Key)
	})
}

func (a *app) changePods(ctx context.Context, l *kube.Lab, names []string, change nodeChange[*kube.Lab], outcome string) error {
	var nodes []*kube.Node
	for _, name := range names {
		node, err := l.Switch(name)
		if err != nil {
			return err
		}
		nodes = append(nodes, node)
	}
	var views []nodeView
	for _, node := range nodes {
		if err := change(l, ctx, node.Name); err != nil {
			return err
		}
		views = append(views, viewOfPod(node))
	}
	return a.printChangedNodes(views, outcome)
}

func (a *app) printClusterLogs(ctx context.Context, l *kube.Lab, names []string, tail int, follow bool) error {
	if len(names) == 0 {
		for _, node := range l.Switches() {
			names = append(names, node.Name)
		}
	}
	var readers []*logReader
	width := 0
	for _, name := range names {
		if _, err := l.Switch(name); err != nil {
			return err
		}
		readers = append(readers, &logReader{name: name})
		width = max(width, len(name))
	}
	for logs := l.Logs(); l.Exists(); tail = -1 {
		gained, err := logs.Read(ctx)
		if follow && ctx.Err() != nil {
			return nil //nolint:nilerr // an interrupt is how following ends
		} else if err != nil {
			return err
		}
		var lines []logLine
		for _, reader := range readers {
			lines = append(lines, reader.dated(gained[reader.name])...)
		}
		if err := a.printLogLines(lines, width, tail); err != nil || !follow {
			return err
		}
		select {
		case <-ctx.Done():
		case <-time.After(clusterLogPause):
		}
	}
	return nil
}

func execOnCluster(l *kube.Lab, host string, argv []string) error {
	if len(argv) == 0 {
		argv = []string{"sh"}
	}
	cmd, err := l.Command(host, argv, isTerminal(os.Stdin) && isTerminal(os.Stdout))
	if err != nil {
		return err
	}
	if cmd.Err != nil {
		return cmd.Err
	}
	// kubectl takes this process's place, with its terminal, signals and exit code.
	return syscall.Exec(cmd.Path, cmd.Args, cmd.Environ())
}
