package state

import (
	"fmt"
	"net/netip"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/frame"
)

// Description returns the port description by which a lab names a real host. The switch sees only
// a device there, and this lets whoever reads its state find the host with no lab file.
func (h Host) Description() string {
	description := fmt.Sprintf("host %s %s", h.Name, h.MAC)
	if h.IP.IsValid() {
		description += " ip " + h.IP.String()
	}
	if h.VLAN != 0 {
		description += fmt.Sprintf(" vlan %d", h.VLAN)
	}
	return description
}

// Station returns the host on the port: a built-in one, or a real one that the description names.
func (p *Port) Station() (Host, bool) {
	if p.Host != nil {
		return *p.Host, true
	}
	words := strings.Fields(p.Description)
	if len(words) < 3 || words[0] != "host" {
		return Host{}, false
	}
	host := Host{Name: words[1]}
	var err error
	host.MAC, err = frame.ParseMAC(words[2])
	// Whatever follows the known pairs is the user's own text.
	for rest := words[3:]; err == nil && len(rest) >= 2; rest = rest[2:] {
		switch rest[0] {
		case "ip":
			host.IP, err = netip.ParsePrefix(rest[1])
		case "vlan":
			host.VLAN, err = frame.ParseVLAN(rest[1])
		default:
			return host, true
		}
	}
	return host, err == nil
}
