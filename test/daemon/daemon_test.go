// Package daemon tests a hand-started vswitchd.
package daemon

import (
	"errors"
	"fmt"
	"net/netip"
	"os/exec"
	"strings"
	"syscall"
	"testing"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/mgmt"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/testenv"
	fabricv1 "github.com/vswitch-fabric/fabric/proto/fabric/v1"
	"github.com/vswitch-fabric/fabric/test/rig"
)

const oneHost = `name: s1
ports:
  p1: {host: {name: h1, ip: 192.0.2.1/24}, edge: true}
`

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestCommandLine(t *testing.T) {
	t.Parallel()
	good, bad := rig.WriteFile(t, "good.yaml", oneHost), rig.WriteFile(t, "bad.yaml", "name: s1\nstp:\n  prioirty: 4096\n")
	for _, c := range []struct {
		args []string
		code int
		want []string
	}{
		{[]string{"--version"}, 0, []string{"vswitchd "}},
		{[]string{"--help"}, 0, []string{"--state-dir"}},
		{[]string{"--config", good, "--check"}, 0, []string{"switch s1 with 1 port"}},
		{[]string{"--config", bad, "--check"}, 1, []string{"bad.yaml:3", `did you mean "priority"`}},
		{[]string{"--config", bad}, 1, []string{"bad.yaml:3"}},
		{[]string{"--config", "/dev/zero"}, 1, []string{"8 MiB"}},
		{nil, 2, []string{"--config is missing"}},
		{[]string{good}, 2, []string{"name the file with --config"}},
	} {
		p := rig.Start(t, exec.Command(rig.Program(t, "vswitchd"), c.args...))
		if code := p.Wait(); code != c.code {
			t.Errorf("%v exits with %d, want %d", c.args, code, c.code)
		}
		for _, want := range c.want {
			if !strings.Contains(p.Output(), want) {
				t.Errorf("%v does not print %q", c.args, want)
			}
		}
	}
}

func TestSecondDaemonOnTheSameAddressOrFolderFails(t *testing.T) {
	t.Parallel()
	d := rig.StartDaemon(t, rig.DaemonSpec{Config: oneHost})
	for key, listen := range map[string][3]string{
		"tunnel":  {d.Tunnel, rig.FreeAddress(t), rig.FreeAddress(t)},
		"grpc":    {rig.FreeAddress(t), d.GRPC, rig.FreeAddress(t)},
		"metrics": {rig.FreeAddress(t), rig.FreeAddress(t), d.Metrics},
	} {
		path := rig.WriteFile(t, "second.yaml", fmt.Sprintf("%slisten: {tunnel: %q, grpc: %q, metrics: %q}", oneHost, listen[0], listen[1], listen[2]))
		second := rig.Start(t, exec.Command(rig.Program(t, "vswitchd"), "--config", path, "--insecure"))
		if second.Wait() != 1 || !strings.Contains(second.Output(), "listen."+key) {
			t.Errorf("a taken %s address is not named", key)
		}
	}
	second := rig.Start(t, exec.Command(rig.Program(t, "vswitchd"), "--config", d.ConfigPath, "--state-dir", d.StateDir))
	if second.Wait() != 1 || !strings.Contains(second.Output(), "another vswitchd uses") {
		t.Error("a taken state folder is not named")
	}
	if code := d.Stop(); code != 0 {
		t.Errorf("SIGTERM gives exit code %d", code)
	}
}

func TestChangedFileReachesTheRunningSwitch(t *testing.T) {
	t.Parallel()
	for _, flags := range [][]string{nil, {"--watch-config"}} {
		d := rig.StartDaemon(t, rig.DaemonSpec{Config: oneHost, Flags: flags})
		change := func(config string) {
			d.WriteConfig(config)
			if flags == nil {
				d.Signal(syscall.SIGHUP)
			}
		}
		change(oneHost + "stp: {priority: 5}")
		d.WaitFor("config not reloaded")
		change(oneHost + "stp: {priority: 4096}")
		d.Until(func(s *state.Switch) error {
			if s.Trees[0].BridgeID.Priority() != 4096 {
				return fmt.Errorf("bridge ID %v", s.Trees[0].BridgeID)
			}
			return nil
		})
	}
}

