package survey

import (
	"fmt"
	"slices"

	"github.com/vswitch-fabric/fabric/internal/analysis/words"
	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/lacp"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// Restoring returns the commands that undo what an operator has done to a cable.
func (s *Survey) Restoring(cable Cable) (commands []string) {
	for _, l := range s.LinksOf(cable) {
		commands = append(commands, s.restoringLink(l)...)
	}
	for _, end := range []state.Endpoint{s.PortOf(cable.A), s.PortOf(cable.B)} {
		if port := s.Port(end); port != nil && port.Bundle != nil && !port.Enabled {
			commands = append(commands, words.Set(end, "enabled", true).Command())
		}
	}
	return commands
}

func (s *Survey) restoringLink(cable Cable) (commands []string) {
	replugged := false
	for _, end := range []state.Endpoint{cable.A, cable.B} {
		port := s.Port(end)
		if port == nil || port.Bundle != nil {
			continue
		}
		if port.Cable != "" && port.Cable != link.Plugged && !replugged {
			commands = append(commands, words.Command("link", "up", end.String()))
			replugged = true
		}
		if port.DownReason == state.DownDisabled {
			commands = append(commands, words.Set(end, "enabled", true).Command())
		}
		if s.isDownByImpairment(end) {
			commands = append(commands, words.Command("link", "impair", end.String(), "--clear"))
		}
	}
	return commands
}

// WhyDown says in a few words why a cable carries nothing.
func (s *Survey) WhyDown(cable Cable) string {
	best, bestRank := "", 0
	ends := []state.Endpoint{s.PortOf(cable.A), s.PortOf(cable.B)}
	for _, l := range s.LinksOf(cable) {
		ends = append(ends, l.A, l.B)
	}
	for _, end := range ends {
		if port := s.Port(end); port != nil {
			if reason, rank := s.whyPortDown(end, port); rank > bestRank {
				best = reason
				bestRank = rank
			}
		}
	}
	return best
}

// whyPortDown ranks a cause above what merely follows from one. A working port has rank zero.
func (s *Survey) whyPortDown(end state.Endpoint, port *state.Port) (reason string, rank int) {
	switch peer, _ := s.Peer(end); {
	case port.DownReason == state.DownDisabled:
		return fmt.Sprintf("%s is disabled in its config", end), 3
	case port.DownReason == state.DownUnplugged:
		return fmt.Sprintf("the cable is unplugged at %s", end), 3
	case port.DownReason == state.DownBPDUGuard:
		return fmt.Sprintf("BPDU guard has shut %s", end), 3
	case port.Cable == link.Cut, port.Cable == link.CutIn, port.Cable == link.CutOut:
		return fmt.Sprintf("the cable is cut at %s", end), 3
	case s.SendsWrongVNI(end, peer):
		return fmt.Sprintf("%s sends a VNI that %s does not take", end, peer), 3
	case port.Impairment.Loss >= 100:
		return describeImpaired(end, port), 3
	case s.isDownByImpairment(end):
		return describeImpaired(end, port), 2
	case port.DownReason == state.DownMinLinks:
		return fmt.Sprintf("%s has fewer than the %d working members that min-links asks for", end, port.Bundle.MinLinks), 3
	case port.Member != nil && port.Member.Suspended == lacp.OutOfSync:
		return fmt.Sprintf("%s is suspended, as %s", end, port.Member.Suspended.Explain()), 1
	case port.Member != nil && port.Member.Suspended != "":
		return fmt.Sprintf("%s is suspended, as %s", end, port.Member.Suspended.Explain()), 2
	case port.Bundle != nil && len(port.Bundle.Members) == 0:
		return fmt.Sprintf("%s has no members", end), 3
	case port.Up, port.Bundle != nil:
		return "", 0
	case port.Fault != "":
		return fmt.Sprintf("%s reports %q", end, port.Fault), 2
	case port.DownReason == state.DownPeer:
		return fmt.Sprintf("the far end of %s has said that it is down", end), 1
	case port.DownReason == state.DownBFD:
		return fmt.Sprintf("BFD on %s gets no answer", end), 1
	default:
		return fmt.Sprintf("%s has no carrier", end), 1
	}
}

// isDownByImpairment reports whether the port is set to lose every frame, or so many that BFD has given up at either end.
func (s *Survey) isDownByImpairment(end state.Endpoint) bool {
	peer, _ := s.Peer(end)
	givenUp := slices.ContainsFunc([]*state.Port{s.Port(end), s.Port(peer)}, func(port *state.Port) bool {
		return port != nil && (port.DownReason == state.DownBFD || port.DownReason == state.DownPeer)
	})
	loss := s.Port(end).Impairment.Loss
	return loss >= 100 || loss > 0 && givenUp
}

func describeImpaired(end state.Endpoint, port *state.Port) string {
	return fmt.Sprintf("%s is impaired (%s)", end, config.DescribeImpairment(port.Impairment))
}
