package fastpath

import (
	"encoding/binary"
	"errors"
	"fmt"
	"net/netip"
	"sync/atomic"
	"time"
	"unsafe"

	"github.com/cilium/ebpf"
	"github.com/vishvananda/netlink/nl"
	"golang.org/x/sys/unix"

	"github.com/vswitch-fabric/fabric/internal/dataplane"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

var errNoPrivilege = errors.New("it needs CAP_BPF and CAP_NET_ADMIN")

// isPrivileged spares an ordinary user's switch the cost of trying.
func isPrivileged() bool {
	var sets [2]unix.CapUserData
	if unix.Capget(&unix.CapUserHeader{Version: unix.LINUX_CAPABILITY_VERSION_3}, &sets[0]) != nil {
		return false
	}
	effective := uint64(sets[1].Effective)<<32 | uint64(sets[0].Effective)
	return effective&(1<<unix.CAP_NET_ADMIN) != 0 && effective&(1<<unix.CAP_BPF|1<<unix.CAP_SYS_ADMIN) != 0
}

// programs are the loaded objects. Nothing is pinned, so they end with the process.
type programs struct {
	programObjects
	memory []byte
	shared *programShared
	boot   time.Time // when the kernel's clock read zero
}

func loadPrograms() (*programs, error) {
	if !isPrivileged() {
		return nil, errNoPrivilege
	}
	spec, err := loadProgram()
	if err != nil {
		return nil, err
	}
	if err := spec.Variables[programVarControlBlocks].Set(controlBlocks()); err != nil {
		return nil, err
	}
	p := new(programs)
	switch err := spec.LoadAndAssign(&p.programObjects, nil); {
	case errors.Is(err, unix.EPERM):
		return nil, errNoPrivilege // as in a user namespace
	case err != nil:
		return nil, fmt.Errorf("the kernel refuses its programs: %w", err)
	}
	p.memory, err = unix.Mmap(p.Shared.FD(), 0, int(p.Shared.ValueSize()), unix.PROT_READ|unix.PROT_WRITE, unix.MAP_SHARED)
	if err != nil {
		return nil, errors.Join(fmt.Errorf("map its memory: %w", err), p.Close())
	}
	p.shared = (*programShared)(unsafe.Pointer(&p.memory[0]))
	// In this order, a delay between the two readings can only shorten a lease.
	var uptime unix.Timespec
	_ = unix.ClockGettime(unix.CLOCK_MONOTONIC, &uptime) // every kernel has this clock
	p.boot = time.Now().Add(-time.Duration(uptime.Nano()))
	return p, nil
}

func controlBlocks() (blocks [len(link.ControlAddresses)]programAddressBlock) {
	for i, block := range link.ControlAddresses {
		blocks[i].First = binary.NativeEndian.Uint64(append(block.First[:], 0, 0))
		blocks[i].Mask = binary.NativeEndian.Uint64([]byte{0xff, 0xff, 0xff, 0xff, 0xff, block.LastByteMask, 0, 0})
	}
	return blocks
}

func (p *programs) close() {
	// These fail only for what was never opened.
	_ = unix.Munmap(p.memory)
	_ = p.Close()
}

func (p *programs) setGeneration(generation uint64) {
	atomic.StoreUint64(&p.shared.Generation, generation)
}

func (p *programs) setLease(until time.Time) {
	atomic.StoreUint64(&p.shared.Lease, uint64(max(0, until.Sub(p.boot))))
}

// hasHeard reports whether a tunnel's datagrams arrive with the addresses that the switch expects.
// If they do not, something translates or encrypts them, which the fast path would skip.
func (p *programs) hasHeard(number stp.PortNumber) bool {
	return atomic.LoadUint32(&p.shared.Heard[number]) != 0
}

func (p *programs) addTunnel(number stp.PortNumber, ends programEnds) error {
	atomic.StoreUint32(&p.shared.Heard[number], 0)
	return p.Tunnels.Put(ends, uint32(number))
}

// counted sums what each processor has counted for a link's number.
func (p *programs) counted(number stp.PortNumber) (sum programLinkCounters, err error) {
	var each []programLinkCounters
	err = p.Counters.Lookup(uint32(number), &each)
	for _, c := range each {
		sum.InFrames += c.InFrames
		sum.InOctets += c.InOctets
		sum.OutFrames += c.OutFrames
		sum.OutOctets += c.OutOctets
	}
	return sum, err
}

// eachFlow may miss a flow that is added meanwhile.
func (p *programs) eachFlow(visit func(keys []programFlowKey, flows []programFlow)) {
	const batch = 256
	keys, flows := make([]programFlowKey, batch), make([]programFlow, batch)
	var cursor ebpf.MapBatchCursor
	for err := error(nil); err == nil; {
		var n int
		n, err = p.Flows.BatchLookup(&cursor, keys, flows, nil)
		visit(keys[:n], flows[:n])
	}
}

func wire16[T ~uint16](value T) uint16 {
	return binary.NativeEndian.Uint16([]byte{byte(value >> 8), byte(value)})
}

func wireVNI(vni frame.VNI) uint32 {
	return binary.NativeEndian.Uint32([]byte{byte(vni >> 16), byte(vni >> 8), byte(vni), 0})
}

func wireAddress(address netip.Addr) (words [4]uint32) {
	data := address.AsSlice()
	for i := range len(data) / 4 {
		words[i] = binary.NativeEndian.Uint32(data[4*i:])
	}
	return words
}

// fromTunnel is FROM_TUNNEL.
const fromTunnel = 1 << 31

func keyOf(flow *dataplane.Flow, in *way) programFlowKey {
	key := programFlowKey{Source: uint32(in.device), Group: uint32(flow.Group - dataplane.NoGroup)}
	if in.isTunnel() {
		key.Source = fromTunnel | uint32(flow.In)
	}
	copy(key.Addresses[:], flow.Dst[:])
	copy(key.Addresses[len(flow.Dst):], flow.Src[:])
	key.Tag.Type = wire16(flow.InTag.Type)
	key.Tag.Control = wire16(flow.InTag.Tag)
	return key
}

func flowOf(v *dataplane.Verdict, out *attached, generation uint64) programFlow {
	flow := programFlow{Generation: generation}
	verdict := &flow.Verdict
	verdict.Device = uint32(out.device)
	verdict.InLink = uint16(v.In)
	verdict.OutLink = uint16(v.Out)
	verdict.Mtu = uint16(min(v.MTU, out.payloadFor(v.OutTag)))
	verdict.Tag.Type = wire16(v.OutTag.Type)
	verdict.Tag.Control = wire16(v.OutTag.Tag)
	if out.isTunnel() {
		verdict.Action = programActionTO_TUNNEL
		verdict.Ends = out.ends(out.RemoteVNI)
		verdict.RemotePort = wire16(out.peer.Port())
	}
	if hop := out.nextHop; hop.IsValid() {
		verdict.NextHop.Family = uint32(nl.GetIPFamily(hop.AsSlice()))
		verdict.NextHop.Address = wireAddress(hop)
	}
	return flow
}
