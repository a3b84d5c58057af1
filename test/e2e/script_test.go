package e2e

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"

	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

// TestScripts runs testdata/*.txtar. Beyond testscript's own commands, they have:
//
//	fabricctl ARG...        must succeed
//	exits CODE ARG...       runs fabricctl, which must end with CODE
//	until REGEXP ARG...     runs fabricctl until it succeeds and its output matches
func TestScripts(t *testing.T) {
	t.Parallel()
	binaries := rig.Binaries(t)
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			home := rig.NewHome(env.T().(testing.TB))
			env.Setenv("FABRIC_HOME", home.Dir)
			env.Setenv("PATH", binaries+string(os.PathListSeparator)+env.Getenv("PATH"))
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"fabricctl": func(ts *testscript.TestScript, _ bool, args []string) { ts.Check(ts.Exec("fabricctl", args...)) },
			"exits":     exits,
			"until":     until,
		},
	})
}

func exits(ts *testscript.TestScript, _ bool, args []string) {
	err := ts.Exec("fabricctl", args[1:]...)
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || strconv.Itoa(exit.ExitCode()) != args[0] {
		ts.Fatalf("want exit code %s, got %v", args[0], err)
	}
}

func until(ts *testscript.TestScript, _ bool, args []string) {
	want, err := regexp.Compile("(?m)" + args[0])
	ts.Check(err)
	// testenv.Eventually cannot fail a script in its own terms.
	tick := time.Tick(50 * time.Millisecond)
	for deadline := time.Now().Add(testenv.Patience); time.Now().Before(deadline); <-tick {
		if err = ts.Exec("fabricctl", args[1:]...); err != nil {
			continue
		}
		if want.MatchString(ts.ReadFile("stdout")) {
			return
		}
		err = fmt.Errorf("no match for %s", want)
	}
	ts.Check(err)
}
