package netns

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"os/exec"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/state"
)

// HelperCommand is the first argument with which this program is run again. It must lead to Help.
const HelperCommand = "netns-helper"

const (
	taskHold   = "hold"
	taskPlug   = "plug"
	taskRemove = "remove"
	taskRelay  = "relay"
	taskPing   = "ping"

	firstInherited = 3
)

func helper(task string, args ...string) []string {
	self, err := os.Executable()
	if err != nil {
		self = os.Args[0]
	}
	return append([]string{self, HelperCommand, task}, args...)
}

// Help does the task that args name, in the namespaces that the process was started in.
func Help(ctx context.Context, args []string, stdin io.Reader, stdout io.Writer) error {
	switch task, args := args[0], args[1:]; task {
	case taskHold:
		return holdNamespaces(ctx, strings.Join(args, ""))
	case taskRelay:
		return relay(ctx, len(args))
	case taskRemove:
		return removeDevices(args)
	case taskPlug:
		var cables []Cable
		if err := json.NewDecoder(stdin).Decode(&cables); err != nil {
			return err
		}
		return plugAll(cables)
	case taskPing:
		var request state.Ping
		if err := json.NewDecoder(stdin).Decode(&request); err != nil {
			return err
		}
		out := json.NewEncoder(stdout)
		return ping(ctx, request, func(echo state.Echo) error { return out.Encode(echo) })
	default:
		return fmt.Errorf("no task is called %q", task)
	}
}

// holdNamespaces writes a byte to its first inherited descriptor once the namespaces are fit for
// use, and then waits to be ended.
func holdNamespaces(ctx context.Context, hostname string) error {
	if err := furnish(hostname); err != nil {
		return err
	}
	ready := os.NewFile(firstInherited, "ready")
	if _, err := ready.WriteString("\n"); err != nil {
		return err
	}
	<-ctx.Done()
	return nil
}

// call runs a helper to its end. It gives it request as JSON, and calls read with its output.
func call(ctx context.Context, argv []string, request any, read func(io.Reader)) error {
	input, err := json.Marshal(request)
	if err != nil {
		return err
	}
	var complaint bytes.Buffer
	cmd := exec.CommandContext(ctx, argv[0], argv[1:]...)
	cmd.Stdin, cmd.Stderr = bytes.NewReader(input), &complaint
	output, err := cmd.StdoutPipe()
	if err != nil {
		return err
	}
	if err := cmd.Start(); err != nil {
		return err
	}
	read(output)
	if err = cmd.Wait(); err != nil && complaint.Len() > 0 {
		return errors.New(strings.TrimPrefix(strings.TrimSpace(complaint.String()), "fabricctl: "))
	}
	return err
}
