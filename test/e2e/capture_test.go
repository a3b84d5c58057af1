package e2e

import (
	"bytes"
	"encoding/json"
	"errors"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

func TestCaptureDecodesWhatTheFiltersPick(t *testing.T) {
	t.Parallel()
	h := rig.Lab(t, "vlans")
	rig.Start(t, h.Command("ping", "red1", "red2", "-c", "10000", "-i", "10ms", "-q"))
	rig.Start(t, h.Command("ping", "blue1", "blue2", "-c", "10000", "-i", "10ms", "-q"))
	reach(t, h, "red1", "red2")
	reach(t, h, "blue1", "blue2")
	for _, test := range []struct{ flags, want string }{
		{"--bpdu -c 1", "RSTP root 8000.020000000001"},
		{"--vlan 20 --direction out -c 5", "vlan 20  192.0.2.21 > 192.0.2.22 ICMP echo request"},
		{"--mac 00:00:5e:00:52:02 -c 2", "BFD"},
	} {
		for line := range strings.Lines(h.Run(strings.Fields("capture s1:p1 " + test.flags)...)) {
			wantText(t, line, test.want)
		}
	}
}

func TestTsharkOpensCaptures(t *testing.T) {
	t.Parallel()
	testenv.Programs(t, "tshark")
	h := rig.Lab(t, "triangle")
	read := func(file string, stdin []byte) string {
		cmd := exec.Command("tshark", "-r", file, "-T", "fields",
			"-e", "frame.interface_name", "-e", "frame.packet_flags_direction", "-e", "stp.root.hw", "-e", "_ws.malformed")
		cmd.Stdin = bytes.NewReader(stdin)
		return rig.Run(t, cmd)
	}
	const want = "s1:p2\t0x00000002\t02:00:00:00:00:01\t\n"

	piped := h.Run("capture", "s1:p2", "--bpdu", "--direction", "out", "-c", "1", "-w", "-")
	if got := read("-", []byte(piped)); got != want {
		t.Errorf("from a pipe, tshark reads %q, want %q", got, want)
	}

	file := filepath.Join(t.TempDir(), "interrupted.pcapng")
	capture := rig.Start(t, h.Command("capture", "s1:p2", "-w", file))
	capture.WaitFor("Capturing")
	h.Run("capture", "s1:p2", "--bpdu", "--direction", "out", "-c", "2") // a whole hello time has passed
	capture.Signal(syscall.SIGINT)
	if code := capture.Wait(); code != 0 {
		t.Errorf("an interrupted capture ends with %d", code)
	}
	wantText(t, read(file, nil), want)
}

func TestSlowCaptureCountsItsLosses(t *testing.T) {
	t.Parallel()
	h := rig.Lab(t, "triangle")
	capture := rig.Start(t, h.Command("capture", "s1:p9"))
	capture.WaitFor("Capturing")
	testenv.Eventually(t, func() error {
		capture.Signal(syscall.SIGSTOP)
		var ping struct{ Received int }
		out := h.Run("ping", "h1", "h2", "-c", "1500", "-i", "1ms", "-s", "9000", "-W", "10s", "-o", "json")
		if err := json.Unmarshal([]byte(out), &ping); err != nil || ping.Received == 0 {
			t.Fatalf("the switch stalls with its reader: %v", err)
		}
		capture.Signal(syscall.SIGCONT)
		h.Run("ping", "h1", "h2", "-c", "3", "-W", "10s")
		if !strings.Contains(capture.Output(), "frames lost") {
			return errors.New("no loss is reported")
		}
		return nil
	})
	capture.Stop()
	if strings.Contains(capture.Output(), ", 0 lost.") {
		t.Error("the summary leaves the losses out")
	}
}
