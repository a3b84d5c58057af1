package cluster

import (
	"fmt"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/vswitch-fabric/fabric/examples"
	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

// The commands in this file are those of docs/kubernetes.md, and those that "lab render" advises.

// render returns the path of a file with the objects of a lab, and the notes that came with them.
func (s *site) render(file string, flags ...string) (objects, notes string) {
	s.t.Helper()
	var stderr strings.Builder
	cmd := s.Command(append([]string{"lab", "render", file, "--format", "kubernetes", "--image", *image}, flags...)...)
	cmd.Stderr = &stderr
	manifest, err := cmd.Output()
	if err != nil {
		s.t.Fatalf("lab render: %v\n%s", err, &stderr)
	}
	return s.WriteFile("objects.yaml", string(manifest)), stderr.String()
}

// follow runs the command in the notes that begins with the given words.
func (s *site) follow(notes, words string) {
	s.t.Helper()
	line := regexp.MustCompile(`(?m)^ +` + words + `.*`).FindString(notes)
	if line == "" {
		s.t.Fatalf("want %q in:\n%s", words, notes)
	}
	rig.Run(s.t, exec.Command("sh", "-c", line))
}

func (s *site) removeRendered(selector string) {
	s.t.Helper()
	s.kubectl("delete", "statefulset,deployment,service,configmap,secret,networkpolicy", "-l", selector)
	testenv.Eventually(s.t, func() error {
		if left := s.objects(); left != "" {
			return fmt.Errorf("left:\n%s", left)
		}
		return nil
	})
}

func TestARenderedLabIsReachedAndChangedFromTheWorkstation(t *testing.T) {
	s := newSite(t, "restricted")
	const selector = "app.kubernetes.io/instance=triangle"
	dir := filepath.Join(s.Dir, "rendered", "triangle", "kubernetes")
	inventory := "--inventory=" + filepath.Join(dir, "inventory.yaml")
	objects, _ := s.render("triangle", "--namespace", s.namespace)
	s.kubectl("apply", "-f", objects)
	s.kubectl("rollout", "status", "statefulset,deployment", "-l", selector)
	s.kubectl("exec", "deploy/triangle-console", "--", "fabricctl", "check", "--wait")
	s.Run(inventory, "ping", "h1", "h3")
	s.wantPage(inventory)

	file, _ := examples.Read("triangle")
	changed := s.WriteFile("changed.yaml", strings.Replace(string(file), "s3: {", "s3: {stp: {priority: 4096}, ", 1))
	objects, notes := s.render(changed, "--namespace", s.namespace)
	begun := time.Now()
	s.kubectl("apply", "-f", objects)
	s.follow(notes, "kubectl annotate")
	testenv.Eventually(t, func() error {
		_, err := rig.Try(s.Command(inventory, "config", "diff", "s3", filepath.Join(dir, "s3", "config.yaml")))
		return err
	})
	s.Run(inventory, "check", "--wait")
	s.wantPrompt("a change of a rendered lab", time.Since(begun))
	s.wantText(s.Run(inventory, "config", "show", "s3"), "priority: 4096")
	s.removeRendered(selector)
}

func TestARenderedLabIsPrunedGetsStorageAndIsRemoved(t *testing.T) {
	s := newSite(t, "restricted")
	const selector = "app.kubernetes.io/instance=my_lab"
	lab := func(nodes string) string {
		return s.WriteFile("lab.yaml", "{name: my_lab, topology: {nodes: {"+nodes+"}}}")
	}
	objects, _ := s.render(lab(`s1: , s2: {ports: {up: {tunnel: {remote: "127.0.0.1:14789", vni: 5}}}}`))
	s.kubectl("apply", "-f", objects)
	s.kubectl("rollout", "status", "statefulset,deployment", "-l", selector)

	objects, _ = s.render(lab("s1: "), "--secrets", "omit")
	prune := []string{"apply", "-f", objects, "--prune", "-l", selector}
	for _, kind := range []string{"apps/v1/StatefulSet", "apps/v1/Deployment", "core/v1/Service", "core/v1/ConfigMap", "networking.k8s.io/v1/NetworkPolicy"} {
		prune = append(prune, "--prune-allowlist="+kind)
	}
	s.kubectl(prune...)
	if left := s.kubectl("get", "statefulset,service,configmap,networkpolicy", "-o", "name"); strings.Contains(left, "-s2") {
		t.Errorf("s2 has left objects:\n%s", left)
	}
	s.wantText(s.kubectl("get", "secret"), "-s1", "-console")

	objects, notes := s.render(lab("s1: "), "--storage", "64Mi", "--namespace", s.namespace)
	s.wantRefusal(s.kubectlCommand("apply", "-f", objects), "Forbidden")
	s.follow(notes, "kubectl delete")
	s.kubectl("apply", "-f", objects)
	s.kubectl("rollout", "status", "statefulset", "-l", selector)
	s.wantText(s.kubectl("get", "persistentvolumeclaim"), "Bound")
	s.removeRendered(selector)
}
