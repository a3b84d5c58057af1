package rig

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/fabric"
)

// Home runs fabricctl with a FABRIC_HOME of its own.
type Home struct {
	Dir string
	t   testing.TB
}

// NewHome returns an empty home. Its labs are taken down when the test ends.
func NewHome(t testing.TB) *Home {
	t.Helper()
	h := &Home{Dir: t.TempDir(), t: t}
	t.Cleanup(func() {
		var labs []struct{ Name string }
		h.JSON(&labs, "lab", "list")
		for _, lab := range labs {
			h.Run("lab", "down", lab.Name)
		}
	})
	return h
}

// Lab returns a home in which a lab file or an example is up.
func Lab(t testing.TB, fileOrExample string, flags ...string) *Home {
	t.Helper()
	h := NewHome(t)
	h.Run(append([]string{"lab", "up", fileOrExample}, flags...)...)
	return h
}

// Command returns a fabricctl command.
func (h *Home) Command(args ...string) *exec.Cmd {
	h.t.Helper()
	cmd := exec.Command(Program(h.t, "fabricctl"), args...)
	cmd.Env = append(os.Environ(), "FABRIC_HOME="+h.Dir, "FABRIC_INVENTORY=")
	return cmd
}

// Run runs a command that must succeed, and returns its standard output.
func (h *Home) Run(args ...string) string {
	h.t.Helper()
	return Run(h.t, h.Command(args...))
}

// JSON runs a command that must succeed with -o json, and decodes its output into result.
func (h *Home) JSON(result any, args ...string) {
	h.t.Helper()
	out := h.Run(append([]string{"-o", "json"}, args...)...)
	if err := json.Unmarshal([]byte(out), result); err != nil {
		h.t.Fatalf("fabricctl %v: %v\n%s", args, err, out)
	}
}

// Fabric connects to the named lab.
func (h *Home) Fabric(lab string) *fabric.Fabric {
	h.t.Helper()
	inventory, err := fabric.LoadInventory(filepath.Join(h.Dir, "labs", lab, "inventory.yaml"))
	if err != nil {
		h.t.Fatal(err)
	}
	f, err := fabric.Connect(inventory)
	if err != nil {
		h.t.Fatal(err)
	}
	h.t.Cleanup(func() { f.Close() })
	return f
}
