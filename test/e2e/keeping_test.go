package e2e

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vswitch-fabric/fabric/test/rig"
)

func TestFoldersThatAreNoLabsAreLeftAlone(t *testing.T) {
	t.Parallel()
	h := rig.NewHome(t)
	if err := os.MkdirAll(filepath.Join(h.Dir, "labs", "triangle"), 0o755); err != nil {
		t.Fatal(err)
	}
	notes := h.WriteFile("labs/triangle/notes.txt", "mine")
	h.Run("lab", "down")
	h.Run("lab", "down", "--all")
	wantText(t, fail(t, h.Command("lab", "down", "triangle")), "not a lab's")
	wantText(t, fail(t, h.Command("lab", "up", "triangle")), "not a lab's")
	if _, err := os.Stat(notes); err != nil {
		t.Error(err)
	}
}

func TestUpKeepsALabWhoseSwitchesAreAllStopped(t *testing.T) {
	t.Parallel()
	h := rig.Lab(t, "triangle")
	for name := range nodes(h) {
		h.Run("node", "stop", name)
	}
	wantText(t, h.Run("lab", "up", "triangle"), "started s1")
	wantText(t, h.Run("lab", "logs", "s1"), "stopped")
	reach(t, h, "h1", "h2")
}

func TestUpKeepsALabWhenItCannotHaveRealHosts(t *testing.T) {
	t.Parallel()
	h := rig.Lab(t, "triangle")
	up := h.Command("lab", "up", "triangle", "--hosts", "netns")
	up.Env = append(up.Env, "PATH=/absent")
	fail(t, up)
	reach(t, h, "h1", "h2")
}

func TestFailedChangeLeavesRealHostsPlugged(t *testing.T) {
	t.Parallel()
	h := rootHome(t)
	file := h.Run("lab", "examples", "triangle")
	h.Run("lab", "up", h.WriteFile("lab.yaml", file), "--hosts", "netns")
	broken := strings.NewReplacer("192.0.2.1/24", "192.0.2.11/24", "s3: {", "s3: {ports: {p5: {interface: absent0}}, ").Replace(file)
	wantText(t, fail(t, h.Command("lab", "up", h.WriteFile("lab.yaml", broken))), "absent0")
	reach(t, h, "h1", "h2")
}

func TestHintNamesTheLab(t *testing.T) {
	t.Parallel()
	h := rig.Lab(t, "triangle", "--lab", "second")
	wantText(t, fail(t, h.Command("lab", "exec", "h1", "--", "true")), "lab up triangle --lab second --hosts netns")
}

func TestLocalLabIsSparedWhileTheEnvironmentNamesOtherSwitches(t *testing.T) {
	t.Parallel()
	h := rig.Lab(t, "triangle")
	inventory := h.WriteFile("other.yaml", "switches: [{name: s1, address: "+rig.FreeAddress(t)+"}]")
	for _, args := range [][]string{{"node", "kill", "s1"}, {"lab", "down"}} {
		cmd := h.Command(args...)
		cmd.Env = append(cmd.Env, "FABRIC_INVENTORY="+inventory)
		if _, err := rig.Try(cmd); err == nil || !strings.Contains(err.Error(), "$FABRIC_INVENTORY") {
			t.Errorf("%v: got %v", args, err)
		}
	}
	reach(t, h, "h1", "h2")
}

func TestRenamedSwitchKeepsItsNameInTheInventory(t *testing.T) {
	t.Parallel()
	h := rig.Lab(t, "triangle")
	h.Run("set", "s1", "name", "core")
	wantText(t, h.Run("show", "stp", "s1"), "designated")
	wantText(t, h.Run("trace", "h2", "h3"), "s2 > s1 > s3")
	h.Run("link", "down", "s2:p1")
	awaitPort(t, h, "s1:p2", "peer-down")
}
