package kernel

import (
	"errors"
	"fmt"
	"os"
	"runtime"
	"time"

	"golang.org/x/sys/unix"
)

// Progress is what one read of a descriptor came to.
type Progress int

// The outcomes of a read.
const (
	Drained Progress = iota // nothing is left; wait for more
	More                    // read again
	Failed                  // read again after a pause
	Gone                    // never read again
)

const (
	// turn is how long a busy reader runs before it lets timers and the control loop have its processor.
	turn = time.Millisecond
	// pause keeps a lasting error from becoming a busy loop.
	pause = 50 * time.Millisecond
)

// Reader calls a function whenever a descriptor has something to read.
//
// The descriptor sits in an epoll set of its own, and only that set is known to Go's poller. The poller
// would ask for writability too, and then every datagram sent would wake a thread for nothing.
type Reader struct {
	fd    int
	set   int
	epoll *os.File
	done  chan struct{}
}

// NewReader prepares to watch fd, which stays the caller's to close, after the Reader.
func NewReader(fd int) (*Reader, error) {
	set, err := unix.EpollCreate1(unix.EPOLL_CLOEXEC)
	if err != nil {
		return nil, fmt.Errorf("create epoll set: %w", err)
	}
	err = errors.Join(unix.SetNonblock(set, true), unix.EpollCtl(set, unix.EPOLL_CTL_ADD, fd, &unix.EpollEvent{Events: unix.EPOLLIN}))
	if err != nil {
		unix.Close(set)
		return nil, fmt.Errorf("watch descriptor: %w", err)
	}
	return &Reader{fd: fd, set: set, epoll: os.NewFile(uintptr(set), "epoll")}, nil
}

// Start calls read on a goroutine of its own, until it returns Gone or the Reader is closed.
func (r *Reader) Start(read func() Progress) {
	r.done = make(chan struct{})
	go func() {
		defer close(r.done)
		conn, err := r.epoll.SyscallConn()
		var progress Progress
		attempt := func(uintptr) bool {
			progress = r.readForATurn(read)
			return progress != Drained
		}
		for err == nil && progress != Gone {
			if err = conn.Read(attempt); progress == Failed {
				time.Sleep(pause)
			}
			runtime.Gosched()
		}
	}()
}

func (r *Reader) readForATurn(read func() Progress) Progress {
	progress := read()
	if progress != More {
		return progress
	}
	// While the reader is busy anyway, each arrival would wake an idle thread.
	r.listen(0)
	for start := time.Now(); progress == More && time.Since(start) < turn; {
		progress = read()
	}
	r.listen(unix.EPOLLIN)
	if progress == Drained {
		return read() // what came just before listening began again need not cause a wake-up
	}
	return progress
}

func (r *Reader) listen(events uint32) {
	_ = unix.EpollCtl(r.set, unix.EPOLL_CTL_MOD, r.fd, &unix.EpollEvent{Events: events}) // it allocates nothing, so it cannot fail
}

// Close stops the Reader, started or not, and waits for the last call of its function to end.
func (r *Reader) Close() {
	if r == nil {
		return
	}
	r.epoll.Close()
	if r.done != nil {
		<-r.done
	}
}

// ProgressAfter returns what follows from an error of a read.
func ProgressAfter(err error) Progress {
	if errors.Is(err, unix.EAGAIN) {
		return Drained
	}
	return Failed
}
