package graph

import (
	"cmp"
	"regexp"
	"slices"
)

// Rows come from the cabling and from groups, and never from the tree. So the picture stays still when
// a link fails, the root changes or another VLAN is chosen.

// topGroup matches the names that engineers give to the top of a network.
var topGroup = regexp.MustCompile(`(?i)^(cores?|spines?|backbone)$`)

// assignRows puts each box in the row of its distance in cables from the top, where a group counts
// as one box. No link then spans more than one row.
func (l *layout) assignRows() {
	groups := l.rowGroups()
	for _, first := range l.boxes {
		if first.row >= 0 || first.hanging {
			continue
		}
		var queue []*box
		seat := func(b, parent *box, row int) {
			for _, mate := range append([]*box{b}, groups[b.Group]...) {
				if mate.row < 0 {
					l.addToRow(mate, row)
					mate.parent = parent
					queue = append(queue, mate)
				}
			}
		}
		for _, b := range topOf(first) {
			seat(b, nil, 0)
		}
		for ; len(queue) > 0; queue = queue[1:] {
			for _, next := range queue[0].neighbors {
				if next.row < 0 {
					seat(next, queue[0], queue[0].row+1)
				}
			}
		}
	}
}

func (l *layout) addToRow(b *box, row int) {
	if row == len(l.rows) {
		l.rows = append(l.rows, nil)
	}
	b.row = row
	b.column = len(l.rows[row])
	l.rows[row] = append(l.rows[row], b)
}

// rowGroups returns the groups that are tiers. One that holds everything, or a switch with several
// others below it, is a site and would not fit in a row.
func (l *layout) rowGroups() map[string][]*box {
	const mostPeers = 2
	groups := map[string][]*box{}
	standing := l.standing()
	for _, b := range standing {
		groups[b.Group] = append(groups[b.Group], b)
	}
	delete(groups, "")
	for _, b := range standing {
		peers := countFunc(b.neighbors, func(n *box) bool { return n.Group == b.Group })
		if peers > mostPeers || len(groups[b.Group]) == len(standing) {
			delete(groups, b.Group)
		}
	}
	return groups
}

func countFunc(boxes []*box, test func(*box) bool) (n int) {
	for _, b := range boxes {
		if test(b) {
			n++
		}
	}
	return n
}

// distances returns the boxes that cables join to one, the nearest first, and how many cables away each is.
func distances(from *box) ([]*box, map[*box]int) {
	found := []*box{from}
	hops := map[*box]int{from: 0}
	for i := 0; i < len(found); i++ {
		for _, next := range found[i].neighbors {
			if _, seen := hops[next]; !seen {
				hops[next] = hops[found[i]] + 1
				found = append(found, next)
			}
		}
	}
	return found, hops
}

// topOf returns the top row of the part of the network that holds a box.
func topOf(b *box) []*box {
	part, _ := distances(b)
	slices.SortFunc(part, func(a, b *box) int { return a.index - b.index })
	if named := slices.DeleteFunc(slices.Clone(part), func(b *box) bool { return !topGroup.MatchString(b.Group) }); len(named) > 0 {
		return named
	}
	first, middle := part[0], centerOf(part)
	twins := slices.DeleteFunc(part, func(b *box) bool { return b != middle && !b.isTwinOf(middle) })
	below := countFunc(middle.neighbors, func(n *box) bool { return !slices.Contains(twins, n) })
	// A square is a pair of cores only if its hosts are all on the other pair.
	if len(twins) > 1 && (below > len(twins) || below == len(twins) && !slices.ContainsFunc(twins, (*box).hasHosts)) {
		return twins
	}
	// With no tiers to be seen, the file's first switch is likely the one that its author has at the top.
	if 4*len(first.neighbors) >= 3*len(middle.neighbors) {
		return []*box{first}
	}
	return []*box{middle}
}

// centerOf returns the box from which the farthest is nearest, and among those the one that is nearest to all.
func centerOf(part []*box) *box {
	const mostTried = 128 // each costs a walk of the whole network
	tried := slices.Clone(part)
	slices.SortStableFunc(tried, func(a, b *box) int { return len(b.neighbors) - len(a.neighbors) })
	tried = tried[:min(len(tried), mostTried)]
	farthest, total := map[*box]int{}, map[*box]int{}
	for _, b := range tried {
		_, hops := distances(b)
		for _, n := range hops {
			farthest[b] = max(farthest[b], n)
			total[b] += n
		}
	}
	return slices.MinFunc(tried, func(a, b *box) int {
		return cmp.Or(farthest[a]-farthest[b], total[a]-total[b], a.hosts()-b.hosts())
	})
}

// isTwinOf reports whether two boxes serve mostly the same neighbours, as two cores or two spines do.
func (b *box) isTwinOf(other *box) bool {
	shared := countFunc(b.neighbors, func(n *box) bool { return slices.Contains(other.neighbors, n) })
	return shared >= 2 && 3*shared >= 2*max(len(b.neighbors), len(other.neighbors))
}

func (b *box) hasHosts() bool { return b.hosts() > 0 }

func (b *box) hosts() (n int) {
	for _, p := range b.plugs {
		if p.far.box.hanging {
			n++
		}
	}
	return n
}
