package link

import "time"

// Direction picks the frames that a fault touches, as seen from the port where it is set.
type Direction string

// The directions. The empty value means Both.
const (
	Both Direction = "both"
	In   Direction = "in"
	Out  Direction = "out"
)

// BitRate is a speed in bits per second.
type BitRate uint64

// TimeFor returns how long it takes to send some bytes at a rate that is not zero.
func (r BitRate) TimeFor(bytes int) time.Duration {
	return time.Duration(uint64(bytes) * 8 * uint64(time.Second) / uint64(r))
}

// Percent is a share from 0 to 100.
type Percent float64

// Impairment makes a link worse on purpose. The zero value leaves it alone.
type Impairment struct {
	Delay     time.Duration
	Jitter    time.Duration // each frame's delay varies by up to this much either way
	Loss      Percent
	Duplicate Percent
	Rate      BitRate // zero is no limit
	Direction Direction
}

// IsZero reports whether the impairment changes nothing.
func (i Impairment) IsZero() bool { return i == Impairment{Direction: i.Direction} }

// Toward returns what the impairment does to the frames that go In or Out.
func (i Impairment) Toward(direction Direction) Impairment {
	if i.Direction != "" && i.Direction != Both && i.Direction != direction {
		return Impairment{}
	}
	i.Direction = ""
	return i
}

// Cable is what an operator has done to a port's cable. It is not config: a restart plugs it in.
type Cable string

// The states of a cable.
const (
	Plugged   Cable = "plugged"
	Unplugged Cable = "unplugged" // no carrier, and the far end is told
	Cut       Cable = "cut"       // frames vanish both ways, and nobody is told
	CutIn     Cable = "cut-in"    // only received frames vanish
	CutOut    Cable = "cut-out"   // only sent frames vanish
)
