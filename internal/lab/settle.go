package lab

import (
	"context"
	"errors"
	"fmt"

	"github.com/vswitch-fabric/fabric/internal/fabric"
)

// settle waits until the lab's links are up and its trees stand still.
func (u *upgrade) settle(ctx context.Context) error {
	if u.options.NoWait {
		return nil
	}
	var crash error
	wait := fabric.Wait{
		Progress: func(waitingFor string) { u.options.Progress("Waiting: " + waitingFor) },
		Also: func(snapshot fabric.Snapshot) string {
			crash = u.crash()
			if crash == nil && len(snapshot.Down) > 0 {
				return snapshot.Down[0].Switch + " does not answer"
			}
			return ""
		},
	}
	for _, host := range u.newHosts {
		wait.Ports = append(wait.Ports, host.Port)
	}
	snapshot, err := u.wanted().Settle(ctx, wait)
	u.Switches = snapshot.Switches
	if unsettled, ok := errors.AsType[*fabric.UnsettledError](err); ok {
		u.Unsettled = unsettled.WaitingFor
		return u.crash()
	}
	return errors.Join(err, crash)
}

// wanted returns the fabric without the nodes that are obsolete.
func (u *upgrade) wanted() *fabric.Fabric {
	return u.fabric.Among(namesOf(u.nodes)...)
}

func (u *upgrade) crash() error {
	for _, node := range u.nodes {
		if !node.Daemon.Running() {
			return fmt.Errorf("%s has ended: %s", node.Name, lastWords(u.Lab.LogPath(node.Name), 0))
		}
	}
	return nil
}
