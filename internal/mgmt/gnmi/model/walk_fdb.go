package model

import (
	"iter"
	"slices"
	"sync/atomic"
	"unique"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// MaxKnownEntries bounds the FDB entries that all subscriptions of a switch remember together.
const MaxKnownEntries = 1 << 21

// FDBPass is a visit of the FDB that compares it with what a client has been told.
type FDBPass struct {
	Known *Known
	// Skip leaves the FDB out of the walk.
	Skip bool
	// Changes, unless it is empty, is all that the walk visits.
	Changes []state.FDBChange
}

func (p *FDBPass) onlyChanges() bool { return p != nil && len(p.Changes) > 0 }

func (p Path) insideFDB() bool {
	return slices.ContainsFunc(p, func(s Step) bool { return s.Node.entries != nil && s.Node.entries.source == fromFDB })
}

// Known is the FDB as one client knows it. It stands in for the older view, which has no copy of
// the FDB, and lets a subscription that fell behind the change feed send just the difference.
type Known struct {
	entries map[uint64]knownEntry
	round   bool          // flips with each scan, which so finds the entries that it did not meet
	total   *atomic.Int64 // of all that share MaxKnownEntries
}

type knownEntry struct {
	port          unique.Handle[string]
	age           uint32
	static, round bool
}

// NewKnown returns an empty Known that counts its entries in total.
func NewKnown(total *atomic.Int64) *Known {
	return &Known{entries: map[uint64]knownEntry{}, total: total}
}

// Release takes the entries out of the total.
func (k *Known) Release() {
	k.total.Add(-int64(len(k.entries)))
	k.entries = nil
}

// apply records a change, and returns the entry as it was.
func (k *Known) apply(change state.FDBChange) (old state.FDBEntry, existed bool, err error) {
	e := change.Entry
	id := uint64(e.VLAN)<<48 | e.MAC.Uint64()
	known, existed := k.entries[id]
	if existed {
		old = known.entry(id)
	}
	if change.Removed {
		if delete(k.entries, id); existed {
			k.total.Add(-1)
		}
		return old, existed, nil
	}
	k.entries[id] = knownEntry{unique.Make(e.Port), e.Age, e.Type == state.Static, k.round}
	if !existed && k.total.Add(1) > MaxKnownEntries {
		err = status.Errorf(codes.ResourceExhausted,
			"the subscriptions of this switch follow more than %d FDB entries together; use SAMPLE or ONCE", MaxKnownEntries)
	}
	return old, existed, err
}

func (e knownEntry) entry(id uint64) state.FDBEntry {
	entry := state.FDBEntry{VLAN: frame.VLAN(id >> 48), MAC: frame.MACFromUint64(id), Port: e.port.Value(), Type: state.Dynamic, Age: e.age}
	if e.static {
		entry.Type = state.Static
	}
	return entry
}

// rescan turns the entries that exist now into changes, with the removals last.
func (k *Known) rescan(entries iter.Seq[state.FDBChange]) iter.Seq[state.FDBChange] {
	return func(yield func(state.FDBChange) bool) {
		k.round = !k.round
		for change := range entries {
			if !yield(change) {
				return
			}
		}
		for id, known := range k.entries {
			if known.round != k.round && !yield(state.FDBChange{Entry: known.entry(id), Removed: true}) {
				return
			}
		}
	}
}

// scan yields the entries that may match step: by one lookup if both keys are given.
func scan(fdb FDB, step Step) iter.Seq[state.FDBChange] {
	return func(yield func(state.FDBChange) bool) {
		if !step.open[0] && !step.open[1] {
			if e, ok := fdb.LookupFDB(vlanID.read(step.Keys[1]), macAddress.read(step.Keys[0])); ok {
				yield(state.FDBChange{Entry: e})
			}
			return
		}
		for e := range fdb.FDB() {
			if !yield(state.FDBChange{Entry: e}) {
				return
			}
		}
	}
}

// fdb is list for the FDB. It holds one entry at a time.
func (w *walker) fdb(step Step, parent *cursor) {
	changes := scan(parent.fdb, step)
	switch {
	case w.FDB == nil:
	case w.FDB.Skip:
		return
	case w.FDB.onlyChanges():
		changes = slices.Values(w.FDB.Changes)
	default:
		changes = w.FDB.Known.rescan(changes)
	}
	before, after := *parent, *parent
	for change := range changes {
		after.entry = change.Entry
		keys := keysAt(step.Node, &after)
		if !step.matches(keys) {
			continue
		}
		var existed bool
		if w.FDB != nil {
			before.entry, existed, w.err = w.FDB.Known.apply(change)
		}
		switch {
		case existed && change.Removed:
			w.entry(keys, &before, nil)
		case existed:
			w.entry(keys, &before, &after)
		case !change.Removed:
			w.entry(keys, nil, &after)
		}
		if w.err != nil {
			return
		}
	}
}
