package kube

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"slices"
	"time"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/lab/render"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/text"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

const (
	// appliedKinds are the kinds of object that a lab is made of, and derivedKinds those that Kubernetes adds.
	appliedKinds = "statefulset,deployment,service,configmap,secret,networkpolicy"
	derivedKinds = "replicaset,pod,persistentvolumeclaim"

	// answerTimeout covers a cached DNS answer, where the way round the cache does not work.
	answerTimeout = time.Minute
	// fileTimeout covers a kubelet that updates files only at its own pace.
	fileTimeout = 3 * time.Minute
)

// Choices are what the user says of a lab beside its file. What is empty stays as the lab has it.
type Choices struct {
	Context, Namespace           string
	Image, Storage, StorageClass string
	Monitoring                   *bool
}

// Prepare returns the lab with the given name as the choices would have it, and changes nothing.
func (h Home) Prepare(ctx context.Context, name string, choices Choices) (*Lab, error) {
	l, err := h.Open(name)
	if errors.Is(err, fs.ErrNotExist) {
		l = &Lab{Version: recordVersion, Name: name, Created: time.Now(), Dir: h.dir(name)}
		l.Settings = Settings{Image: render.DefaultImage, Storage: choices.Storage, StorageClass: choices.StorageClass}
		l.Cluster, err = findCluster(ctx, choices.Context, choices.Namespace)
	}
	if err != nil {
		return nil, err
	}
	differs := func(chosen, present string) bool { return chosen != "" && chosen != present }
	if differs(choices.Context, l.Cluster.Context) || differs(choices.Namespace, l.Cluster.Namespace) {
		return nil, fmt.Errorf(`lab %s is in %s; run "fabricctl lab down %[1]s" first, or give the new one another name with --lab`, name, l.Cluster)
	}
	if differs(choices.Storage, l.Storage) || differs(choices.StorageClass, l.StorageClass) {
		return nil, fmt.Errorf(`the storage of a lab that runs cannot be changed; run "fabricctl lab down %s" first`, name)
	}
	l.Image = cmp.Or(choices.Image, l.Image)
	if choices.Monitoring != nil {
		l.Monitoring = *choices.Monitoring
	}
	return l, nil
}

// Options say how Up goes about it.
type Options struct {
	Source   string // the lab file
	NoWait   bool   // return once the switches answer
	Progress func(string)
	Warn     func(string)
}

// Outcome is what Up has done.
type Outcome struct {
	New              bool
	Started, Removed []string // the nodes of a lab that was there before
	Changes          []fabric.Difference
	Switches         []state.Switch
	Unsettled        string // what was still being waited for when the time was up
}

// Up brings the cluster in line with a lab file, and returns once that version of the lab has settled.
func (l *Lab) Up(ctx context.Context, spec *topology.Lab, options Options) (Outcome, error) {
	if err := os.MkdirAll(l.Dir, 0o700); err != nil {
		return Outcome{}, err
	}
	outcome := Outcome{New: len(l.Nodes) == 0}
	result, err := l.renderOwn(ctx, spec)
	if err != nil {
		if outcome.New {
			err = errors.Join(err, os.RemoveAll(l.Dir))
		}
		return Outcome{}, err
	}
	for _, warning := range result.Warnings {
		options.Warn(warning)
	}
	for _, node := range l.Nodes {
		if !slices.ContainsFunc(result.Pods, func(pod render.Pod) bool { return pod.Node == node.Name }) {
			outcome.Removed = append(outcome.Removed, node.Name)
		}
	}
	l.Source = options.Source
	l.Nodes = nodesOf(result.Pods)
	// The record comes first, so that "lab down" finds whatever an interrupted run has made.
	if err := l.write(); err != nil {
		return Outcome{}, err
	}
	if err := l.bringUp(ctx, spec, result, options, &outcome); err != nil {
		return Outcome{}, fmt.Errorf("%w\nthe lab stays as it is now; run \"lab up\" again, or remove it with \"fabricctl lab down %s\"", err, l.Name)
	}
	return outcome, nil
}

// renderOwn returns the lab's objects, unless one of them would replace what is not the lab's.
func (l *Lab) renderOwn(ctx context.Context, spec *topology.Lab) (render.Result, error) {
	named := *spec
	named.Name = l.Name
	result, err := render.Kubernetes(&named, render.Options{
		Dir: l.Dir, Namespace: l.Cluster.Namespace,
		Image: l.Image, Storage: l.Storage, StorageClass: l.StorageClass, Monitoring: l.Monitoring,
	})
	if err != nil {
		return result, err
	}
	own, err := l.objects(ctx)
	if err != nil {
		return result, err
	}
	if len(l.Nodes) == 0 && len(own) > 0 {
		return result, fmt.Errorf("%s has a lab %s that was not started from here; pick another name with --lab, or remove it there: %s",
			l.Cluster, l.Name, removalCommand(l.Name))
	}
	taken, err := l.Cluster.names(ctx, result.YAML, "get", "--filename=-", "--ignore-not-found")
	if foreign := without(taken, own); len(foreign) > 0 {
		return result, fmt.Errorf("%s has objects that are not this lab's, under names that it needs: %s; pick another name with --lab, or another --namespace",
			l.Cluster, text.Abridge(foreign, ", "))
	}
	return result, err
}

// objects returns what has been applied for the lab, as KIND/NAME.
func (l *Lab) objects(ctx context.Context) ([]string, error) {
	return l.Cluster.names(ctx, nil, "get", appliedKinds, l.selector())
}

func (l *Lab) selector() string { return "--selector=" + render.Selector(l.Name) }

