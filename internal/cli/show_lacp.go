package cli

import (
	"cmp"
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/lacp"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/text"
)

type bundleView struct {
	Switch     string           `json:"switch"`
	Name       string           `json:"name"`
	Up         bool             `json:"up"`
	DownReason state.DownReason `json:"down_reason,omitempty"`
	Peer       string           `json:"peer,omitempty"`
	state.Bundle
	Members []memberView `json:"members"`

	port state.Port
}

type memberView struct {
	Name       string           `json:"name"`
	Up         bool             `json:"up"`
	DownReason state.DownReason `json:"down_reason,omitempty"`
	Peer       string           `json:"peer,omitempty"`
	state.Member

	port state.Port
}

func (a *app) showLACPCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "lacp [SWITCH[:PORT]]...",
		Short: "Show the bundles, and what LACP has made of each member",
		Long: `Show the bundles, and what LACP has made of each member.

PARTNER is the far system, its key and its port number. OURS and THEIRS are the flags of the two ends:
Active, Fast, aGgregatable, in Sync, Collecting, Distributing, X for defaulted and Expired.
SENT and RECEIVED count LACPDUs.`,
		Example: `  fabricctl show lacp
  fabricctl show lacp s1:Po1`,
		RunE: func(cmd *cobra.Command, args []string) error {
			places, _, known, err := a.lookAt(cmd.Context(), args)
			if err != nil {
				return err
			}
			views := bundleViews(known, places)
			if len(views) == 0 {
				a.notef("There is no bundle here. A port becomes one with the key members.")
			}
			return a.print(views, func(p *page) { p.bundles(views, known) })
		},
	}
}

// bundleViews returns the bundles that the places name, by themselves or by a member.
func bundleViews(switches []state.Switch, only places) []bundleView {
	peers := peersOf(switches)
	var views []bundleView
	for _, s := range switches {
		at := func(name string) state.Endpoint { return state.Endpoint{Switch: s.Name, Port: name} }
		covered := func(name string) bool { return only.cover(at(name)) }
		for _, port := range s.Ports {
			if port.Bundle == nil || !covered(port.Name) && !slices.ContainsFunc(port.Bundle.Members, covered) {
				continue
			}
			view := bundleView{s.Name, port.Name, port.Up, port.DownReason, peers[at(port.Name)], *port.Bundle, []memberView{}, port}
			for _, name := range port.Bundle.Members {
				member := s.Port(name)
				view.Members = append(view.Members, memberView{name, member.Up, member.DownReason, peers[at(name)], *member.Member, *member})
			}
			views = append(views, view)
		}
	}
	return views
}

func (p *page) bundles(views []bundleView, known []state.Switch) {
	if len(views) == 0 {
		return
	}
	p.header("SWITCH", "BUNDLE", "LINK", "PEER", "LACP", "RATE", "ACTIVE", "MIN-LINKS", "SPEED")
	for _, v := range views {
		rate, speed := string(v.Rate), "-"
		if v.LACP == lacp.Off {
			rate = "-"
		}
		if v.Speed != 0 {
			speed = config.FormatSpeed(v.Speed)
		}
		p.row(v.Switch, v.Name, linkStatus(v.port), orDash(v.Peer), v.LACP, rate, fmt.Sprintf("%d/%d", len(v.Active), len(v.Members)), v.MinLinks, speed)
	}
	p.linef("")
	p.header("SWITCH", "BUNDLE", "MEMBER", "STATE", "PEER", "PARTNER", "OURS", "THEIRS", "SENT", "RECEIVED")
	names := namesByMAC(known)
	var remarks []string
	for _, v := range views {
		for _, m := range v.Members {
			status := linkStatus(m.port)
			if m.Active && m.port.Cable == link.Plugged {
				status = green("active")
			}
			p.row(v.Switch, v.Name, m.Name, status, orDash(m.Peer), orDash(describePartner(m.Partner, names[m.Partner.System])),
				orDash(m.Actor.State.String()), orDash(m.Partner.State.String()), m.Counters.Sent, m.Counters.Received)
			if m.Suspended != "" {
				remarks = append(remarks, fmt.Sprintf("%s:%s is suspended: %s", v.Switch, m.Name, m.Suspended.Explain()))
			}
		}
	}
	p.remarks(remarks)
}

func describePartner(partner lacp.Info, name string) string {
	if partner == (lacp.Info{}) {
		return ""
	}
	return fmt.Sprintf("%s key %d port %d", cmp.Or(name, partner.System.String()), partner.Key, partner.Port)
}

func bundleSummary(b *state.Bundle) string {
	return fmt.Sprintf("%s; lacp %s, min-links %d; active: %s", commaList(b.Members), b.LACP, b.MinLinks, commaList(b.Active))
}

// lacpSummary is empty for a member of a static bundle.
func lacpSummary(m *state.Member) string {
	if m.Actor == (lacp.Info{}) {
		return ""
	}
	return fmt.Sprintf("partner %s, %s sent, %d received", cmp.Or(describePartner(m.Partner, ""), "none"), text.Count(m.Counters.Sent, "LACPDU"), m.Counters.Received)
}

// withMember names a port and, for a bundle, the member that a frame takes.
func withMember(port, member string) string {
	if member == "" {
		return port
	}
	return port + " (" + member + ")"
}
