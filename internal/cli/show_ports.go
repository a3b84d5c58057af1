package cli

import (
	"fmt"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/drop"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/text"
)

type portView struct {
	Switch string `json:"switch"`
	state.Port
	Peer string `json:"peer,omitempty"`
}

func (v portView) endpoint() state.Endpoint { return state.Endpoint{Switch: v.Switch, Port: v.Name} }

func (a *app) showPortsCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "ports [SWITCH[:PORT]]...",
		Short: "Show each port's link, VLANs, traffic, drops and offloads",
		Long: `Show each port's link, VLANs, traffic, drops and offloads.

IN and OUT count frames. DROPS counts those that went no further, by reason.
Name a port to see all that is known of it.`,
		Example: `  fabricctl show ports
  fabricctl show ports s1:p2`,
		RunE: func(cmd *cobra.Command, args []string) error {
			places, asked, known, err := a.lookAt(cmd.Context(), args)
			if err != nil {
				return err
			}
			views := portViews(known, places)
			return a.print(views, func(p *page) {
				if len(places) == 1 && places[0].Port != "" && len(views) == 1 {
					p.portDetails(views[0])
					return
				}
				p.ports(views)
				p.offloads(views)
				p.strayDatagrams(asked)
			})
		},
	}
}

func portViews(switches []state.Switch, only places) []portView {
	peers := peersOf(switches)
	var views []portView
	for _, s := range switches {
		for _, port := range portsByName(s.Ports) {
			if end := (state.Endpoint{Switch: s.Name, Port: port.Name}); only.cover(end) {
				views = append(views, portView{s.Name, port, peers[end]})
			}
		}
	}
	return views
}

func (p *page) ports(views []portView) {
	p.header("SWITCH", "PORT", "LINK", "KIND", "PEER", "VLANS", "IN", "OUT", "DROPS")
	for _, v := range views {
		p.row(v.Switch, v.Name, linkStatus(v.Port), v.Kind, orDash(v.farEnd()), vlanSummary(v.Port),
			v.Counters.In.Frames(), v.Counters.Out.Frames(), dropSummary(v.Counters.Drops))
	}
	var remarks []string
	for _, v := range views {
		if v.Fault != "" {
			remarks = append(remarks, fmt.Sprintf("%s: %s", v.endpoint(), v.Fault))
		}
		if v.Tunnel != nil && v.Tunnel.Fragmented > 0 {
			remarks = append(remarks, fmt.Sprintf("%s has sent %s in fragments: see fabricctl check", v.endpoint(), text.Count(v.Tunnel.Fragmented, "frame")))
		}
		if !v.Impairment.IsZero() {
			remarks = append(remarks, fmt.Sprintf("%s is impaired: %s", v.endpoint(), config.DescribeImpairment(v.Impairment)))
		}
	}
	p.remarks(remarks)
}

func (p *page) remarks(remarks []string) {
	if len(remarks) > 0 {
		p.linef("")
	}
	for _, remark := range remarks {
		p.linef("%s", yellow(remark))
	}
}

// farEnd falls back on where the port sends, if nobody is known to be there.
func (v portView) farEnd() string {
	switch {
	case v.Peer != "":
		return v.Peer
	case v.Tunnel != nil:
		return v.Tunnel.Remote
	case v.UDP != nil:
		return v.UDP.Remote
	default:
		return v.Device
	}
}

func linkStatus(port state.Port) styled {
	cut := port.Cable != link.Plugged && port.Cable != link.Unplugged
	switch {
	case port.Member != nil && port.Member.Suspended != "":
		return yellow(fmt.Sprintf("suspended (%s)", port.Member.Suspended))
	case port.Up && port.Bundle != nil && len(port.Bundle.Active) < len(port.Bundle.Members):
		return yellow(fmt.Sprintf("up (%d of %d)", len(port.Bundle.Active), len(port.Bundle.Members)))
	case port.Up && cut:
		return yellow(fmt.Sprintf("up (%s)", port.Cable))
	case port.Up:
		return green("up")
	case cut:
		return red(fmt.Sprintf("down (%s, %s)", port.Cable, port.DownReason))
	default:
		return red(fmt.Sprintf("down (%s)", port.DownReason))
	}
}

func dropSummary(drops map[drop.Reason]uint64) string {
	var parts []string
	for _, reason := range drop.Reasons {
		if n := drops[reason]; n > 0 {
			parts = append(parts, fmt.Sprintf("%d %s", n, reason))
		}
	}
	return orDash(strings.Join(parts, ", "))
}

