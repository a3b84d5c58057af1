package tap

import (
	"encoding/binary"
	"runtime"
	"unsafe"

	"golang.org/x/sys/cpu"
	"golang.org/x/sys/unix"

	"github.com/vswitch-fabric/fabric/internal/link"
)

// instruction is one of eBPF (RFC 9669). A TAP takes no classic filter for steering.
type instruction struct {
	code      uint8
	registers uint8 // zero: the result's, which loads fill too
	offset    int16
	immediate uint32
}

// steeringProgram returns the number of a frame's queue: 1 for link.ControlAddresses, else 0.
func steeringProgram() []instruction {
	const (
		load         = unix.BPF_LD | unix.BPF_ABS
		skipUnless   = unix.BPF_JMP | unix.BPF_JNE
		and          = unix.BPF_ALU | unix.BPF_AND
		set          = unix.BPF_ALU64 | unix.BPF_MOV
		exit         = unix.BPF_JMP | unix.BPF_EXIT
		dataQueue    = 0
		controlQueue = 1
	)
	// Loads want the frame in register 6, and it comes in register 1.
	program := []instruction{{code: set | unix.BPF_X, registers: 0x16}}
	if cpu.IsBigEndian {
		program[0].registers = 0x61
	}
	for _, block := range link.ControlAddresses {
		program = append(program,
			instruction{code: load | unix.BPF_W},
			instruction{code: skipUnless, offset: 5, immediate: binary.BigEndian.Uint32(block.First[:])},
			instruction{code: load | unix.BPF_H, immediate: 4},
			instruction{code: and, immediate: 0xff00 | uint32(block.LastByteMask)},
			instruction{code: skipUnless, offset: 2, immediate: uint32(binary.BigEndian.Uint16(block.First[4:]))},
			instruction{code: set, immediate: controlQueue},
			instruction{code: exit},
		)
	}
	return append(program, instruction{code: set, immediate: dataQueue}, instruction{code: exit})
}

// loadSteering returns a descriptor of the steering program. Most systems ask for CAP_BPF.
func loadSteering() (int, error) {
	program, license := steeringProgram(), []byte("MIT\x00")
	var pins runtime.Pinner
	defer pins.Unpin()
	pins.Pin(&program[0])
	pins.Pin(&license[0])
	attributes := struct {
		kind, length     uint32
		program, license uint64
	}{
		unix.BPF_PROG_TYPE_SOCKET_FILTER, uint32(len(program)),
		uint64(uintptr(unsafe.Pointer(&program[0]))), uint64(uintptr(unsafe.Pointer(&license[0]))),
	}
	for {
		fd, _, errno := unix.Syscall(unix.SYS_BPF, unix.BPF_PROG_LOAD, uintptr(unsafe.Pointer(&attributes)), unsafe.Sizeof(attributes))
		if errno == 0 {
			return int(fd), nil
		} else if errno != unix.EAGAIN { // the verifier gives way to any signal
			return -1, errno
		}
	}
}
