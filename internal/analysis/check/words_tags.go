package check

import (
	"fmt"

	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/analysis/words"
)

func (u unequalTPIDs) finding(s *survey.Survey) Finding {
	right := s.Port(u.right).TagType()
	return fault(TagMismatch, words.Places(u.right, u.wrong), "%s has tags of type %v and %s of type %v, so each takes the other's tagged frames for untagged ones.",
		u.right, right, u.wrong, s.Port(u.wrong).TagType()).
		fixedBy("Give both ends the same tpid.", words.Set(u.wrong, "tpid", right).Command())
}

func (r refusedTags) finding(*survey.Survey) Finding {
	return fault(TagMismatch, words.Places(r.from, r.to), "%s sends %s tagged, and %s accepts only untagged frames.", r.from, words.VLANs(r.vlans), r.to).
		fixedBy("Accept all frames there, or take those VLANs off the link.", words.Command("set", r.to.String(), "--unset", "accept"))
}

func (u untaggedService) finding(s *survey.Survey) Finding {
	trunk := s.Port(u.trunk)
	args := []string{"set", u.trunk.String(), "trunk-vlans", trunk.VLANs.String(), "native-vlan", "none"}
	if trunk.Accept != "" {
		args = append(args, "--unset", "accept")
	}
	return fault(UntaggedService, words.Places(u.trunk, u.customer), "%s sends VLAN %d untagged, so it drops the tagged frames that the qinq port %s puts in that VLAN.",
		u.trunk, trunk.UntaggedVLAN, u.customer).
		fixedBy("Tag that VLAN on every trunk.", words.Command(args...))
}

func (n narrowService) finding(s *survey.Survey) Finding {
	return fault(MTUMismatch, words.Places(n.trunk, n.customer), "%s has the MTU %d, and a full frame with a customer's tag from the qinq port %s needs %d.",
		n.trunk, s.Port(n.trunk).MTU, n.customer, n.needs).
		fixedBy("Leave room for the customer's tag on the provider's trunks.", words.Set(n.trunk, "mtu", n.needs).Command())
}

func (l loneQinQ) finding(*survey.Survey) Finding {
	native := "none"
	if l.native != 0 {
		native = fmt.Sprint(l.native)
	}
	return fault(TagMismatch, words.Places(l.at),
		"%s is the only qinq port of VLAN %d. It adds a second tag to frames that are tagged %[2]d already, so they do not reach %s in that VLAN.",
		l.at, l.host.vlan(), l.host.Name).
		fixedBy("Make it a trunk.",
			words.Command("set", l.at.String(), "trunk-vlans", l.vlans.String(), "native-vlan", native, "--unset", "qinq", "--unset", "access-vlan"))
}
