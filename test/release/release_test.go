// Package release tests the programs as users install them.
package release

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"strings"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

// packaged returns the file that "make dist" left for this machine.
func packaged(t *testing.T, pattern string) string {
	t.Helper()
	dir := os.Getenv("FABRIC_DIST_DIR")
	if dir == "" {
		testenv.Missing(t, `FABRIC_DIST_DIR, the folder that "make dist" filled`)
	}
	files, _ := filepath.Glob(filepath.Join(dir, pattern))
	if len(files) != 1 {
		t.Fatalf("%s holds %v, want one %s", dir, files, pattern)
	}
	return files[0]
}

// tryOut runs a first lab with the programs in bin alone, and returns the version that they report.
func tryOut(t *testing.T, bin string) (version string) {
	t.Helper()
	home := t.TempDir()
	run := func(program string, args ...string) string {
		cmd := exec.Command(filepath.Join(bin, program), args...)
		cmd.Dir, cmd.Env = home, []string{"HOME=" + home, "PATH=/nonexistent"}
		return rig.Run(t, cmd)
	}
	run("fabricctl", "lab", "up", "triangle")
	defer run("fabricctl", "lab", "down")
	run("fabricctl", "ping", "h1", "h3")
	return strings.Fields(run("vswitchd", "--version"))[1]
}

func TestArchive(t *testing.T) {
	t.Parallel()
	archive, dir := packaged(t, "*_"+runtime.GOOS+"_"+runtime.GOARCH+".tar.gz"), t.TempDir()
	rig.Run(t, exec.Command("tar", "-C", dir, "--strip-components=1", "-xzf", archive))
	if version := tryOut(t, dir); !strings.Contains(archive, "_"+version+"_") {
		t.Errorf("%s holds version %s", archive, version)
	}
}

func TestDebianPackage(t *testing.T) {
	t.Parallel()
	testenv.Programs(t, "dpkg", "systemd-analyze")
	deb, root := packaged(t, "*_"+runtime.GOARCH+".deb"), t.TempDir()
	rig.Run(t, exec.Command("dpkg", "--root", root, "--log", filepath.Join(root, "log"), "--force-not-root", "--force-bad-path", "--install", deb))
	if version := tryOut(t, filepath.Join(root, "usr/bin")); !strings.Contains(deb, "_"+version+"_") {
		t.Errorf("%s holds version %s", deb, version)
	}
	rig.Run(t, exec.Command("bash", "-c", `. "$0" && complete -p fabricctl`, filepath.Join(root, "usr/share/bash-completion/completions/fabricctl")))
	// The threshold is an exposure of 3.0, on a scale where a unit with no hardening has 9.6.
	rig.Run(t, exec.Command("systemd-analyze", "security", "--offline=true", "--threshold=30", filepath.Join(root, "lib/systemd/system/vswitchd@.service")))
}

func TestGoInstallFromAFreshClone(t *testing.T) {
	t.Parallel()
	testenv.Programs(t, "git")
	if _, err := os.Stat(filepath.Join(rig.Root(t), ".git")); err != nil {
		testenv.Missing(t, "a git checkout")
	}
	clone, bin := filepath.Join(t.TempDir(), "clone"), t.TempDir()
	rig.Run(t, exec.Command("git", "clone", "--quiet", rig.Root(t), clone))
	install := exec.Command("go", "install", "./cmd/...")
	install.Dir, install.Env = clone, append(os.Environ(), "GOBIN="+bin)
	rig.Run(t, install)
	if err := os.RemoveAll(clone); err != nil {
		t.Fatal(err)
	}
	tryOut(t, bin)
}
