package e2e

import (
	"encoding/json"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

// identity is what must not change when a switch restarts.
func identity(h *rig.Home, name string) string {
	id := trees(h, name)[0].BridgeID
	for _, p := range ports(h, name) {
		id += fmt.Sprintf(" %s=%d", p.Name, p.Number)
	}
	return id
}

// firstPID returns the process of the first node. It reads the record itself, as fabricctl
// could not tell of a new process soon enough.
func firstPID(h *rig.Home, lab string) int {
	var record struct {
		Nodes []struct{ Daemon struct{ PID int } }
	}
	data, err := os.ReadFile(filepath.Join(h.Dir, "labs", lab, "lab.json"))
	if err != nil || json.Unmarshal(data, &record) != nil || len(record.Nodes) == 0 {
		return 0
	}
	return record.Nodes[0].Daemon.PID
}

func TestSwitchComesBackFromAKillAtAnyMoment(t *testing.T) {
	t.Parallel()
	h := rig.Lab(t, "triangle")
	want := identity(h, "s1")
	rig.Start(t, h.Command("ping", "h2", "h3", "-c", "60000", "-i", "2ms", "-q"))
	for _, into := range []time.Duration{0, 2 * time.Millisecond, 5 * time.Millisecond, 10 * time.Millisecond, 20 * time.Millisecond, 50 * time.Millisecond} {
		h.Run("node", "kill", "s1")
		old := firstPID(h, "triangle")
		start := rig.Start(t, h.Command("node", "start", "s1"))
		for firstPID(h, "triangle") == old && !start.Exited() {
			<-time.After(200 * time.Microsecond)
		}
		daemon := firstPID(h, "triangle")
		if daemon == old {
			t.Fatalf("s1 was not started: %s", start.Output())
		}
		<-time.After(into) // picks the moment, and waits for nothing
		if err := syscall.Kill(daemon, syscall.SIGKILL); err != nil {
			t.Fatal(err)
		}
		start.Wait()

		h.Run("node", "kill", "s1") // returns once the process is gone
		h.Run("node", "start", "s1")
		if got := identity(h, "s1"); got != want {
			t.Errorf("killed %v into its start, s1 came back as %q, want %q", into, got, want)
		}
		reach(t, h, "h1", "h3")
	}
	if running := processesWith(t, h.Dir+"/labs/"); len(running) != 3 {
		t.Errorf("want three daemons, got %q", running)
	}
}

func TestSwitchMovesWhenAStrangerTakesItsPort(t *testing.T) {
	t.Parallel()
	h := rig.Lab(t, "triangle")
	before := nodes(h)
	h.Run("node", "stop", "s2")
	stranger, err := net.ListenPacket("udp4", before["s2"].Tunnel)
	if err != nil {
		t.Fatal(err)
	}
	defer stranger.Close()
	wantText(t, fail(t, h.Command("node", "start", "s2")), before["s2"].Tunnel, "fabricctl lab up triangle")

	h.Run("lab", "up", "triangle")
	reach(t, h, "h1", "h2")
	if after := nodes(h); after["s2"].Tunnel == before["s2"].Tunnel || after["s1"] != before["s1"] {
		t.Errorf("only s2 should have moved: %v became %v", before, after)
	}
}

func TestDownNeedsOnlyTheName(t *testing.T) {
	t.Parallel()
	h := rig.NewHome(t)
	file := rig.WriteFile(t, "mine.yaml", h.Run("lab", "examples", "triangle"))
	h.Run("lab", "up", file)
	before := nodes(h)
	capture, watch := rig.Start(t, h.Command("capture", "s1:p2")), rig.Start(t, h.Command("watch"))
	capture.WaitFor("BFD")
	watch.WaitFor("Watching")
	if err := errors.Join(os.Remove(file), syscall.Kill(before["s2"].PID, syscall.SIGSTOP)); err != nil {
		t.Fatal(err)
	}

	h.Run("lab", "down", "triangle")
	wantGone(t, h, "triangle")
	capture.Wait()
	watch.Wait()
	h.Run("lab", "down", "triangle")
}

func TestInterruptedUpLeavesNothing(t *testing.T) {
	t.Parallel()
	// Shared links take many seconds to settle, so every one of these moments is before the end.
	moments := map[string]func(*rig.Home) bool{
		"planning": func(h *rig.Home) bool {
			_, err := os.Stat(filepath.Join(h.Dir, "labs", "shared-lans", "lab.json"))
			return err == nil
		},
		"starting": func(h *rig.Home) bool { return firstPID(h, "shared-lans") != 0 },
		"settling": func(h *rig.Home) bool { return h.Command("show", "stp", "b6").Run() == nil },
	}
	for name, reached := range moments {
		for _, signal := range []syscall.Signal{syscall.SIGINT, syscall.SIGKILL} {
			t.Run(name+"/"+signal.String(), func(t *testing.T) {
				h := rig.NewHome(t)
				up := rig.Start(t, h.Command("lab", "up", "shared-lans"))
				testenv.Eventually(t, func() error {
					if !reached(h) {
						return errors.New("not yet " + name)
					}
					return nil
				})
				up.Signal(signal)
				if code := up.Wait(); signal == syscall.SIGINT && code != 1 {
					t.Errorf("exit code %d, want 1", code)
				}
				if signal == syscall.SIGKILL {
					h.Run("lab", "down", "shared-lans")
					// A process that was never let run ends by itself, and that may take a moment.
					testenv.Eventually(t, func() error {
						if left := processesWith(t, h.Dir+"/labs/"); len(left) > 0 {
							return fmt.Errorf("still running: %q", left)
						}
						return nil
					})
				}
				wantGone(t, h, "shared-lans")
			})
		}
	}
}

func TestFailedUpSaysWhyAndLeavesNothing(t *testing.T) {
	t.Parallel()
	h := rig.NewHome(t)
	file := rig.WriteFile(t, "broken.yaml", `
name: broken
topology:
  nodes:
    s1:
    s2: {ports: {p5: {interface: absent0}}}
  links:
    - endpoints: ["s1:p1", "s2:p1"]
`)
	wantText(t, fail(t, h.Command("lab", "up", file)), "s2 did not start", "absent0")
	wantGone(t, h, "broken")
}

func TestDaemonIsFoundOnPath(t *testing.T) {
	t.Parallel()
	h := rig.NewHome(t)
	alone := rig.Copy(t, rig.Program(t, "fabricctl"), t.TempDir())
	up := func(path string) *exec.Cmd {
		cmd := h.Command("lab", "up", "triangle")
		cmd.Path, cmd.Env = alone, append(cmd.Env, "PATH="+path)
		return cmd
	}
	wantText(t, fail(t, up(t.TempDir())), "vswitchd is neither beside fabricctl nor on PATH")
	wantGone(t, h, "triangle")
	rig.Run(t, up(rig.Binaries(t)))
}

func TestChurnLeavesAnotherLabAlone(t *testing.T) {
	t.Parallel()
	// Without BFD, a busy machine cannot take these links down either.
	h := rig.Lab(t, rig.WriteFile(t, "steady.yaml", `
name: steady
topology:
  nodes:
    s1:
    s2:
    h1: {kind: host, ip: 192.0.2.1/24, mac: "02:00:00:00:aa:01"}
    h2: {kind: host, ip: 192.0.2.2/24, mac: "02:00:00:00:aa:02"}
  links:
    - {endpoints: ["s1:p2", "s2:p1"], bfd: false}
    - endpoints: ["h1:eth0", "s1:p9"]
    - endpoints: ["h2:eth0", "s2:p9"]
`))
	before := nodes(h)
	for range 20 {
		h.Run("lab", "up", "triangle")
		h.Run("ping", "h1", "h2", "-c", "1", "-W", "1m", "--lab", "triangle")
		wantText(t, fail(t, h.Command("show", "stp")), "--lab: steady, triangle")
		h.Run("lab", "down", "triangle")
		wantGone(t, h, "triangle")
	}

	reach(t, h, "h1", "h2")
	if diff := cmp.Diff(before, nodes(h)); diff != "" {
		t.Errorf("-before +after:\n%s", diff)
	}
	for _, p := range ports(h) {
		if !p.Up || p.Transitions != 1 {
			t.Errorf("%s:%s has flapped: %+v", p.Switch, p.Name, p)
		}
	}
	var learned []fdbEntry
	h.JSON(&learned, "show", "fdb")
	for _, entry := range learned {
		if !strings.HasPrefix(entry.MAC, "02:00:00:00:aa:") {
			t.Errorf("a frame has crossed from the other lab: %+v", entry)
		}
	}
}

func TestRacingUpsMakeOneLab(t *testing.T) {
	t.Parallel()
	h := rig.NewHome(t)
	var ups []*rig.Process
	for range 3 {
		ups = append(ups, rig.Start(t, h.Command("lab", "up", "triangle")))
	}
	for _, up := range ups {
		if up.Wait() != 0 {
			t.Error(up.Output())
		}
	}
	if running := processesWith(t, h.Dir+"/labs/"); len(running) != 3 {
		t.Errorf("want three daemons, got %q", running)
	}
}
