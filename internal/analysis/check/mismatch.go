package check

import (
	"cmp"
	"slices"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

// neighbours yields each port of a LAN with the first port of that LAN. A qinq port reads no tag, so
// it is left out.
func (c *checker) neighbours(yield func(a, b state.Endpoint) bool) {
	for _, segment := range c.segments {
		ends := slices.DeleteFunc(slices.Clone(segment.Ends), c.IsQinQ)
		for i, end := range ends {
			if i > 0 && !yield(ends[0], end) {
				return
			}
		}
	}
}

// nativesClash reports whether an untagged frame from one port misses its VLAN at the other.
func nativesClash(a, b *state.Port) bool {
	if a.UntaggedVLAN == 0 || b.UntaggedVLAN == 0 {
		native := max(a.UntaggedVLAN, b.UntaggedVLAN)
		return native != 0 && a.VLANs.Has(native) && b.VLANs.Has(native)
	}
	return a.UntaggedVLAN != b.UntaggedVLAN
}

// accessFacesTrunk reports whether Rapid PVST+ holds an access port for the BPDUs of a trunk.
func (c *checker) accessFacesTrunk(access, trunk state.Endpoint) bool {
	return c.Port(access).Access && !c.Port(trunk).Access && slices.ContainsFunc(c.Switch(access.Switch).Trees, func(tree state.Tree) bool {
		port := tree.Port(access.Port)
		return port != nil && port.Inconsistent == stp.NativeVLANInconsistent
	})
}

func (c *checker) nativeVLANs() {
	for a, b := range c.neighbours {
		switch {
		case c.accessFacesTrunk(b, a):
			c.report(accessFacingTrunk{b, a})
		case c.accessFacesTrunk(a, b):
			c.report(accessFacingTrunk{a, b})
		case !nativesClash(c.Port(a), c.Port(b)):
		case c.untagsAccessVLAN(a, b):
			c.report(nativeClash{right: b, wrong: a})
		case c.untagsAccessVLAN(b, a):
			c.report(nativeClash{right: a, wrong: b})
		case c.Port(a).UntaggedVLAN <= frame.DefaultVLAN && c.Port(b).UntaggedVLAN != 0:
			c.report(nativeClash{right: b, wrong: a}) // the end that was left at its default is more likely the mistake
		default:
			c.report(nativeClash{right: a, wrong: b})
		}
	}
	for end, neighbor := range c.foreignNeighbors {
		if own := c.Port(end).UntaggedVLAN; !c.IsQinQ(end) && neighbor.UntaggedVLAN != 0 && own != 0 && neighbor.UntaggedVLAN != own {
			c.report(foreignNative{end, neighbor.UntaggedVLAN})
		}
	}
}

// untagsAccessVLAN reports whether a trunk has the hosts' access VLAN as its native one, and could take the
// far end's default instead. Copying its setting to the far end would spread a bad practice.
func (c *checker) untagsAccessVLAN(trunk, far state.Endpoint) bool {
	port := c.Port(trunk)
	if port.Access || !port.VLANs.Has(frame.DefaultVLAN) || c.Port(far).UntaggedVLAN != frame.DefaultVLAN {
		return false
	}
	return slices.ContainsFunc(c.subnets, func(n subnet) bool {
		return slices.ContainsFunc(n.stations, func(st station) bool { return st.port.Access && st.port.UntaggedVLAN == port.UntaggedVLAN })
	})
}

func (c *checker) foreignNeighbors(yield func(state.Endpoint, state.Neighbor) bool) {
	for end, port := range c.EachPort {
		if port.Member != nil && !c.speaksForBundle(end) {
			continue
		}
		for _, neighbor := range port.LLDP.Neighbors {
			if c.SwitchOf(neighbor) == nil && !yield(c.PortOf(end), neighbor) {
				return
			}
		}
	}
}

func (c *checker) mtus() {
	for a, b := range c.neighbours {
		switch {
		case c.Port(a).MTU < c.Port(b).MTU:
			c.report(unequalMTUs{a, b})
		case c.Port(a).MTU > c.Port(b).MTU:
			c.report(unequalMTUs{b, a})
		}
	}
	for end, neighbor := range c.foreignNeighbors {
		// Systems differ in whether the frame size counts the header, a tag and the FCS.
		const overhead = frame.HeaderLen + frame.TagLen + 4
		if size, mtu := neighbor.MaxFrameSize, c.Port(end).MTU; size != 0 && (size < mtu || size > mtu+overhead) {
			c.report(foreignMTU{end, size})
		}
	}
}

// smallMTUs advises of the ports that drop a full Ethernet frame, unless a mismatch has named them.
func (c *checker) smallMTUs() {
	var ports []state.Endpoint
	for end, port := range c.EachPort {
		if !port.Up || port.Member != nil || port.MTU >= frame.EthernetMTU {
			continue
		}
		if !c.blamed(end, MTUMismatch) {
			ports = append(ports, end)
		}
	}
	if ports != nil {
		c.report(smallMTUs{ports})
	}
}

// regions reports each two regions that meet. With one name, they were meant to be one region.
func (c *checker) regions() {
	ranks := c.regionRanks()
	type meeting struct {
		odd    string
		region state.Region
	}
	seen := map[meeting]bool{}
	for _, segment := range c.segments {
		ends := slices.DeleteFunc(slices.Clone(segment.Ends), func(end state.Endpoint) bool {
			return c.Switch(end.Switch).Mode != stp.ModeMSTP || c.Switch(end.Switch).Region == nil
		})
		slices.SortStableFunc(ends, func(a, b state.Endpoint) int {
			return ranks[*c.Switch(a.Switch).Region] - ranks[*c.Switch(b.Switch).Region]
		})
		for _, end := range ends {
			odd, usual := c.Switch(end.Switch), c.Switch(ends[0].Switch)
			if key := (meeting{odd.Name, *usual.Region}); *odd.Region != *usual.Region && !seen[key] {
				seen[key] = true
				alike := strings.EqualFold(strings.TrimSpace(odd.Region.Name), strings.TrimSpace(usual.Region.Name))
				c.report(regionBoundary{end, ends[0], alike})
			}
		}
	}
}

// regionRanks orders the regions by how likely each is the intended one: by its members, and then by the hosts
// whose VLANs it maps to an instance. Every finding goes by this one order, so that their commands do not undo each other.
func (c *checker) regionRanks() map[state.Region]int {
	var regions []state.Region
	members, mapped := map[state.Region]int{}, map[state.Region]int{}
	for i := range c.Switches {
		sw := &c.Switches[i]
		if sw.Mode != stp.ModeMSTP || sw.Region == nil {
			continue
		}
		members[*sw.Region]++
		if members[*sw.Region] > 1 {
			continue
		}
		regions = append(regions, *sw.Region)
		for _, n := range c.subnets {
			for _, st := range n.stations {
				if tree := sw.TreeOf(st.vlan()); tree != nil && tree.ID != stp.CommonTree {
					mapped[*sw.Region]++
				}
			}
		}
	}
	slices.SortStableFunc(regions, func(a, b state.Region) int { return cmp.Or(members[b]-members[a], mapped[b]-mapped[a]) })
	ranks := map[state.Region]int{}
	for i, region := range regions {
		ranks[region] = i
	}
	return ranks
}
