package lab

import (
	"errors"
	"os"
	"path/filepath"
	"syscall"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/testenv"
)

func holdScript(t *testing.T, script string) (held *heldProcess, log string) {
	t.Helper()
	log = filepath.Join(t.TempDir(), "log")
	held, err := hold([]string{"sh", "-c", script}, log)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() {
		if err := kill(held.Process); err != nil {
			t.Error(err)
		}
	})
	return held, log
}

func TestAbandonedProcessNeverRuns(t *testing.T) {
	held, log := holdScript(t, "echo ran")
	held.abandon()
	if err := awaitExit([]Process{held.Process}, testenv.Patience); err != nil {
		t.Fatal(err)
	}
	if output, err := os.ReadFile(log); err != nil || len(output) > 0 {
		t.Errorf("it printed %q (%v)", output, err)
	}
}

func TestOnlyTheRecordedProcessIsEnded(t *testing.T) {
	held, log := holdScript(t, "echo ran; exec sleep 300")
	if err := held.release(); err != nil {
		t.Fatal(err)
	}
	testenv.Eventually(t, func() error {
		if lastWords(log, 0) != "ran" {
			return errors.New("it has not run")
		}
		return nil
	})

	earlierOwnerOfPID := Process{PID: held.PID, Start: held.Start + "0"}
	if err := kill(earlierOwnerOfPID, Process{}); err != nil || !held.Running() {
		t.Fatalf("a stranger with a recorded process ID was ended (%v)", err)
	}
	held.signal(syscall.SIGSTOP)
	if err := terminate(held.Process); err != nil || held.Running() {
		t.Fatalf("a paused process was not ended (%v)", err)
	}
}
