package check

import (
	"slices"

	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/lacp"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// Facts about bundles.
type (
	// unlikeEnds is a bundle and a far port that do not bundle their links in the same way.
	unlikeEnds struct {
		bundle, far state.Endpoint
		links       []survey.Cable
	}
	bothPassive struct{ a, b state.Endpoint }
	// splitStatic is a static bundle whose members lead to different ports.
	splitStatic struct {
		bundle state.Endpoint
		links  []survey.Cable
	}
	suspendedMember struct{ at state.Endpoint }
	memberDown      struct{ link, cable survey.Cable }
)

// bundles reports the bundles whose two ends disagree, and then the members that LACP has suspended for other reasons.
func (c *checker) bundles() {
	for end, port := range c.EachPort {
		if port.Bundle != nil {
			c.compareEnds(end, port.Bundle)
		}
	}
	for end, port := range c.EachPort {
		if port.Member == nil || !c.isMiscabled(end, port.Member.Suspended) {
			continue
		}
		if peer, _ := c.Peer(end); !c.explained(survey.Cable{A: end, B: peer}) {
			c.report(suspendedMember{end})
		}
	}
}

// modeOf returns how a port bundles its links, or "" if it does not.
func modeOf(port *state.Port) lacp.Mode {
	if port.Bundle == nil {
		return ""
	}
	return port.Bundle.LACP
}

func (c *checker) compareEnds(end state.Endpoint, bundle *state.Bundle) {
	var links []survey.Cable
	var fars []state.Endpoint
	for _, name := range bundle.Members {
		member := state.Endpoint{Switch: end.Switch, Port: name}
		if peer, _ := c.Peer(member); c.Port(peer) != nil {
			links = append(links, survey.Cable{A: member, B: peer})
			if far := c.PortOf(peer); !slices.Contains(fars, far) {
				fars = append(fars, far)
			}
		}
	}
	if bundle.LACP == lacp.Off && (len(fars) > 1 || slices.Contains(fars, end)) {
		c.report(splitStatic{end, links})
		return
	}
	for _, far := range fars {
		switch near, other := bundle.LACP, modeOf(c.Port(far)); {
		case near == lacp.Off && other == "" && len(bundle.Members) > 1, near != lacp.Off && (other == "" || other == lacp.Off):
			toFar := slices.DeleteFunc(slices.Clone(links), func(l survey.Cable) bool { return c.PortOf(l.B) != far })
			c.report(unlikeEnds{end, far, toFar})
		case near == lacp.Passive && other == lacp.Passive && end.String() <= far.String():
			c.report(bothPassive{end, far})
		}
	}
}

// isMiscabled tells the suspensions that need an operator from those that follow from another finding.
func (c *checker) isMiscabled(member state.Endpoint, reason lacp.Reason) bool {
	peer, _ := c.Peer(member)
	far := c.Port(peer)
	switch {
	case reason == "", reason == lacp.MinLinks, reason == lacp.Negotiating:
		return false
	case c.blamed(member, Impaired) || c.blamed(peer, Impaired):
		return false
	case reason == lacp.OutOfSync && far != nil:
		return false // the far end knows why
	}
	in, out := survey.LostDirections(c.Port(member))
	if far != nil {
		farIn, farOut := survey.LostDirections(far)
		return far.Up && !in && !out && !farIn && !farOut
	}
	return !in && !out
}

// downMembers advises of the links that a bundle has lost while it still works.
func (c *checker) downMembers() {
	for _, cable := range c.Cables {
		if !c.Carries(cable) {
			continue
		}
		for _, l := range c.LinksOf(cable) {
			if !c.Carries(l) && !c.explained(l) {
				c.report(memberDown{l, cable})
			}
		}
	}
}

// hasSpareLink reports whether a cable would still work with one link less.
func (c *checker) hasSpareLink(cable survey.Cable) bool {
	needed := 1
	for _, end := range []state.Endpoint{cable.A, cable.B} {
		if port := c.Port(end); port != nil && port.Bundle != nil {
			needed = max(needed, port.Bundle.MinLinks)
		}
	}
	return c.WorkingLinks(cable) > needed
}

// speaksForBundle reports whether a member is the first active one, so that what all hear is reported once.
func (c *checker) speaksForBundle(member state.Endpoint) bool {
	return slices.Index(c.Port(c.PortOf(member)).Bundle.Active, member.Port) == 0
}

// onePerBundle leaves out the further cables of a miscabled bundle. No frame goes from one to another, so they close no loop.
func (c *checker) onePerBundle(cables []survey.Cable) []survey.Cable {
	used := map[state.Endpoint]bool{}
	return slices.DeleteFunc(cables, func(cable survey.Cable) (again bool) {
		for _, end := range []state.Endpoint{cable.A, cable.B} {
			again = again || used[end]
			used[end] = c.Port(end) != nil
		}
		return again
	})
}
