// Package e2e tests the built programs as a user meets them: through fabricctl, on local labs.
package e2e

import (
	"errors"
	"flag"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

func TestMain(m *testing.M) {
	// These tests mostly wait for protocol timers, so more of them run at once than there are cores.
	if err := flag.Set("test.parallel", "8"); err != nil {
		panic(err)
	}
	os.Exit(m.Run())
}

// tree holds the fields of "show stp -o json" that scripts depend on. It is declared here, and not
// imported, so that renaming one of them fails a test.
type tree struct {
	Switch   string `json:"switch"`
	Tree     int    `json:"tree"`
	BridgeID string `json:"bridge_id"`
	RootID   string `json:"root_id"`
	RootCost int    `json:"root_cost"`
	RootPort string `json:"root_port"`
	Ports    []struct {
		Name  string `json:"name"`
		Role  string `json:"role"`
		State string `json:"state"`
	} `json:"ports"`
}

type port struct {
	Switch      string `json:"switch"`
	Name        string `json:"name"`
	Number      int    `json:"number"`
	Kind        string `json:"kind"`
	Up          bool   `json:"up"`
	DownReason  string `json:"down_reason"`
	Transitions int    `json:"transitions"`
	Counters    struct {
		Drops map[string]int `json:"drops"`
	} `json:"counters"`
}

type fdbEntry struct {
	Switch string `json:"switch"`
	VLAN   int    `json:"vlan"`
	MAC    string `json:"mac"`
	Port   string `json:"port"`
	Type   string `json:"type"`
}

type node struct {
	Name    string `json:"name"`
	PID     int    `json:"pid"`
	Tunnel  string `json:"tunnel"`
	GRPC    string `json:"grpc"`
	Metrics string `json:"metrics"`
}

func trees(h *rig.Home, args ...string) (shown []tree) {
	h.JSON(&shown, append([]string{"show", "stp"}, args...)...)
	return shown
}

func ports(h *rig.Home, args ...string) (shown []port) {
	h.JSON(&shown, append([]string{"show", "ports"}, args...)...)
	return shown
}

func nodes(h *rig.Home) map[string]node {
	var env struct{ Nodes []node }
	h.JSON(&env, "lab", "env")
	byName := map[string]node{}
	for _, n := range env.Nodes {
		byName[n.Name] = n
	}
	return byName
}

// reach waits until one host answers the other's ping.
func reach(t *testing.T, h *rig.Home, from, to string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		_, err := rig.Try(h.Command("ping", from, to, "-c", "1", "-W", "500ms"))
		return err
	})
}

// awaitPort waits until the port is down for the given reason, or with none, up.
func awaitPort(t *testing.T, h *rig.Home, end, reason string) {
	t.Helper()
	testenv.Eventually(t, func() error {
		if p := ports(h, end)[0]; p.DownReason != reason || p.Up != (reason == "") {
			return fmt.Errorf("%s: up is %v and the reason %q, want %q", end, p.Up, p.DownReason, reason)
		}
		return nil
	})
}

// fail runs a command that must end with exit code 1, and returns all that it printed.
func fail(t *testing.T, cmd *exec.Cmd) string {
	t.Helper()
	out, err := rig.Try(cmd)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.ExitCode() != 1 {
		t.Fatalf("%s: want exit code 1, got %v\n%s", cmd, err, out)
	}
	_, printed, _ := strings.Cut(err.Error(), "\n")
	return printed
}

func wantText(t *testing.T, got string, want ...string) {
	t.Helper()
	for _, text := range want {
		if !strings.Contains(got, text) {
			t.Errorf("%q is missing from:\n%s", text, got)
		}
	}
}

// processesWith returns the command lines that contain text. Those of ended processes contain nothing.
func processesWith(t *testing.T, text string) []string {
	t.Helper()
	testenv.Programs(t, "ps")
	lines := strings.Split(rig.Run(t, exec.Command("ps", "-Aww", "-o", "args=")), "\n")
	return slices.DeleteFunc(lines, func(line string) bool { return !strings.Contains(line, text) })
}

// wantGone checks that nothing is left of a lab.
func wantGone(t *testing.T, h *rig.Home, name string) {
	t.Helper()
	dir := filepath.Join(h.Dir, "labs", name)
	if left := processesWith(t, dir+"/"); len(left) > 0 {
		t.Errorf("still running: %q", left)
	}
	for _, path := range []string{dir, filepath.Join(h.Dir, "targets", name+".json")} {
		if _, err := os.Stat(path); err == nil {
			t.Errorf("%s is still there", path)
		}
	}
}
