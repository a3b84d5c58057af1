package fdb

import (
	"fmt"
	"slices"
	"time"

	"github.com/vswitch-fabric/fabric/internal/state"
)

const (
	// An address flaps once it has moved flapMoves times with less than flapPause between the moves.
	flapMoves = 5
	flapPause = 10 * time.Second
	// MaxFlaps is the number of moving addresses that are followed at once.
	MaxFlaps = 64
)

// flaps follows the addresses that have lately moved. A place is kept until its address has come to
// rest, so that a loop that moves thousands of them still shows some.
type flaps struct {
	keys       []Key
	moving     []state.Flap
	quietUntil time.Time
}

// follow returns the record of an address, or nil if there is no room for one.
func (f *flaps) follow(key Key, now time.Time) *state.Flap {
	resting := func(flap state.Flap) bool { return now.Sub(flap.Last) >= flapPause }
	i := slices.Index(f.keys, key)
	switch {
	case i >= 0 && !resting(f.moving[i]):
		return &f.moving[i]
	case i >= 0:
	case len(f.keys) < MaxFlaps:
		i, f.keys, f.moving = len(f.keys), append(f.keys, key), append(f.moving, state.Flap{})
	default:
		// Each address has one place to try, which keeps a move cheap when all are taken.
		if i = int(key % MaxFlaps); !resting(f.moving[i]) {
			return nil
		}
	}
	f.keys[i], f.moving[i] = key, state.Flap{MAC: key.mac(), VLAN: key.vlan()}
	return &f.moving[i]
}

func (f *flaps) list(now time.Time) []state.Flap {
	var list []state.Flap
	for _, flap := range f.moving {
		if flap.Moves >= flapMoves && now.Sub(flap.Last) < flapPause {
			list = append(list, flap)
		}
	}
	return list
}

func (t *Table) noteMove(key Key, from, to *Port) {
	now := t.clock.Now()
	flap := t.flaps.follow(key, now)
	if flap == nil {
		return
	}
	flap.Moves++
	flap.Last, flap.Ports = now, [2]string{from.name, to.name}
	if to.number < from.number {
		flap.Ports = [2]string{to.name, from.name}
	}
	if flap.Moves < flapMoves || now.Before(t.flaps.quietUntil) {
		return
	}
	t.flaps.quietUntil = now.Add(eventPause * time.Second)
	t.event(state.Event{
		Time: now, Kind: state.EventMACFlap, Port: to.name, From: from.name, To: to.name,
		Message: fmt.Sprintf("%s in VLAN %d keeps moving between %s and %s: there is a loop, or two hosts share the address",
			flap.MAC, flap.VLAN, flap.Ports[0], flap.Ports[1]),
	})
}
