package tunnel

import (
	"encoding/binary"
	"net/netip"
	"sync"
	"unsafe"

	"golang.org/x/sys/unix"

	"github.com/vswitch-fabric/fabric/internal/link/kernel"
)

// envelope is all that the kernel needs for one message, apart from its header and its bytes.
type envelope struct {
	vector unix.Iovec
	// The only control message, UDP_SEGMENT going out and UDP_GRO coming in.
	option unix.Cmsghdr
	value  [8]byte
}

const optionSpace = unix.SizeofCmsghdr + 8

// rawAddress is a struct sockaddr_in or sockaddr_in6.
type rawAddress [unix.SizeofSockaddrInet6]byte

func (a *rawAddress) addr() netip.Addr {
	if binary.NativeEndian.Uint16(a[:]) == unix.AF_INET {
		return netip.AddrFrom4([4]byte(a[4:]))
	}
	return netip.AddrFrom16([16]byte(a[8:])).Unmap()
}

// set uses the address's own family, which a socket for both versions takes too.
func (a *rawAddress) set(to netip.AddrPort, zone uint32) {
	*a = rawAddress{}
	binary.BigEndian.PutUint16(a[2:], to.Port())
	if ip := to.Addr(); ip.Is4() {
		binary.NativeEndian.PutUint16(a[:], unix.AF_INET)
		*(*[4]byte)(a[4:]) = ip.As4()
	} else {
		binary.NativeEndian.PutUint16(a[:], unix.AF_INET6)
		*(*[16]byte)(a[8:]) = ip.As16()
		binary.NativeEndian.PutUint32(a[24:], zone)
	}
}

// inbox receives the messages of one socket.
type inbox struct {
	fd        int
	reader    *kernel.Reader
	memory    []byte
	headers   []kernel.Message
	envelopes []envelope
	senders   []rawAddress
}

// newInbox takes over fd, also if it fails.
func newInbox(fd, slots int) (in *inbox, err error) {
	in = &inbox{fd: fd, headers: make([]kernel.Message, slots), envelopes: make([]envelope, slots), senders: make([]rawAddress, slots)}
	if in.memory, err = kernel.Map(slots * slotLen); err == nil {
		in.reader, err = kernel.NewReader(fd)
	}
	if err != nil {
		in.close()
		return nil, err
	}
	for i := range in.headers {
		header, e := &in.headers[i], &in.envelopes[i]
		header.Point(&e.vector, in.slot(i)[slotHeadroom:])
		header.Name, header.Control = &in.senders[i][0], (*byte)(unsafe.Pointer(&e.option))
		in.rearm(i)
	}
	return in, nil
}

func (in *inbox) slot(i int) []byte { return in.memory[i*slotLen:][:slotLen] }

// rearm restores the lengths that the kernel overwrites.
func (in *inbox) rearm(i int) {
	in.headers[i].Namelen = uint32(len(rawAddress{}))
	in.headers[i].SetControllen(optionSpace)
}

func (in *inbox) start(r *receiver) {
	in.reader.Start(func() kernel.Progress {
		n, err := kernel.ReceiveMessages(in.fd, in.headers)
		if err != nil {
			progress := kernel.ProgressAfter(err)
			if progress == kernel.Failed {
				r.failed()
			}
			return progress
		}
		for i := range n {
			in.deliver(i, r)
			in.rearm(i)
		}
		r.flush()
		if n < len(in.headers) {
			return kernel.Drained
		}
		return kernel.More
	})
}

func (in *inbox) deliver(i int, r *receiver) {
	header, e := &in.headers[i], &in.envelopes[i]
	if header.Flags&unix.MSG_TRUNC != 0 {
		r.failed()
		return
	}
	segmentSize := 0
	if header.Controllen > 0 && e.option.Level == unix.IPPROTO_UDP && e.option.Type == unix.UDP_GRO {
		segmentSize = int(binary.NativeEndian.Uint32(e.value[:]))
	}
	r.add(in.senders[i].addr(), in.slot(i)[:slotHeadroom+header.Len], segmentSize)
}

func (in *inbox) close() {
	if in == nil {
		return
	}
	in.reader.Close()
	unix.Close(in.fd)
	_ = unix.Munmap(in.memory) // fails only if nothing was mapped
}

// parcel is the working memory of one call of send.
type parcel struct {
	to        rawAddress
	headers   [maxMessages]kernel.Message
	envelopes [maxMessages]envelope
}

var parcels = sync.Pool{New: func() any { return new(parcel) }}

func (s *linuxSocket) send(to netip.AddrPort, messages []message, isControl bool) (int, error) {
	p := parcels.Get().(*parcel)
	defer parcels.Put(p)
	p.to.set(to, s.zoneIndex(to.Addr().Zone()))
	for i, m := range messages {
		header, e := &p.headers[i], &p.envelopes[i]
		header.Msghdr = unix.Msghdr{Name: &p.to[0], Namelen: uint32(len(p.to))}
		header.Point(&e.vector, m.data)
		if m.segmentSize > 0 {
			e.option = unix.Cmsghdr{Level: unix.IPPROTO_UDP, Type: unix.UDP_SEGMENT}
			e.option.SetLen(unix.CmsgLen(2))
			binary.NativeEndian.PutUint16(e.value[:], uint16(m.segmentSize))
			header.Control = (*byte)(unsafe.Pointer(&e.option))
			header.SetControllen(unix.CmsgSpace(2))
		}
	}
	fd := s.data.fd
	if isControl {
		fd = s.controlOut
	}
	return kernel.SendMessages(fd, p.headers[:len(messages)])
}