// offloads gives each offload a line for each state in which it is found.
func (p *page) offloads(views []portView) {
	type line struct{ name, status string }
	var lines []line
	ports := map[line][]string{}
	for _, v := range views {
		for _, offload := range v.Offloads {
			l := line{offload.Name, offloadStatus(offload)}
			if ports[l] == nil {
				lines = append(lines, l)
			}
			ports[l] = append(ports[l], v.endpoint().String())
		}
	}
	if len(lines) == 0 {
		return
	}
	p.linef("")
	p.header("OFFLOAD", "STATE", "PORTS")
	for _, l := range lines {
		p.row(l.name, l.status, text.Abridge(ports[l], " "))
	}
}

func offloadStatus(offload link.OffloadStatus) string {
	status := "off"
	if offload.Active {
		status = "on"
	}
	if offload.Reason != "" {
		status += " (" + offload.Reason + ")"
	}
	if offload.Fallbacks > 0 {
		status += ", " + text.Count(offload.Fallbacks, "fallback")
	}
	return status
}

func (p *page) strayDatagrams(switches []state.Switch) {
	var remarks []string
	for _, s := range switches {
		if summary := dropSummary(s.Drops); summary != "-" {
			remarks = append(remarks, fmt.Sprintf("%s dropped datagrams that belong to no port: %s", s.Name, summary))
		}
	}
	p.remarks(remarks)
}

func (p *page) portDetails(v portView) {
	detail := func(name, value string) {
		if value != "" {
			p.row(name, value)
		}
	}
	p.row("port", bold(fmt.Sprintf("%s (number %d, %s)", v.endpoint(), v.Number, v.MAC)))
	detail("description", v.Description)
	p.row("link", linkStatus(v.Port))
	if !v.LastChange.IsZero() {
		detail("since", fmt.Sprintf("%s, %s in all", v.LastChange.Local().Format(time.DateTime), text.Count(v.Transitions, "change")))
	}
	detail("fault", v.Fault)
	detail(string(v.Kind), attachmentSummary(v.Port))
	detail("peer", v.Peer)
	if bfd := v.BFD; bfd != nil {
		detail("bfd", fmt.Sprintf("%s, far end %s, detection time %v", bfd.State, bfd.RemoteState, bfd.DetectionTime))
	}
	if !v.Impairment.IsZero() {
		detail("impaired", config.DescribeImpairment(v.Impairment))
	}
	p.row("mtu", v.MTU)
	detail("vlans", vlanSummary(v.Port))
	if v.Member != nil {
		detail("lacp", lacpSummary(v.Member))
	} else {
		detail("stp", fmt.Sprintf("%s, %s sent, %d received", portType(v.STP), text.Count(v.STP.BPDUsSent, "BPDU"), v.STP.BPDUsReceived))
		p.row("addresses", v.Addresses)
	}
	detail("in", trafficSummary(v.Counters.In))
	detail("out", trafficSummary(v.Counters.Out))
	detail("drops", dropSummary(v.Counters.Drops))
	for _, offload := range v.Offloads {
		detail("offload "+offload.Name, offloadStatus(offload))
	}
}

func attachmentSummary(port state.Port) string {
	switch {
	case port.Tunnel != nil && port.Tunnel.Encrypted:
		return fmt.Sprintf("%s, VNI %d, encrypted", port.Tunnel.Remote, port.Tunnel.VNI)
	case port.Tunnel != nil:
		return fmt.Sprintf("%s, VNI %d", port.Tunnel.Remote, port.Tunnel.VNI)
	case port.UDP != nil:
		return port.UDP.Local + " to " + port.UDP.Remote
	case port.Bundle != nil:
		return bundleSummary(port.Bundle)
	case port.Host != nil:
		summary := fmt.Sprintf("%s %s", port.Host.Name, port.Host.MAC)
		if port.Host.IP.IsValid() {
			summary += " ip " + port.Host.IP.String()
		}
		if port.Host.VLAN != 0 {
			summary += fmt.Sprintf(" vlan %d", port.Host.VLAN)
		}
		return summary
	default:
		return port.Device
	}
}

func trafficSummary(t state.Traffic) string {
	return fmt.Sprintf("%s (%d unicast, %d multicast, %d broadcast), %s",
		text.Count(t.Frames(), "frame"), t.Unicast, t.Multicast, t.Broadcast, text.Count(t.Octets, "byte"))
}
