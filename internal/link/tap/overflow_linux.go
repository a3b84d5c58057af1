package tap

import (
	"context"
	"fmt"
	"os"
	"runtime"
	"strconv"
	"strings"
	"sync"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/link"
)

// overflowInterval is how often a busy TAP's losses are counted.
const overflowInterval = 500 * time.Millisecond

// overflowCounter counts the frames that the host sent faster than the switch read them. Only the
// device's own statistics know of those. An idle TAP is never asked.
type overflowCounter struct {
	suspected chan struct{}
	cancel    context.CancelFunc
	done      sync.WaitGroup
}

func (c *overflowCounter) start(fd int, port link.Port) {
	counted, err := transmitDrops(fd)
	if err != nil {
		return
	}
	ctx, cancel := context.WithCancel(context.Background())
	c.suspected, c.cancel = make(chan struct{}, 1), cancel
	c.done.Go(func() {
		for await(ctx, c.suspected) && await(ctx, time.After(overflowInterval)) {
			if total, err := transmitDrops(fd); err == nil && total > counted {
				port.Dropped(drop.ReceiveOverflow, int(total-counted))
				counted = total
			}
		}
	})
}

func await[T any](ctx context.Context, event <-chan T) bool {
	select {
	case <-ctx.Done():
		return false
	case <-event:
		return true
	}
}

// suspect says that the queue is long.
func (c *overflowCounter) suspect() {
	select {
	case c.suspected <- struct{}{}:
	default:
	}
}

func (c *overflowCounter) stop() {
	if c.cancel != nil {
		c.cancel()
		c.done.Wait()
	}
}

// transmitDrops reads the count of a TAP, wherever it is now and whatever it is called.
func transmitDrops(fd int) (uint64, error) {
	var request unix.Ifreq
	if err := unix.IoctlIfreq(fd, unix.TUNGETIFF, &request); err != nil {
		return 0, err
	}
	namespace, err := unix.IoctlRetInt(fd, unix.TUNGETDEVNETNS)
	if err != nil {
		return 0, err
	}
	defer unix.Close(namespace)
	table, err := deviceTable(namespace)
	if err != nil {
		return 0, err
	}
	const dropsColumn = 11
	for line := range strings.Lines(string(table)) {
		name, rest, _ := strings.Cut(line, ":")
		if columns := strings.Fields(rest); strings.TrimSpace(name) == request.Name() && len(columns) > dropsColumn {
			return strconv.ParseUint(columns[dropsColumn], 10, 64)
		}
	}
	return 0, fmt.Errorf("no statistics for %s", request.Name())
}

// deviceTable returns a namespace's /proc/net/dev. For any but the process's own, that takes CAP_SYS_ADMIN.
func deviceTable(namespace int) (table []byte, err error) {
	const path = "/proc/thread-self/net/dev"
	var visit sync.WaitGroup
	visit.Go(func() {
		runtime.LockOSThread()
		var home int
		if home, err = unix.Open("/proc/thread-self/ns/net", unix.O_RDONLY|unix.O_CLOEXEC, 0); err != nil {
			runtime.UnlockOSThread()
			return
		}
		defer unix.Close(home)
		if isSameFile(home, namespace) {
			table, err = os.ReadFile(path)
		} else if err = unix.Setns(namespace, unix.CLONE_NEWNET); err == nil {
			if table, err = os.ReadFile(path); unix.Setns(home, unix.CLONE_NEWNET) != nil {
				return // still locked, so the thread that cannot come back ends here
			}
		}
		runtime.UnlockOSThread()
	})
	visit.Wait()
	return table, err
}

func isSameFile(a, b int) bool {
	var statA, statB unix.Stat_t
	return unix.Fstat(a, &statA) == nil && unix.Fstat(b, &statB) == nil && statA.Dev == statB.Dev && statA.Ino == statB.Ino
}
