package bridge

import (
	"cmp"
	"net/netip"
	"slices"
	"time"

	"github.com/vswitch-fabric/fabric/internal/bfd"
	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/dataplane"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/lldp"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

// portLink is one link of a port, with the protocols that run between its two ends. Unless it is a
// member of a bundle, it shares its config, address and place in the data plane with its port.
type portLink struct {
	config *config.Port // within Bridge.config
	mac    frame.MAC
	plane  *dataplane.Port
	port   *port
	device *device

	bfd           *bfd.Session // nil without a liveness check
	bfdLocal      netip.Addr   // see bfdSource
	bfdPeerIsIPv4 bool
	bfdFrame      *BFDFrame // the last one sent
	bypass        BFDBypass // nil unless the link is one
	bfdSteady     bool      // what the inbox has been told
	held          []input   // see holdOrDrop
	drainUntil    time.Time // see noteBacklog
	lldp          lldp.Agent
	lldpDue       time.Time  // its deadline, or zero after an input
	facesTwin     bool       // see isTwin
	member        membership // zero outside a bundle

	operStatus
	unplugged bool
}

func (l *portLink) isMember() bool { return l.port.bundle != nil }

// heldDown returns why this end keeps the link down, which is what BFD's AdminDown tells the other.
func (l *portLink) heldDown() state.DownReason {
	switch {
	case !l.config.Enabled:
		return state.DownDisabled
	case l.unplugged:
		return state.DownUnplugged
	case l.isMember() && (l.port.tripped || !l.port.config.Enabled):
		return state.DownBundleShut
	case l.port.tripped:
		return state.DownBPDUGuard
	default:
		return ""
	}
}

func (l *portLink) downReason() state.DownReason {
	if reason := l.heldDown(); reason != "" {
		return reason
	}
	if !l.device.carrier {
		return state.DownNoCarrier
	}
	if l.bfd == nil || l.bfd.State() == bfd.Up {
		return ""
	}
	if status := l.bfd.Status(); status.RemoteState == bfd.AdminDown || status.RemoteDiscriminator != 0 {
		return state.DownPeer
	}
	return state.DownBFD
}

func (b *Bridge) refreshLink(l *portLink, now time.Time) {
	if !b.setDown(&l.operStatus, l.downReason(), now) {
		return
	}
	b.emit(transitionEvent(l.config.Name, l.downCause()))
	b.syncLLDP(l, now)
	switch {
	case !l.isMember():
	case l.isShut():
		l.leaveBundle(now)
	default:
		l.port.bundle.SetLink(l.lacpPort(), l.up(), now)
	}
}

// isShut reports whether the link is down though its cable can still carry a farewell.
func (l *portLink) isShut() bool {
	return l.down == state.DownDisabled || l.down == state.DownBundleShut
}

var downCauses = map[state.DownReason]string{
	state.DownDisabled:   "it is disabled",
	state.DownUnplugged:  "its cable is unplugged",
	state.DownBundleShut: "its bundle is shut",
	state.DownBPDUGuard:  "BPDU guard has shut it",
	state.DownNoCarrier:  "it has no carrier",
	state.DownBFD:        "no BFD packet came within the detection time",
	state.DownPeer:       "the far end says that it does not hear us",
	state.DownNoMembers:  "no member carries frames",
	state.DownMinLinks:   "fewer members work than min-links asks for",
}

// downCause is empty while the link is up.
func (l *portLink) downCause() string {
	switch {
	case l.down == state.DownNoCarrier:
		return cmp.Or(l.device.link.Status().Fault, downCauses[l.down])
	case l.down == state.DownPeer && l.bfd.Status().RemoteState == bfd.AdminDown:
		return "the far end has taken the link down"
	default:
		return downCauses[l.down]
	}
}

// sayFarewell tells the far end that the link is about to go.
func (b *Bridge) sayFarewell(l *portLink, now time.Time) {
	l.device.cable.Restore() // a farewell that is delayed would go down with the link
	if l.isMember() {
		l.leaveBundle(now)
	}
	b.applyLLDP(l, l.lldp.Stop(l.up()))
	if l.bfd != nil {
		l.bfd.SetEnabled(false)
		l.advanceBFD(now)
	}
}

func (b *Bridge) linkByNumber(number stp.PortNumber) *portLink {
	i, found := slices.BinarySearchFunc(b.links, number, func(l *portLink, n stp.PortNumber) int {
		return cmp.Compare(l.config.Number, n)
	})
	if !found {
		return nil
	}
	return b.links[i]
}

func (b *Bridge) linkNamed(name string) *portLink {
	for _, l := range b.links {
		if l.config.Name == name {
			return l
		}
	}
	return nil
}
