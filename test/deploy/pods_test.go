package deploy

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	corev1 "k8s.io/api/core/v1"

	"github.com/vswitch-fabric/fabric/internal/lab/render"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/testenv"
)

// kubelet runs pods under Docker, with nothing but what their specs say.
type kubelet struct {
	t            *testing.T
	dir, network string
}

func newKubelet(t *testing.T) kubelet {
	k := kubelet{t, t.TempDir(), run + "-pods"}
	docker(t, "network", "create", "--internal", k.network)
	t.Cleanup(func() { docker(t, "network", "rm", k.network) })
	return k
}

func (k kubelet) must(errs ...error) {
	k.t.Helper()
	if err := errors.Join(errs...); err != nil {
		k.t.Fatal(err)
	}
}

// syncVolumes makes the pods' volumes, or brings them up to date.
func (k kubelet) syncVolumes(all objects) {
	for name, w := range all.workloads() {
		for _, volume := range w.Spec.Volumes {
			dir := filepath.Join(k.dir, name, volume.Name)
			k.must(os.MkdirAll(dir, 0o777), os.Chmod(dir, 0o777))
			if volume.Projected != nil {
				group := 0
				if w.Spec.SecurityContext.FSGroup != nil {
					group = int(*w.Spec.SecurityContext.FSGroup)
				}
				k.project(dir, all.projectedFiles(k.t, volume.Projected), os.FileMode(*volume.Projected.DefaultMode), group)
			}
		}
	}
}

// project swaps in a new folder of files behind symbolic links, as a kubelet does.
func (k kubelet) project(dir string, files map[string][]byte, mode os.FileMode, group int) {
	version, err := os.MkdirTemp(dir, "..version")
	k.must(err, os.Chmod(version, 0o755))
	for name, content := range files {
		path := filepath.Join(version, name)
		k.must(os.WriteFile(path, content, mode), os.Chmod(path, mode), os.Chown(path, 0, group))
		if err := os.Symlink(filepath.Join("..data", name), filepath.Join(dir, name)); !errors.Is(err, os.ErrExist) {
			k.must(err)
		}
	}
	next := filepath.Join(dir, "..next")
	k.must(os.Symlink(filepath.Base(version), next), os.Rename(next, filepath.Join(dir, "..data")))
}

// start runs a pod. Its first container has the pod's name, and holds its network.
func (k kubelet) start(name string, w workload) {
	for i, c := range slices.Concat(w.Spec.InitContainers, w.Spec.Containers) {
		container, args := name+"-"+c.Name, []string{"--network", "container:" + name}
		if i == 0 {
			container, args = name, []string{"--network", k.network, "--dns", "127.0.0.1"}
			if w.service != "" {
				args = append(args, "--hostname", name+"-0", "--network-alias", name+"-0."+w.service)
			}
		}
		startContainer(k.t, container, slices.Concat(args, securityFlags(c.SecurityContext), k.programFlags(name, c))...)
		k.await(name, c.StartupProbe)
	}
}

func securityFlags(s *corev1.SecurityContext) []string {
	var flags []string
	if s.RunAsUser != nil {
		flags = append(flags, fmt.Sprintf("--user=%d:%d", *s.RunAsUser, *s.RunAsGroup))
	}
	if s.ReadOnlyRootFilesystem != nil && *s.ReadOnlyRootFilesystem {
		flags = append(flags, "--read-only")
	}
	if s.AllowPrivilegeEscalation != nil && !*s.AllowPrivilegeEscalation {
		flags = append(flags, "--security-opt=no-new-privileges")
	}
	for _, capability := range s.Capabilities.Drop {
		flags = append(flags, "--cap-drop="+string(capability))
	}
	for _, capability := range s.Capabilities.Add {
		flags = append(flags, "--cap-add="+string(capability))
	}
	return flags
}

func (k kubelet) programFlags(pod string, c corev1.Container) []string {
	flags := []string{"--entrypoint", c.Command[0], fmt.Sprintf("--memory=%d", c.Resources.Limits.Memory().Value())}
	for _, variable := range c.Env {
		flags = append(flags, "--env", variable.Name+"="+variable.Value)
	}
	for _, mount := range c.VolumeMounts {
		flags = append(flags, fmt.Sprintf("--mount=type=bind,src=%s,dst=%s,readonly=%v", filepath.Join(k.dir, pod, mount.Name), mount.MountPath, mount.ReadOnly))
	}
	return slices.Concat(flags, []string{c.Image}, c.Command[1:], c.Args)
}

// await waits until a probe, if there is one, succeeds.
func (k kubelet) await(pod string, probe *corev1.Probe) {
	if probe == nil {
		return
	}
	url := "http://" + net.JoinHostPort(addressOf(k.t, pod), probe.HTTPGet.Port.String()) + probe.HTTPGet.Path
	client := http.Client{Transport: &http.Transport{DisableKeepAlives: true}}
	testenv.Eventually(k.t, func() error {
		ctx, cancel := context.WithTimeout(k.t.Context(), 5*time.Second)
		defer cancel()
		request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
		k.must(err)
		response, err := client.Do(request)
		if err != nil {
			return err
		}
		defer response.Body.Close()
		if response.StatusCode != http.StatusOK {
			return fmt.Errorf("%s: %s", url, response.Status)
		}
		return nil
	})
}

func TestRenderedPodsConvergeUnderDocker(t *testing.T) {
	t.Parallel()
	testenv.Root(t) // to give files to the pods' group
	name := run + "k"
	options := render.Options{Image: needImage(t), Dir: t.TempDir()}
	rendered := func(s3 string) objects {
		return decode(t, kubernetes(t, parseLab(t, triangle(name, options.Image, s3)), options).YAML)
	}
	k, all := newKubelet(t), rendered("")
	k.syncVolumes(all)
	for pod, w := range all.workloads() {
		k.start(pod, w)
	}
	for pod, w := range all.workloads() {
		for _, c := range slices.Concat(w.Spec.InitContainers, w.Spec.Containers) {
			k.await(pod, c.ReadinessProbe)
			k.await(pod, c.LivenessProbe)
		}
	}
	c := console{t, name + "-console"}
	c.awaitTriangle()
	c.ping("h3", "real")

	t.Log("a saved change outlives its container")
	c.do("set", "s1:p2", "description", "saved")
	docker(t, "restart", "-t", "0", name+"-s1")
	c.awaitPort("s1:p2", func(port state.Port) bool { return port.Up && port.Description == "saved" })

	t.Log("a changed ConfigMap reaches the running switch")
	started := startOf(t, name+"-s3")
	k.syncVolumes(rendered("stp: {priority: 0}"))
	c.awaitPorts(map[string]string{"s1:p3": "root", "s2:p3": "root", "s2:p1": "alternate"})
	if now := startOf(t, name+"-s3"); now != started {
		t.Errorf("s3 restarted at %s", now)
	}
	if id := c.bridgeID("s3"); !strings.HasPrefix(id, "0000.") {
		t.Errorf("s3 has the ID %s", id)
	}
}
