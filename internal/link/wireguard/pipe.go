package wireguard

import (
	"slices"
	"sync"
	"time"

	"golang.zx2c4.com/wireguard/device"
)

const (
	// How many packets wait for the device.
	controlQueueLen = 256
	dataQueueLen    = 2048
	// window is how many packets may be in the device before data waits. The device has one queue for
	// all, so this bounds the delay of a control frame. It also bounds the 64 KiB buffers that a burst takes.
	window = 4 * batchSize
	// windowPatience is how long data waits for packets that the device may have dropped without a word.
	windowPatience = 20 * time.Millisecond
)

// header is the start of a transport message, which names its session and its number.
type header [device.MessageTransportHeaderSize]byte

// ticket stands for a packet in the device. They leave it in order, if at all.
type ticket struct {
	header    header // of an inbound one
	isControl bool
	entered   time.Time
}

// queue is a ring of packets whose buffers are used again.
type queue struct {
	slots        [][]byte
	first, count int
}

func (q *queue) pop() []byte {
	packet := q.slots[q.first]
	q.first = (q.first + 1) % len(q.slots)
	q.count--
	if q.count == 0 {
		q.first = 0 // so that a quiet link keeps few buffers
	}
	return packet
}

// pipe feeds one direction of the device, control frames first. Any goroutine may put, and one takes.
type pipe struct {
	ready  chan struct{}
	closed chan struct{}
	close  func()

	mu            sync.Mutex
	control, data queue
	inDevice      []ticket
}

func newPipe() *pipe {
	p := &pipe{ready: make(chan struct{}, 1), closed: make(chan struct{})}
	p.close = sync.OnceFunc(func() { close(p.closed) })
	p.control.slots = make([][]byte, controlQueueLen)
	p.data.slots = make([][]byte, dataQueueLen)
	return p
}

// put queues the packet that build appends to an empty buffer, if there is room. The caller then calls wake.
func (p *pipe) put(isControl bool, build func([]byte) []byte) bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	q := &p.data
	if isControl {
		q = &p.control
	}
	if q.count == len(q.slots) {
		return false
	}
	slot := &q.slots[(q.first+q.count)%len(q.slots)]
	*slot = build((*slot)[:0])
	q.count++
	return true
}

func (p *pipe) wake() {
	select {
	case p.ready <- struct{}{}:
	default:
	}
}

// take waits for packets and copies them into buffers, from offset on. Those for which isTracked
// holds get a ticket. It returns zero once the pipe is closed.
func (p *pipe) take(buffers [][]byte, sizes []int, offset int, isTracked func(packet []byte) bool) int {
	for ignoreWindow := false; ; {
		p.mu.Lock()
		n, now := 0, time.Now()
		windowOpen := ignoreWindow || len(p.inDevice) < window
		for ; n < len(buffers) && (p.control.count > 0 || windowOpen && p.data.count > 0); n++ {
			q := &p.data
			if p.control.count > 0 {
				q = &p.control
			}
			packet := q.pop()
			sizes[n] = copy(buffers[n][offset:], packet)
			if isTracked(packet) {
				p.inDevice = append(p.inDevice, ticket{header(packet), q == &p.control, now})
			}
		}
		dataWaits := p.data.count > 0
		p.mu.Unlock()
		if n > 0 {
			return n
		}
		var patience <-chan time.Time
		if dataWaits {
			patience = time.After(windowPatience)
		}
		select {
		case <-p.ready:
		case <-patience:
			ignoreWindow = true
		case <-p.closed:
			return 0
		}
	}
}

// leaveNext ends the oldest ticket.
func (p *pipe) leaveNext() (isControl bool) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if len(p.inDevice) == 0 {
		return false
	}
	isControl = p.inDevice[0].isControl
	p.inDevice = p.inDevice[1:]
	return isControl
}

// leave ends the ticket of a message and all before it, and returns the number of those.
func (p *pipe) leave(h header) (lost int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	i := slices.IndexFunc(p.inDevice, func(t ticket) bool { return t.header == h })
	p.inDevice = p.inDevice[i+1:]
	return max(i, 0)
}

// expire ends the tickets from before a time, and returns their number.
func (p *pipe) expire(before time.Time) (lost int) {
	p.mu.Lock()
	defer p.mu.Unlock()
	for lost < len(p.inDevice) && p.inDevice[lost].entered.Before(before) {
		lost++
	}
	p.inDevice = p.inDevice[lost:]
	return lost
}

func (p *pipe) isEmpty() bool {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.control.count+p.data.count+len(p.inDevice) == 0
}
