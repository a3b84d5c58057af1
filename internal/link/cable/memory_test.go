package cable

import (
	"time"

	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
)

// memoryLink is one end of a link with no device. Like a tunnel, it always has a carrier.
type memoryLink struct {
	line *link.DelayLine // to the far end
	port link.Gate
}

// memoryPair returns two ends. Frames never arrive within Send.
func memoryPair() (a, b *memoryLink) {
	a, b = new(memoryLink), new(memoryLink)
	a.line = link.NewDelayLine(link.WallClock{}, b.port.Receive)
	b.line = link.NewDelayLine(link.WallClock{}, a.port.Receive)
	return a, b
}

func (l *memoryLink) Start(port link.Port) {
	l.port.Attach(port)
	l.port.CarrierChanged(true)
}

func (l *memoryLink) Send(frames []*frame.Frame) {
	if !l.port.Enter() {
		return
	}
	defer l.port.Leave()
	for _, f := range frames {
		if !l.line.Put(f, time.Now()) {
			l.port.Dropped(drop.QueueFull, 1)
		}
	}
}

func (l *memoryLink) Status() link.Status { return link.Status{} }

func (l *memoryLink) Close() error {
	l.port.Close()
	return nil
}
