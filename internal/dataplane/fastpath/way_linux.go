package fastpath

import (
	"errors"
	"fmt"
	"net/netip"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/vswitch-fabric/fabric/internal/dataplane"
	"github.com/vswitch-fabric/fabric/internal/frame"
)

// way is where the kernel finds a link at one moment.
type way struct {
	device int // its index
	mtu    int
	// isVirtual is set for a veth or loopback, whose packets may never have been on a wire.
	isVirtual   bool
	local, peer netip.AddrPort // of a tunnel
	nextHop     netip.Addr     // of a tunnel, unless the kernel must route each datagram
}

func (w *way) isTunnel() bool { return w.peer.IsValid() }

func (w *way) ends(vni frame.VNI) programEnds {
	ends := programEnds{
		Local: wireAddress(w.local.Addr()), Remote: wireAddress(w.peer.Addr()),
		Vni: wireVNI(vni), LocalPort: wire16(w.local.Port()),
	}
	if w.peer.Addr().Is6() {
		ends.IsIpv6 = 1
	}
	return ends
}

// payloadFor returns the longest payload that leaves in one piece.
func (w *way) payloadFor(tag dataplane.Tagging) int {
	payload := w.mtu
	if w.isTunnel() {
		payload -= frame.VXLANOverhead(w.peer.Addr()) + frame.HeaderLen
	}
	if tag.Type != 0 && (w.isTunnel() || tag.Type != frame.TypeVLAN) {
		payload -= frame.TagLen
	}
	return max(0, payload)
}

func wayOf(device netlink.Link) way {
	attributes := device.Attrs()
	return way{device: attributes.Index, mtu: attributes.MTU, isVirtual: device.Type() == "veth" || attributes.EncapType == "loopback"}
}

func interfaceWay(name string) (way, error) {
	device, err := netlink.LinkByName(name)
	if err != nil {
		return way{}, errors.New("the interface is missing")
	}
	return wayOf(device), nil
}

func tunnelWay(l *Link, localPort uint16) (way, error) {
	status := l.Link.Status()
	peer := status.Peer.Addr()
	if peer.Zone() != "" {
		return way{}, errors.New("the peer's address is link-local")
	}
	errNoRoute := errors.New("there is no route to the peer")
	if !status.Local.IsValid() {
		return way{}, errNoRoute
	}
	routes, err := netlink.RouteGetWithOptions(peer.AsSlice(), &netlink.RouteGetOptions{SrcAddr: status.Local.AsSlice()})
	if err != nil || len(routes) == 0 {
		return way{}, errNoRoute
	}
	device, err := netlink.LinkByIndex(routes[0].LinkIndex)
	if err != nil {
		return way{}, errNoRoute
	}
	if kind := device.Attrs().EncapType; kind != "ether" && kind != "loopback" || routes[0].Encap != nil {
		return way{}, fmt.Errorf("the route by %s is not plain Ethernet", device.Attrs().Name)
	}
	w := wayOf(device)
	w.mtu = min(w.mtu, status.UnderlayMTU)
	w.local = netip.AddrPortFrom(status.Local, localPort)
	w.peer = status.Peer
	w.nextHop = nextHopOf(&routes[0], peer)
	return w, nil
}

// nextHopOf spares the kernel a route lookup for each datagram. Loopback accepts only packets that have been routed.
func nextHopOf(route *netlink.Route, peer netip.Addr) netip.Addr {
	if route.Type != unix.RTN_UNICAST || route.Via != nil {
		return netip.Addr{}
	}
	if gateway, ok := netip.AddrFromSlice(route.Gw); ok {
		return gateway.Unmap()
	}
	return peer
}

// hasIPsec reports whether any policy could apply to a tunnel. The fast path would send past it, in the clear.
func hasIPsec() bool {
	policies, _ := netlink.XfrmPolicyList(unix.AF_UNSPEC) // it fails where the kernel has no IPsec
	return len(policies) > 0
}

// carries reports whether the programs can take a flow from one link to the other.
func carries(v *dataplane.Verdict, in, out *attached) bool {
	switch {
	case v.InTag.Type == frame.TypeLegacyServiceVLAN || v.OutTag.Type == frame.TypeLegacyServiceVLAN:
		return false // the kernel does not know it for a tag
	case out.isTunnel() && out.peer.Addr().Is6() && !out.TakesNoChecksum:
		return false // no helper has the kernel compute an outer checksum
	case in.isTunnel() && out.isTunnel():
		// The new headers are written over the old.
		return in.peer.Addr().Is6() == out.peer.Addr().Is6() && (v.InTag.Type == 0) == (v.OutTag.Type == 0)
	case in.isTunnel():
		// Older kernels leave a tunnel's marks on such a packet, which would mislead a network card.
		return !in.isVirtual || out.isVirtual
	default:
		return true
	}
}
