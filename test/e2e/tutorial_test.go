package e2e

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

// step is a command of the tutorial, and the lines shown below it.
type step struct {
	command string
	shown   []string
}

func stepsOf(page string) []step {
	var steps []step
	for _, block := range regexp.MustCompile("(?s)```console\n(.*?)```").FindAllStringSubmatch(page, -1) {
		for line := range strings.Lines(block[1]) {
			if command, ok := strings.CutPrefix(line, "$ "); ok {
				steps = append(steps, step{command: strings.TrimSpace(command)})
			} else {
				steps[len(steps)-1].shown = append(steps[len(steps)-1].shown, strings.TrimSpace(line))
			}
		}
	}
	return steps
}

// varying matches what differs from run to run: times, ages, and the count that ends a row of "show stp".
var varying = regexp.MustCompile(`\d\d:\d\d:\d\d\.\d+|[\d./]+ m?s\b|\b[\dm]+s\b|(p\d|-) +\d+$`)

func normal(line string) string {
	return strings.Join(strings.Fields(varying.ReplaceAllString(strings.TrimSpace(line), "$1 #")), " ")
}

func (s step) looksOnly() bool {
	return slices.Contains([]string{"show", "ping", "trace", "check", "why", "capture"}, strings.Fields(s.command)[1])
}

func (s step) accepts(output string) bool {
	var pattern, got strings.Builder
	for _, line := range s.shown {
		if line == "..." {
			pattern.WriteString(`(.*\n)*`)
		} else {
			pattern.WriteString(regexp.QuoteMeta(normal(line)) + `\n`)
		}
	}
	for line := range strings.Lines(output) {
		if !strings.HasPrefix(line, "Waiting: ") && !strings.HasPrefix(line, "Starting: ") { // only on a slow machine
			got.WriteString(normal(line) + "\n")
		}
	}
	return regexp.MustCompile(`\A` + pattern.String() + `\z`).MatchString(got.String())
}

func TestTutorial(t *testing.T) {
	t.Parallel()
	page, err := os.ReadFile(filepath.Join(rig.Root(t), "docs", "tutorial.md"))
	if err != nil {
		t.Fatal(err)
	}
	steps := stepsOf(string(page))
	if len(steps) < 20 {
		t.Fatalf("found only %d commands", len(steps))
	}
	h, dir := rig.NewHome(t), t.TempDir()
	run := func(steps ...step) error {
		for _, s := range steps {
			cmd := h.Program("sh", "-c", s.command)
			cmd.Dir = dir
			output, err := cmd.CombinedOutput()
			if err != nil || !s.accepts(string(output)) {
				return fmt.Errorf("$ %s (%v)\n%s\nThe tutorial shows:\n%s", s.command, cmd.ProcessState, output, strings.Join(s.shown, "\n"))
			}
		}
		return nil
	}
	for len(steps) > 0 {
		// A reader takes longer over a line than the switches do. A test does not, so it looks again.
		// That includes the ping before a trace: a topology change may have flushed what it taught.
		looking := 0
		for looking < len(steps) && steps[looking].looksOnly() {
			looking++
		}
		if looking > 0 {
			testenv.Eventually(t, func() error { return run(steps[:looking]...) })
		} else if err := run(steps[0]); err != nil {
			t.Fatal(err)
		}
		steps = steps[max(looking, 1):]
	}
}

func TestDemoRunsTwice(t *testing.T) {
	t.Parallel()
	h := rig.NewHome(t)
	for range 2 {
		demo := h.Program(filepath.Join(rig.Root(t), "demo"))
		demo.Env = append(demo.Env, "FABRICCTL=fabricctl")
		output := rig.Run(t, demo)
		before, after, _ := strings.Cut(output, "$ fabricctl link down s1:p3")
		wantText(t, before, "alternate   discarding", "reply from 192.0.2.3")
		wantText(t, after, "reply from 192.0.2.3", "peer-down", "Try next")
	}
}