func TestOperationsThroughTheAPI(t *testing.T) {
	t.Parallel()
	d := rig.StartDaemon(t, rig.DaemonSpec{Config: oneHost + "  p2: {host: {name: h2, ip: 192.0.2.2/24}, edge: true}\n"})
	ctx, client := t.Context(), d.Client
	frames, err := client.Capture(ctx, "p2", state.CaptureFilter{MAC: d.State().Port("p1").Host.MAC})
	check(t, err)
	ping := state.Ping{Host: "h1", Target: netip.MustParseAddr("192.0.2.2"), Count: 1, Timeout: time.Minute}
	var echoes []state.Echo
	check(t, client.Ping(ctx, ping, func(echo state.Echo) { echoes = append(echoes, echo) }))
	if len(echoes) != 1 || echoes[0].Lost {
		t.Errorf("echoes %+v", echoes)
	}
	for captured, err := range frames {
		check(t, err)
		if decision, err := client.Trace(ctx, "p1", captured.Data); err != nil || decision.Egress[0].Port != "p2" {
			t.Errorf("the first captured frame traces to %+v (%v)", decision, err)
		}
		break
	}

	entries, err := client.FDB(ctx, state.FDBFilter{Port: "p2"})
	if err != nil || len(entries) != 1 || entries[0].MAC != d.State().Port("p2").Host.MAC {
		t.Errorf("on p2: %+v (%v)", entries, err)
	}
	check(t, client.FlushFDB(ctx, "p2", 0))
	if entries, err = client.FDB(ctx, state.FDBFilter{}); err != nil || len(entries) != 1 || entries[0].Port != "p1" {
		t.Errorf("after flushing p2: %+v (%v)", entries, err)
	}

	events, err := client.Events(ctx, false)
	check(t, err)
	check(t, client.SetCable(ctx, "p2", link.Unplugged))
	for event, err := range events {
		check(t, err)
		if event.Kind == state.EventPortDown && event.Port == "p2" {
			break
		}
	}
}

func TestAppliedConfigKeepsTheNumbersThatItDoesNotGive(t *testing.T) {
	t.Parallel()
	const uplink = "  uplink: {host: {name: h1, ip: 192.0.2.1/24}}\n"
	d := rig.StartDaemon(t, rig.DaemonSpec{Config: "name: s1\nports:\n" + uplink})
	number := d.State().Port("uplink").Number
	request := &fabricv1.ApplyConfigRequest{Yaml: "name: s1\nports:\n  access: {host: {name: h2, ip: 192.0.2.2/24}}\n" + uplink}
	_, err := fabricv1.NewSwitchServiceClient(d.Client.Conn()).ApplyConfig(t.Context(), request)
	check(t, err)
	if got := d.State().Port("uplink").Number; got != number {
		t.Errorf("uplink was number %d, and is %d", number, got)
	}
}

func TestBadRequestsAreRefusedClearly(t *testing.T) {
	t.Parallel()
	d := rig.StartDaemon(t, rig.DaemonSpec{Config: oneHost})
	ctx, client := t.Context(), d.Client
	_, noSuchPort := client.Capture(ctx, "p7", state.CaptureFilter{})
	_, badDirection := client.Capture(ctx, "p1", state.CaptureFilter{Direction: "sideways"})
	_, tooLarge := client.Trace(ctx, "p1", make([]byte, mgmt.MaxRequestBytes))
	for name, c := range map[string]struct {
		err  error
		want codes.Code
	}{
		"unknown port":      {noSuchPort, codes.NotFound},
		"unknown direction": {badDirection, codes.InvalidArgument},
		"large request":     {tooLarge, codes.ResourceExhausted},
		"unknown cable":     {client.SetCable(ctx, "p1", "frayed"), codes.InvalidArgument},
		"loss over 100%":    {client.Impair(ctx, "p1", link.Impairment{Loss: 101}), codes.InvalidArgument},
		"VLAN 4095":         {client.FlushFDB(ctx, "", 4095), codes.InvalidArgument},
		"ping of no target": {client.Ping(ctx, state.Ping{Host: "h1", Count: 1}, func(state.Echo) {}), codes.InvalidArgument},
	} {
		if status.Code(c.err) != c.want {
			t.Errorf("%s: got %v (%v), want %v", name, status.Code(c.err), c.err, c.want)
		}
	}
}

func TestCallsBeyondTheLimitAreRefusedUntilOthersEnd(t *testing.T) {
	t.Parallel()
	d := rig.StartDaemon(t, rig.DaemonSpec{Config: oneHost})
	greedy := d.Connect(d.Inventory)
	for range mgmt.MaxCalls {
		if _, err := greedy.Events(t.Context(), false); err != nil {
			t.Fatal(err)
		}
	}
	if _, err := d.Client.State(t.Context()); !errors.Is(err, state.ErrLimit) {
		t.Errorf("one call too many: %v", err)
	}
	check(t, greedy.Conn().Close())
	testenv.Eventually(t, func() error {
		_, err := d.Client.State(t.Context())
		return err
	})
}