func without(all, unwanted []string) []string {
	return slices.DeleteFunc(slices.Clone(all), func(name string) bool { return slices.Contains(unwanted, name) })
}

func nodesOf(pods []render.Pod) []*Node {
	var nodes []*Node
	for _, pod := range pods {
		nodes = append(nodes, &Node{Name: pod.Node, Workload: pod.Workload, Kind: pod.Config.Kind, Address: pod.Address})
	}
	return nodes
}

func (l *Lab) bringUp(ctx context.Context, spec *topology.Lab, result render.Result, options Options, outcome *Outcome) error {
	started, err := l.startPods(ctx, result.YAML, options.Progress)
	if err != nil {
		return err
	}
	f, disconnect, err := l.connect()
	if err != nil {
		return err
	}
	defer disconnect()
	if err := awaitAnswers(ctx, f, options.Progress); err != nil {
		return err
	}
	if !outcome.New {
		outcome.Started = started
		options.Progress("Comparing the configs")
		if outcome.Changes, err = l.reconfigure(ctx, f, result.Pods, options.Progress); err != nil {
			return err
		}
	}
	if options.NoWait {
		return nil
	}
	snapshot, err := l.settle(ctx, f, spec, options.Progress)
	outcome.Switches = snapshot.Switches
	if unsettled, ok := errors.AsType[*fabric.UnsettledError](err); ok {
		outcome.Unsettled = unsettled.WaitingFor
		return nil
	}
	return err
}

// startPods returns the nodes that have got a new pod.
func (l *Lab) startPods(ctx context.Context, manifest []byte, progress func(string)) ([]string, error) {
	before, err := l.workloads(ctx)
	if err != nil {
		return nil, err
	}
	progress("Applying the objects")
	if err := l.apply(ctx, manifest); err != nil {
		return nil, err
	}
	after, err := l.awaitPods(ctx, l.Nodes, progress)
	if err != nil {
		return nil, err
	}
	var started []string
	for _, node := range l.Nodes {
		if pod := "Pod/" + node.Pod(); before[pod].Metadata.UID != after[pod].Metadata.UID {
			started = append(started, node.Name)
		}
	}
	return started, nil
}

// apply also removes the objects that the lab no longer has.
func (l *Lab) apply(ctx context.Context, manifest []byte) error {
	// The server checks the objects anyway, and kubectl's validation would take most of the time.
	applied, err := l.Cluster.names(ctx, manifest,
		"apply", "--filename=-", "--server-side", "--validate=false", "--force-conflicts", "--field-manager=fabricctl")
	if err != nil {
		return err
	}
	own, err := l.objects(ctx)
	if err != nil {
		return err
	}
	if obsolete := without(own, applied); len(obsolete) > 0 {
		return l.Cluster.delete(ctx, obsolete...)
	}
	return nil
}

// reconfigure returns once every switch runs its config.
func (l *Lab) reconfigure(ctx context.Context, f *fabric.Fabric, pods []render.Pod, progress func(string)) ([]fabric.Difference, error) {
	configs := map[string]config.Switch{}
	var changes []fabric.Difference
	var rewritten []string
	for _, pod := range pods {
		configs[pod.Node] = pod.Config
		for _, change := range pod.Changes {
			changes = append(changes, fabric.Difference{Switch: pod.Node, Change: change})
		}
		if len(pod.Changes) > 0 {
			rewritten = append(rewritten, pod.Node)
		}
	}
	edit := fabric.Edit(func(name string, cfg *config.Switch) error {
		*cfg = config.WithFixed(configs[name].Clone(), *cfg)
		return nil
	})
	// The files go first. One that came later would undo what the user has set by then.
	if err := l.refreshFiles(ctx); err != nil {
		return nil, err
	}
	reloading := f.Among(rewritten...)
	err := await(ctx, fileTimeout, progress, func() (string, error) {
		plans, _ := fabric.Each(ctx, reloading, edit.Plan) // ChangeAll reports a switch that fails
		for _, plan := range plans {
			if len(plan.Differences) > 0 {
				return fmt.Sprintf(`%s has not taken up its new config ("fabricctl lab logs %[1]s" may say why)`, plan.Switch), nil
			}
		}
		return "", nil
	})
	if err != nil {
		return nil, err
	}
	// What still differs was set through the API.
	plans, err := f.ChangeAll(ctx, fabric.Intent{Lab: l.Name, File: l.Source}, edit)
	for _, plan := range plans {
		changes = append(changes, plan.Differences...)
	}
	return changes, err
}

// refreshFiles changes each pod, as its kubelet then updates its files at once and not within a minute or two.
func (l *Lab) refreshFiles(ctx context.Context) error {
	stamp := "vswitch-fabric.github.io/applied=" + time.Now().Format(time.RFC3339Nano)
	args := []string{"annotate", "--overwrite"}
	for _, node := range l.Nodes {
		args = append(args, "pod/"+node.Pod())
	}
	_, err := l.Cluster.run(ctx, nil, append(args, stamp)...)
	return err
}

func (l *Lab) settle(ctx context.Context, f *fabric.Fabric, spec *topology.Lab, progress func(string)) (fabric.Snapshot, error) {
	wait := fabric.Wait{
		Progress: func(waitingFor string) { progress("Waiting: " + waitingFor) },
		Also: func(snapshot fabric.Snapshot) string {
			if len(snapshot.Down) > 0 {
				return snapshot.Down[0].Error()
			}
			return ""
		},
	}
	for _, host := range spec.Hosts() {
		wait.Ports = append(wait.Ports, host.Port)
	}
	return f.Settle(ctx, wait)
}
