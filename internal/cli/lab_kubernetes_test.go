package cli

import (
	"io"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// No case gets as far as a cluster, as there is no kubectl.
func TestCommandsOnTheRecordsOfClusterLabs(t *testing.T) {
	home := t.TempDir()
	t.Setenv("FABRIC_HOME", home)
	t.Setenv("FABRIC_LAB", "")
	t.Setenv("FABRIC_INVENTORY", "")
	t.Setenv("PATH", t.TempDir())
	for name, record := range map[string]string{
		"far": `{"version": 1, "name": "far", "cluster": {"context": "c", "namespace": "n"}, "image": "i",
			"nodes": [{"name": "s1", "workload": "far-s1", "kind": "switch", "address": "far-s1-0.far-lab:9339"}]}`,
		"newer":  `{"version": 2}`,
		"broken": `{`,
	} {
		dir := filepath.Join(home, "kubernetes", name)
		if err := os.MkdirAll(dir, 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(filepath.Join(dir, "lab.json"), []byte(record), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	for _, c := range []struct {
		line string
		code int
		want string
	}{
		{"lab list", exitSuccess, "running in c/n"},
		{"lab env far", exitSuccess, "far-s1-0"},
		{"show stp", exitFailure, "pick one with --lab: broken, far, newer"},
		{"show stp --lab newer", exitFailure, "reads version 1, not 2"},
		{"lab down broken", exitFailure, "kubectl delete"},
		{"lab down far", exitFailure, "needs kubectl"},
		{"node stop s2 --lab far", exitFailure, `lab far has no switch "s2"`},
		{"lab exec h1 --lab far", exitFailure, "only a host with an image"},
		{"lab up triangle --on kubernetes", exitFailure, "needs kubectl"},
		{"lab up triangle --namespace n", exitUsage, "only for --on kubernetes"},
		{"lab up triangle --on kubernetes --hosts netns", exitUsage, "only for local labs"},
		{"lab up triangle --lab far --on local", exitFailure, "was started with --on kubernetes"},
		{"lab up triangle --lab far --namespace other", exitFailure, "is in context c, namespace n"},
		{"lab up triangle --lab far --storage 1Gi", exitFailure, `"fabricctl lab down far" first`},
	} {
		var out strings.Builder
		code := Main(t.Context(), strings.Fields(c.line), nil, &out, &out)
		if code != c.code || !strings.Contains(out.String(), c.want) {
			t.Errorf("%s: exit %d, want %d and %s in\n%s", c.line, code, c.code, c.want, &out)
		}
	}
}

func TestRenderingSaysHowToReachAndToChangeTheLab(t *testing.T) {
	dir := t.TempDir()
	t.Setenv("PATH", t.TempDir())
	inventory := filepath.Join(dir, "kubernetes", "inventory.yaml")
	render := []string{"lab", "render", "triangle", "--format", "kubernetes", "--namespace", "net", "--dir", dir}
	for _, c := range []struct {
		args           []string
		code           int
		want, unwanted string
	}{
		{render, exitSuccess, "fabricctl --inventory " + inventory, "annotate"},
		{render, exitSuccess, "in (triangle,triangle)' -n net --overwrite", "--inventory"},
		{[]string{"--inventory", inventory, "show", "stp"}, exitFailure, "needs kubectl", "is down"},
	} {
		var notes strings.Builder
		code := Main(t.Context(), c.args, nil, io.Discard, &notes)
		if code != c.code || !strings.Contains(notes.String(), c.want) || strings.Contains(notes.String(), c.unwanted) {
			t.Errorf("%v: exit %d, want %d with %q and without %q in\n%s", c.args, code, c.code, c.want, c.unwanted, &notes)
		}
	}
}
