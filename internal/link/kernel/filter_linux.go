package kernel

import (
	"encoding/binary"
	"fmt"

	"golang.org/x/net/bpf"
	"golang.org/x/sys/unix"

	"github.com/vswitch-fabric/fabric/internal/link"
)

// ControlFilter returns a program that gives one result for a frame to link.ControlAddresses, and
// another for the rest. The frame starts at offset. A frame too short to tell gives zero.
func ControlFilter(offset, ifControl, ifData uint32) []bpf.Instruction {
	var program []bpf.Instruction
	for _, block := range link.ControlAddresses {
		program = append(program,
			bpf.LoadAbsolute{Off: offset, Size: 4},
			bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: binary.BigEndian.Uint32(block.First[:]), SkipTrue: 4},
			bpf.LoadAbsolute{Off: offset + 4, Size: 2},
			bpf.ALUOpConstant{Op: bpf.ALUOpAnd, Val: 0xff00 | uint32(block.LastByteMask)},
			bpf.JumpIf{Cond: bpf.JumpNotEqual, Val: uint32(binary.BigEndian.Uint16(block.First[4:])), SkipTrue: 1},
			bpf.RetConstant{Val: ifControl},
		)
	}
	return append(program, bpf.RetConstant{Val: ifData})
}

// Attach gives a socket a program, with SO_ATTACH_FILTER or SO_ATTACH_REUSEPORT_CBPF as the option.
func Attach(fd, option int, program []bpf.Instruction) error {
	raw, err := bpf.Assemble(program)
	if err != nil {
		return fmt.Errorf("assemble socket filter: %w", err)
	}
	filter := make([]unix.SockFilter, len(raw))
	for i, instruction := range raw {
		filter[i] = unix.SockFilter{Code: instruction.Op, Jt: instruction.Jt, Jf: instruction.Jf, K: instruction.K}
	}
	if err := unix.SetsockoptSockFprog(fd, unix.SOL_SOCKET, option, &unix.SockFprog{Len: uint16(len(filter)), Filter: &filter[0]}); err != nil {
		return fmt.Errorf("attach socket filter: %w", err)
	}
	return nil
}
