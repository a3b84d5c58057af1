// Package testenv gives tests what they need from the machine, or skips them with the reason.
package testenv

import (
	"os"
	"os/exec"
	"path/filepath"
	"runtime"
	"testing"
	"time"
)

// Patience bounds every wait for a condition. It is far above any expected time, as machines are noisy.
const Patience = 90 * time.Second

// Missing skips the test for want of a prerequisite. Under FABRIC_REQUIRE_ALL, which .ci/run sets,
// it fails the test instead.
func Missing(t testing.TB, what string) {
	t.Helper()
	if os.Getenv("FABRIC_REQUIRE_ALL") != "" {
		t.Fatalf("needs %s", what)
	}
	t.Skipf("needs %s", what)
}

// Root requires root on Linux.
func Root(t testing.TB) {
	t.Helper()
	if runtime.GOOS != "linux" || os.Geteuid() != 0 {
		Missing(t, "root on Linux")
	}
}

// Programs requires each named program on PATH.
func Programs(t testing.TB, names ...string) {
	t.Helper()
	for _, name := range names {
		if _, err := exec.LookPath(name); err != nil {
			Missing(t, name+" on PATH")
		}
	}
}

// Reference returns the path of a file in the folder of third-party reference data.
func Reference(t testing.TB, name string) string {
	t.Helper()
	dir := os.Getenv("FABRIC_REFERENCE_DIR")
	if dir == "" {
		Missing(t, "FABRIC_REFERENCE_DIR, the folder that holds "+name)
	}
	return filepath.Join(dir, name)
}

// Eventually polls check until it returns nil, and fails the test with its last error after Patience.
func Eventually(t testing.TB, check func() error) {
	t.Helper()
	deadline := time.Now().Add(Patience)
	for pause := time.Millisecond; ; pause = min(2*pause, 200*time.Millisecond) {
		err := check()
		if err == nil {
			return
		}
		if time.Now().After(deadline) {
			t.Fatalf("still not so after %v: %v", Patience, err)
		}
		<-time.After(pause)
	}
}
