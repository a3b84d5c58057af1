package fdb

import (
	"context"
	"slices"

	"github.com/vswitch-fabric/fabric/internal/state"
)

// MaxBacklog is the number of changes that a Watch holds for its reader.
const MaxBacklog = 8192

// Watch is a feed of the table's changes for one reader.
type Watch struct {
	table *Table
	ready chan struct{}

	// These belong to the table's lock.
	changes    []state.FDBChange
	overflowed bool
}

// Watch feeds every change from now until ctx ends. A flushed entry is reported a moment after
// lookups have begun to miss it.
func (t *Table) Watch(ctx context.Context) *Watch {
	w := &Watch{table: t, ready: make(chan struct{}, 1)}
	t.mu.Lock()
	defer t.mu.Unlock()
	t.watches = append(t.watches, w)
	context.AfterFunc(ctx, func() {
		t.mu.Lock()
		defer t.mu.Unlock()
		t.watches = slices.DeleteFunc(t.watches, func(other *Watch) bool { return other == w })
	})
	return w
}

// Ready receives a value when there is something to Take.
func (w *Watch) Ready() <-chan struct{} { return w.ready }

// Take returns the changes since the last call, oldest first. If they overflowed there are none, and
// the reader must read the whole table again.
func (w *Watch) Take() (changes []state.FDBChange, overflowed bool) {
	w.table.mu.Lock()
	defer w.table.mu.Unlock()
	changes, overflowed = w.changes, w.overflowed
	w.changes, w.overflowed = nil, false
	return changes, overflowed
}

func (t *Table) publish(s *shard, i uint64, now Second, removed bool) {
	for _, w := range t.watches {
		switch {
		case w.overflowed:
			continue
		case len(w.changes) == MaxBacklog:
			w.changes, w.overflowed = nil, true
		default:
			w.changes = append(w.changes, state.FDBChange{Entry: t.describe(s, i, now), Removed: removed})
		}
		select {
		case w.ready <- struct{}{}:
		default:
		}
	}
}
