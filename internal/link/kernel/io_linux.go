package kernel

import (
	"fmt"
	"unsafe"

	"golang.org/x/sys/unix"
)

// socketBufferLen is what a data socket asks for: some milliseconds of traffic at full speed.
// The kernel takes memory only for what waits.
const socketBufferLen = 4 << 20

// controlPriority is the highest that needs no privilege. It puts a frame in a queue's first band.
const controlPriority = 6

// Message is the kernel's struct mmsghdr.
type Message struct {
	unix.Msghdr
	Len uint32
}

// Point makes data the message's only buffer, by way of vector.
func (m *Message) Point(vector *unix.Iovec, data []byte) {
	vector.Base = unsafe.SliceData(data)
	vector.SetLen(len(data))
	m.Iov = vector
	m.SetIovlen(1)
}

// ReceiveMessages fills some of the messages, and returns how many.
func ReceiveMessages(fd int, messages []Message) (int, error) {
	return result(unix.RawSyscall6(unix.SYS_RECVMMSG, uintptr(fd), uintptr(unsafe.Pointer(&messages[0])), uintptr(len(messages)), 0, 0, 0))
}

// SendMessages sends messages in order. If it sends fewer than all, the error is that of the first
// one not sent.
func SendMessages(fd int, messages []Message) (sent int, err error) {
	// The kernel reports an error only for the first message of a call.
	for sent < len(messages) && err == nil {
		var n int
		n, err = result(unix.RawSyscall6(unix.SYS_SENDMMSG, uintptr(fd), uintptr(unsafe.Pointer(&messages[sent])), uintptr(len(messages)-sent), 0, 0, 0))
		sent += n
	}
	return sent, err
}

// Read reads one packet.
func Read(fd int, b []byte) (int, error) {
	return result(unix.RawSyscall(unix.SYS_READ, uintptr(fd), uintptr(unsafe.Pointer(&b[0])), uintptr(len(b))))
}

// Write writes one packet.
func Write(fd int, b []byte) error {
	_, err := result(unix.RawSyscall(unix.SYS_WRITE, uintptr(fd), uintptr(unsafe.Pointer(&b[0])), uintptr(len(b))))
	return err
}

func result(n, _ uintptr, errno unix.Errno) (int, error) {
	if errno != 0 {
		return 0, errno
	}
	return int(n), nil
}

// Map returns memory that costs nothing until it is touched, and that does not raise the garbage
// collector's goal. Release it with unix.Munmap.
func Map(size int) ([]byte, error) {
	memory, err := unix.Mmap(-1, 0, size, unix.PROT_READ|unix.PROT_WRITE, unix.MAP_PRIVATE|unix.MAP_ANONYMOUS)
	if err != nil {
		return nil, fmt.Errorf("map buffers: %w", err)
	}
	_ = unix.Madvise(memory, unix.MADV_NOHUGEPAGE) // fails only where there are no huge pages
	return memory, nil
}

// GrowBuffers enlarges a socket's buffers as far as the process is allowed to.
func GrowBuffers(fd int) {
	for _, option := range [][2]int{{unix.SO_RCVBUFFORCE, unix.SO_RCVBUF}, {unix.SO_SNDBUFFORCE, unix.SO_SNDBUF}} {
		if unix.SetsockoptInt(fd, unix.SOL_SOCKET, option[0], socketBufferLen) != nil {
			_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, option[1], socketBufferLen) // the kernel caps it silently
		}
	}
}

// Prioritize lets what a socket sends overtake data, where a device's queue has bands.
func Prioritize(fd int) {
	_ = unix.SetsockoptInt(fd, unix.SOL_SOCKET, unix.SO_PRIORITY, controlPriority) // the socket works without
}

// Overflows returns the number of packets that a socket has dropped for want of room.
func Overflows(fd int) uint32 {
	var info [unix.SK_MEMINFO_VARS]uint32
	getCounters(fd, unix.SOL_SOCKET, unix.SO_MEMINFO, info[:])
	return info[unix.SK_MEMINFO_DROPS]
}

// RingOverflows returns the number of frames that a packet socket has dropped since the last call.
func RingOverflows(fd int) uint32 {
	var packetsAndDrops [2]uint32
	getCounters(fd, unix.SOL_PACKET, unix.PACKET_STATISTICS, packetsAndDrops[:])
	return packetsAndDrops[1]
}

// getCounters leaves the counters as they are if the kernel lacks the option.
func getCounters(fd, level, option int, counters []uint32) {
	size := uint32(4 * len(counters))
	_, _, _ = unix.RawSyscall6(unix.SYS_GETSOCKOPT, uintptr(fd), uintptr(level), uintptr(option),
		uintptr(unsafe.Pointer(&counters[0])), uintptr(unsafe.Pointer(&size)), 0)
}
