package frame

import (
	"encoding/binary"
	"math/bits"
)

// Sum adds data to the one's-complement sum initial (RFC 1071). The result is not inverted, so sums
// can be chained as long as each part but the last has an even length.
func Sum(data []byte, initial uint16) uint16 {
	// The sum is the same in either byte order, so it runs in the one that needs no swap per word.
	sum, carry := uint64(bits.ReverseBytes16(initial)), uint64(0)
	for ; len(data) >= 128; data = data[128:] {
		block := (*[128]byte)(data)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(block[0:]), 0)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(block[8:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(block[16:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(block[24:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(block[32:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(block[40:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(block[48:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(block[56:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(block[64:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(block[72:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(block[80:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(block[88:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(block[96:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(block[104:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(block[112:]), carry)
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(block[120:]), carry)
		sum, _ = bits.Add64(sum, 0, carry)
	}
	for ; len(data) >= 8; data = data[8:] {
		sum, carry = bits.Add64(sum, binary.LittleEndian.Uint64(data), 0)
		sum, _ = bits.Add64(sum, 0, carry)
	}
	sum = sum>>32 + sum&0xffffffff
	for ; len(data) >= 2; data = data[2:] {
		sum += uint64(binary.LittleEndian.Uint16(data))
	}
	if len(data) == 1 {
		sum += uint64(data[0])
	}
	for sum > 0xffff {
		sum = sum>>16 + sum&0xffff
	}
	return bits.ReverseBytes16(uint16(sum))
}

// PseudoHeaderSum returns the sum of the IPv4 or IPv6 pseudo-header. The argument addresses is the
// source followed by the destination, as they stand in the IP header.
func PseudoHeaderSum(addresses []byte, protocol uint8, length int) uint16 {
	rest := [4]byte{0, protocol, byte(length >> 8), byte(length)}
	return Sum(addresses, Sum(rest[:], 0))
}
