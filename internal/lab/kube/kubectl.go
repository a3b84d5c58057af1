package kube

import (
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

var errNoKubectl = errors.New("a lab on Kubernetes needs kubectl; install it, or put it on the PATH")

// Cluster is where a lab is.
type Cluster struct {
	// Kubeconfig is what $KUBECONFIG was when the lab was made.
	Kubeconfig string `json:"kubeconfig,omitempty"`
	Context    string `json:"context"`
	Namespace  string `json:"namespace"`
}

func (c Cluster) String() string {
	return fmt.Sprintf("context %s, namespace %s", c.Context, c.Namespace)
}

// findCluster takes from the kubeconfig what the user has left out.
func findCluster(ctx context.Context, contextName, namespace string) (Cluster, error) {
	const pickContext = `set $KUBECONFIG, or pick a context that "kubectl config get-contexts" lists`
	files := filepath.SplitList(os.Getenv("KUBECONFIG"))
	for i, file := range files {
		if absolute, err := filepath.Abs(file); err == nil && file != "" {
			files[i] = absolute
		}
	}
	c := Cluster{Kubeconfig: strings.Join(files, string(filepath.ListSeparator)), Context: contextName}
	out, err := c.run(ctx, nil, "config", "view", "--minify", "--output=json")
	if errors.Is(err, errNoKubectl) {
		return Cluster{}, err
	} else if err != nil {
		return Cluster{}, fmt.Errorf("%w; %s", err, pickContext)
	}
	var view struct {
		Contexts []struct {
			Name    string
			Context struct{ Namespace string }
		}
	}
	if err := json.Unmarshal([]byte(out), &view); err != nil || len(view.Contexts) == 0 {
		return Cluster{}, errors.New("kubectl knows no cluster; " + pickContext)
	}
	c.Context = view.Contexts[0].Name
	c.Namespace = cmp.Or(namespace, view.Contexts[0].Context.Namespace, "default")
	return c, nil
}

func (c Cluster) command(ctx context.Context, args ...string) *exec.Cmd {
	place := []string{"--context=" + c.Context, "--namespace=" + c.Namespace}
	cmd := exec.CommandContext(ctx, "kubectl", slices.Concat(place, args)...)
	cmd.Env = append(os.Environ(), "KUBECONFIG="+c.Kubeconfig)
	return cmd
}

// run returns what kubectl has printed, also if it fails.
func (c Cluster) run(ctx context.Context, input []byte, args ...string) (string, error) {
	var stdout, stderr bytes.Buffer
	cmd := c.command(ctx, args...)
	cmd.Stdin = bytes.NewReader(input)
	cmd.Stdout = &stdout
	cmd.Stderr = &stderr
	if err := cmd.Run(); err != nil {
		return stdout.String(), kubectlError(args[0], err, stderr.String())
	}
	return stdout.String(), nil
}

// names runs a command that deals with objects, and returns them as KIND/NAME.
func (c Cluster) names(ctx context.Context, input []byte, args ...string) ([]string, error) {
	out, err := c.run(ctx, input, append(args, "--output=name")...)
	return strings.Fields(out), err
}

// delete does not wait until the objects are gone. kubectl would ask after each in turn, five a second.
func (c Cluster) delete(ctx context.Context, what ...string) error {
	_, err := c.run(ctx, nil, append([]string{"delete", "--ignore-not-found", "--wait=false"}, what...)...)
	return err
}

// kubectlError keeps kubectl's last line. It repeats itself for each object and each attempt.
func kubectlError(verb string, err error, stderr string) error {
	if errors.Is(err, exec.ErrNotFound) {
		return errNoKubectl
	}
	stderr = strings.TrimSpace(stderr)
	last := stderr[strings.LastIndex(stderr, "\n")+1:]
	return fmt.Errorf("kubectl %s: %s", verb, cmp.Or(strings.TrimPrefix(last, "error: "), err.Error()))
}
