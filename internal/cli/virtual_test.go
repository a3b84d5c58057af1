package cli

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/sim"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

// terminal runs commands, one after another, on one fabric.
type terminal struct {
	t      *testing.T
	fabric *fabric.Fabric
	nodes  interface {
		Start(string) error
		Stop(string) error
		Kill(string) error
	}
}

// virtualLab returns a terminal on a simulation of a lab file's text, or of an example.
func virtualLab(t *testing.T, textOrExample string) terminal {
	t.Helper()
	return startVirtualLab(t, textOrExample).settle()
}

func startVirtualLab(t *testing.T, textOrExample string) terminal {
	t.Helper()
	if strings.Contains(textOrExample, "\n") {
		textOrExample = writeFile(t, textOrExample)
	}
	spec, err := topology.Load(textOrExample)
	must(t, err)
	f, err := sim.Open(spec, 1)
	must(t, err)
	return terminal{t, f.Fabric, f}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func writeFile(t *testing.T, content string) string {
	path := filepath.Join(t.TempDir(), "file.yaml")
	must(t, os.WriteFile(path, []byte(content), 0o600))
	return path
}

func (term terminal) settle() terminal {
	term.t.Helper()
	_, err := term.fabric.Settle(term.t.Context(), fabric.Wait{})
	must(term.t, err)
	return term
}

// shellWord matches a word as text.ShellWord writes it.
var shellWord = regexp.MustCompile(`(?:'[^']*'|\\'|[^\s'])+`)

// try runs a command line. With no fabric, the command has to find its own.
func (term terminal) try(line string) (stdout, stderr string, code int) {
	args := shellWord.FindAllString(strings.TrimPrefix(line, "fabricctl "), -1)
	for i, arg := range args {
		args[i] = strings.NewReplacer(`\'`, "'", "'", "").Replace(arg)
	}
	if args[0] == "node" { // a process is no part of a fabric.Switch
		must(term.t, map[string]func(string) error{"kill": term.nodes.Kill, "stop": term.nodes.Stop, "start": term.nodes.Start}[args[1]](args[2]))
		return "", "", 0
	}
	var out, errOut strings.Builder
	a := &app{stdin: strings.NewReader(""), stdout: &out, stderr: &errOut, interrupted: term.t.Context(), format: formatTable}
	a.opened = term.fabric
	code = a.run(args)
	return out.String(), errOut.String(), code
}

// exits checks a command's exit code, and that its output matches each pattern. Runs of spaces count as one.
func (term terminal) exits(wantCode int, line string, patterns ...string) string {
	term.t.Helper()
	stdout, stderr, code := term.try(line)
	if code != wantCode {
		term.t.Fatalf("%s exits with %d, want %d:\n%s%s", line, code, wantCode, stdout, stderr)
	}
	output := regexp.MustCompile(" +").ReplaceAllString(stdout+stderr, " ")
	for _, pattern := range patterns {
		pattern, absent := strings.CutPrefix(pattern, "!")
		if regexp.MustCompile("(?m)"+pattern).MatchString(output) == absent {
			term.t.Errorf("%s: matching %s should be %v in:\n%s%s", line, pattern, !absent, stdout, stderr)
		}
	}
	return stdout
}

// run is exits for a command that succeeds.
func (term terminal) run(line string, patterns ...string) string {
	term.t.Helper()
	return term.exits(0, line, patterns...)
}

// do runs each command, and lets the fabric settle.
func (term terminal) do(lines ...string) {
	term.t.Helper()
	for _, line := range lines {
		term.run(line)
	}
	term.settle()
}

func decode[T any](t *testing.T, output string) (result T) {
	t.Helper()
	must(t, json.Unmarshal([]byte(output), &result))
	return result
}
