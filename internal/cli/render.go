package cli

import (
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/vswitch-fabric/fabric/internal/home"
	"github.com/vswitch-fabric/fabric/internal/lab/kube"
	"github.com/vswitch-fabric/fabric/internal/lab/render"
	"github.com/vswitch-fabric/fabric/internal/text"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

type platform string

const (
	platformLocal      platform = "local"
	platformKubernetes platform = "kubernetes"
	platformCompose    platform = "compose"
)

func (a *app) labRenderCommand() *cobra.Command {
	var target platform
	var options render.Options
	cmd := &cobra.Command{
		Use:   "render FILE|EXAMPLE --format kubernetes|compose",
		Short: "Write a lab as Kubernetes objects or a Compose file",
		Long: `Write a lab to standard output, as Kubernetes objects or as a file for Docker Compose.

The lab's CA and certificates are kept in a folder, so rendering again changes only what the lab file changed.
Compose mounts each switch's config from that folder, and a running switch follows it.`,
		Example: `  fabricctl lab render triangle --format kubernetes --image registry.example/vswitch-fabric:1 | kubectl apply -f -
  fabricctl lab render triangle --format compose > compose.yaml`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if err := checkRenderFlags(cmd, target, options); err != nil {
				return err
			}
			return a.render(args[0], target, options)
		},
	}
	flags := cmd.Flags()
	choiceFlag(cmd, &target, "format", "write for this platform", platformKubernetes, platformCompose)
	options.Image = render.DefaultImage
	flags.Var(parsedFlag(&options.Image, "IMAGE", topology.ImageValue.Parse), "image", "run the switches from this image")
	flags.StringVar(&options.Dir, "dir", "", "keep certificates and configs in this `DIR` (default: $FABRIC_HOME/rendered/LAB)")
	flags.VarP(parsedFlag(&options.Namespace, "NAME", render.NamespaceValue.Parse), "namespace", "n",
		"Kubernetes: name this namespace in the objects and certificates")
	choiceFlag(cmd, &options.Secrets, "secrets", "Kubernetes: what to do with the objects that hold private keys (default: include)",
		render.IncludeSecrets, render.OmitSecrets, render.OnlySecrets)
	flags.BoolVar(&options.Monitoring, "monitoring", false, "Kubernetes: add Prometheus and Grafana")
	flags.BoolVar(&options.PodMonitor, "pod-monitor", false, "Kubernetes: add a PodMonitor for the Prometheus Operator")
	addStorageFlags(cmd, &options.Storage, &options.StorageClass)
	return cmd
}

func addStorageFlags(cmd *cobra.Command, size, class *string) {
	cmd.Flags().Var(parsedFlag(size, "SIZE", render.StorageValue.Parse), "storage",
		"Kubernetes: keep each switch's saved state in a volume claim of this size")
	cmd.Flags().Var(parsedFlag(class, "NAME", render.StorageClassValue.Parse), "storage-class",
		"Kubernetes: take the claims from this storage class")
}

func checkStorageFlags(size, class string) error {
	if class != "" && size == "" {
		return usagef("--storage-class needs --storage, such as --storage 64Mi")
	}
	return nil
}

func checkRenderFlags(cmd *cobra.Command, target platform, options render.Options) error {
	if target == "" {
		return usagef("give --format kubernetes or --format compose")
	}
	for _, name := range []string{"namespace", "secrets", "monitoring", "pod-monitor", "storage", "storage-class"} {
		if target != platformKubernetes && cmd.Flags().Changed(name) {
			return usagef("--%s is only for --format kubernetes", name)
		}
	}
	return checkStorageFlags(options.Storage, options.StorageClass)
}

func (a *app) render(fileOrExample string, target platform, options render.Options) error {
	lab, err := a.loadTopology(fileOrExample)
	if err != nil {
		return err
	}
	if options.Dir == "" {
		dir, err := home.Dir()
		if err != nil {
			return err
		}
		options.Dir = filepath.Join(dir, "rendered", lab.Name)
	}
	write := render.Kubernetes
	if target == platformCompose {
		write = render.Compose
	}
	result, err := write(lab, options)
	if err != nil {
		return err
	}
	for _, warning := range result.Warnings {
		a.warnf("%s", warning)
	}
	if target == platformKubernetes {
		a.adviseOnRendering(lab.Name, options)
		if err := kube.WriteInventory(lab.Name, result.Pods, options); err != nil {
			return err
		}
	}
	_, err = a.stdout.Write(result.YAML)
	return err
}

// adviseOnRendering names the steps that "lab up" would take by itself. It must run before the inventory
// is written, as that tells whether the lab has been rendered before.
func (a *app) adviseOnRendering(name string, options render.Options) {
	objects := "-l " + text.ShellWord(render.Selector(name))
	if options.Namespace != "" {
		objects += " -n " + options.Namespace
	}
	inventory := kube.RenderedInventory(options.Dir)
	if _, err := os.Stat(inventory); err != nil {
		a.notef("Once the objects are applied, reach the lab from here with:\n  fabricctl --inventory %s check --wait", text.ShellWord(inventory))
	} else if options.Secrets != render.OnlySecrets {
		a.notef("Pods that run already can take 90 s to get these files. To spare the wait, apply the objects and then run:\n"+
			`  kubectl annotate pod %s --overwrite applied="$(date +%%s)"`, objects)
	}
	if options.Storage != "" && options.Secrets != render.OnlySecrets {
		a.notef("If the lab runs with other storage or none, Kubernetes refuses these objects. Then first run:\n  kubectl delete statefulset %s", objects)
	}
}
