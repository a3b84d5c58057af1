package gnmi

import (
	"context"
	"sync"
	"time"

	"golang.org/x/time/rate"

	"github.com/vswitch-fabric/fabric/internal/mgmt/gnmi/model"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// view is a switch as it was no earlier than taken.
type view struct {
	*model.View
	taken   time.Time
	withMDB bool
}

// views shares snapshots, so that many readers cost the control loop no more than one.
type views struct {
	bridge Bridge

	mu     sync.Mutex
	latest view
}

// since returns a view that shows all that happened before a moment.
func (v *views) since(ctx context.Context, moment time.Time, withMDB bool) (view, error) {
	v.mu.Lock()
	defer v.mu.Unlock()
	if v.latest.taken.After(moment) && (v.latest.withMDB || !withMDB) {
		return v.latest, nil
	}
	taken := time.Now()
	now, err := v.bridge.State(ctx)
	var mdb state.MDB
	if err == nil && withMDB {
		mdb, err = v.bridge.MDB(ctx)
	}
	if err != nil {
		return view{}, err
	}
	v.latest = view{model.NewView(new(v.bridge.Config()), &now, &mdb, v.bridge), taken, withMDB}
	return v.latest, nil
}

// A switch that never stops changing is read this often. Short bursts are not slowed.
const (
	changesPerSecond = 200
	changeBurst      = 50
)

// news tells every stream when the bridge last changed. Streams that are told the same time share
// a view. It listens to the bridge only while it has listeners of its own.
type news struct {
	bridge Bridge

	mu        sync.Mutex
	listeners map[chan time.Time]bool
	stop      context.CancelFunc
}

// listen returns a channel that holds the time of the latest change that has not been taken from it.
func (n *news) listen() (changes <-chan time.Time, leave func()) {
	n.mu.Lock()
	defer n.mu.Unlock()
	if len(n.listeners) == 0 {
		ctx, stop := context.WithCancel(context.Background())
		n.listeners, n.stop = map[chan time.Time]bool{}, stop
		go n.relay(ctx, n.bridge.Changes(ctx))
	}
	listener := make(chan time.Time, 1)
	n.listeners[listener] = true
	return listener, func() {
		n.mu.Lock()
		defer n.mu.Unlock()
		if delete(n.listeners, listener); len(n.listeners) == 0 {
			n.stop()
		}
	}
}

func (n *news) relay(ctx context.Context, changes <-chan struct{}) {
	pace := rate.NewLimiter(changesPerSecond, changeBurst)
	for range changes {
		if pace.Wait(ctx) != nil {
			return
		}
		n.tell(time.Now())
	}
}

func (n *news) tell(changed time.Time) {
	n.mu.Lock()
	defer n.mu.Unlock()
	for listener := range n.listeners {
		select {
		case <-listener:
		default:
		}
		listener <- changed
	}
}
