package gnmi

import (
	"errors"
	"os"
	"path/filepath"
	"testing"

	"golang.org/x/sys/unix"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

func TestAFullDiskFailsTheSet(t *testing.T) {
	t.Parallel()
	testenv.Root(t)
	dir := t.TempDir()
	if err := unix.Mount("tmpfs", dir, "tmpfs", 0, "size=64k"); err != nil {
		testenv.Missing(t, "the right to mount a tmpfs: "+err.Error())
	}
	t.Cleanup(func() {
		if err := unix.Unmount(dir, 0); err != nil {
			t.Error(err)
		}
	})
	filler := filepath.Join(dir, "filler")
	checkUnsavedSet(t, rig.StartDaemon(t, rig.DaemonSpec{Config: lone, StateDir: dir}), "no space left",
		func() {
			if err := os.WriteFile(filler, make([]byte, 128<<10), 0o600); !errors.Is(err, unix.ENOSPC) {
				t.Fatalf("the disk is not full: %v", err)
			}
		},
		func() {
			if err := os.Remove(filler); err != nil {
				t.Fatal(err)
			}
		})
}

// A limit on the size of its files cuts the switch's write short as a full disk does, and needs no root.
func TestAWriteThatIsCutShortFailsTheSet(t *testing.T) {
	t.Parallel()
	d := rig.StartDaemon(t, rig.DaemonSpec{Config: lone})
	checkUnsavedSet(t, d, "file too large",
		func() {
			if err := unix.Prlimit(d.PID(), unix.RLIMIT_FSIZE, &unix.Rlimit{Cur: 64, Max: 64}, nil); err != nil {
				t.Fatal(err)
			}
		},
		func() {}) // the limit ends with the process
}

func checkUnsavedSet(t *testing.T, d *rig.Daemon, cause string, fill, free func()) {
	const p3 = "/vswitch/ports/port[name=p3]"
	change := update(description, "new") + remove(p2) + update(p3+"/tunnel/config", `{"remote": "127.0.0.1:9", "vni": 3}`)
	unchanged := func() {
		t.Helper()
		gnmiOf(t, d).Expect(description, `"old"`)
		gnmiOf(t, d).Await(p2+"/state/oper-status", `"UP"`)
		gnmiOf(t, d).Expect(p3, "")
	}
	gnmiOf(t, d).Write(update(description, "old"))
	fill()
	for _, extension := range []string{"", `extension {commit {id: "try" commit {}}}`} {
		err := gnmiOf(t, d).TrySet(change + extension)
		if status.Code(err) != codes.ResourceExhausted {
			t.Fatalf("got %v", err)
		}
		contains(t, "the error", err.Error(), "nothing has changed", cause)
		unchanged()
	}
	d.Kill()
	d.Restart()
	unchanged()
	free()
	gnmiOf(t, d).Write(change)
}
