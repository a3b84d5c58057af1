package tap

import (
	"golang.org/x/sys/unix"

	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/link/kernel"
	"github.com/vswitch-fabric/fabric/internal/link/offload"
)

const (
	// batchLen is the number of bytes after which a batch is delivered, while it is still in the cache.
	batchLen  = 192 << 10
	cacheLine = 64
)

// queue is one descriptor of a TAP, and the memory that it is read into. Frames lie one after
// another there, so small ones touch few pages.
type queue struct {
	fd     int
	reader *kernel.Reader
	memory []byte
	intake offload.Intake
}

// openQueues gives control frames a queue of their own, if the process may load the program that
// steers them there and the device is new. Otherwise there is one queue.
func (t *tap) openQueues(name string) error {
	if program, err := loadSteering(); err == nil {
		defer unix.Close(program)
		// Anyone could join a device that has several queues, so it must be one that this call creates.
		if fd, err := attach(name, unix.IFF_MULTI_QUEUE|unix.IFF_TUN_EXCL); err == nil {
			if unix.IoctlSetPointerInt(fd, unix.TUNSETSTEERINGEBPF, program) == nil {
				if err := t.addQueue(fd); err != nil {
					return err
				}
				return t.attachQueue(name, unix.IFF_MULTI_QUEUE)
			}
			unix.Close(fd)
		}
	}
	return t.attachQueue(name, 0)
}

func (t *tap) attachQueue(name string, flags uint16) error {
	fd, err := attach(name, flags)
	if err != nil {
		return err
	}
	return t.addQueue(fd)
}

// addQueue takes over fd, also if it fails.
func (t *tap) addQueue(fd int) (err error) {
	q := &queue{fd: fd}
	t.queues = append(t.queues, q)
	if q.memory, err = kernel.Map(batchLen + frame.Headroom + offload.MaxFrameLen); err != nil {
		return err
	}
	q.reader, err = kernel.NewReader(fd)
	return err
}

// fill reads frames into the intake, until it has a batch or a read fails.
func (q *queue) fill(port link.Port) error {
	for count, used := 0, 0; count < link.MaxBatch && used < batchLen; count++ {
		slot := q.memory[used:][:frame.Headroom+offload.MaxFrameLen]
		packet := slot[frame.Headroom-offload.HeaderLen:]
		n, err := kernel.Read(q.fd, packet)
		if err != nil {
			return err
		}
		o, ok := offload.ParseHeader(packet)
		switch {
		case n == len(packet): // the kernel cuts a longer frame short without a word
			port.Dropped(drop.IngressTooBig, 1)
		case !ok || n < offload.HeaderLen:
			port.Dropped(drop.Malformed, 1)
		default:
			end := frame.Headroom + n - offload.HeaderLen
			var f frame.Frame
			f.Reset(slot[:end], frame.Headroom)
			f.Offload = o
			q.intake.Add(&f)
			used += (end + cacheLine - 1) &^ (cacheLine - 1)
		}
	}
	return nil
}

func (q *queue) close() {
	q.reader.Close()
	unix.Close(q.fd)
	_ = unix.Munmap(q.memory) // fails only if nothing was mapped
}
