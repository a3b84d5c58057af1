package graph

import (
	"cmp"
	"slices"

	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
)

// side is an edge of a box.
type side int

const (
	top side = iota
	bottom
	left
	right
)

// box is a node's place. Its x and y are those of its centre.
type box struct {
	*Node
	index               int    // in the picture
	neighbors           []*box // each once, without hosts
	row, column         int
	x, y, width, height float64
	plugs               []*plug
	sides               [4][]*plug
	parent              *box // the box in the row above under which it is drawn
	hanging             bool // a host, which hangs on its port and is in no row
	compact             bool // drawn small, as in a crowded picture
	narrow              bool // smaller still: its ports have no names
	behind              *box // a box of the row that its links must pass
}

// plug is one end of a link, on its box. Its x and y are those of the centre of its label.
type plug struct {
	End
	box  *box
	far  *plug
	side side
	x, y float64
}

// crowd is the number of boxes beyond which they are drawn compact.
const crowd = 14

type layout struct {
	boxes         []*box
	rows          [][]*box
	lines         [][2]*plug // in the order of the links
	routes        []route    // likewise
	width, height float64
	staggered     bool // see foldLeaves
}

func newLayout(p Picture) *layout {
	l := &layout{}
	byName := map[string]*box{}
	for i := range p.Nodes {
		b := &box{Node: &p.Nodes[i], index: i, row: -1}
		l.boxes = append(l.boxes, b)
		byName[b.Name] = b
	}
	for _, link := range p.Links {
		var line [2]*plug
		for i, end := range link.Ends {
			line[i] = &plug{End: end, box: byName[end.Switch]}
			line[i].box.plugs = append(line[i].box.plugs, line[i])
		}
		line[0].far = line[1]
		line[1].far = line[0]
		l.lines = append(l.lines, line)
	}
	for _, b := range l.boxes {
		b.hanging = b.Kind == survey.DeviceHost && len(b.plugs) == 1
	}
	standing := l.standing()
	for _, b := range standing {
		b.compact = len(standing) > crowd
		b.findNeighbors()
	}
	l.assignRows()
	l.orderRows()
	l.foldLeaves()
	l.assignSides()
	l.place()
	if l.leaveRows() {
		l.placeFreely()
	}
	l.routeLinks()
	return l
}

// standing returns the boxes that do not hang on another.
func (l *layout) standing() []*box {
	return slices.DeleteFunc(slices.Clone(l.boxes), func(b *box) bool { return b.hanging })
}

func (b *box) findNeighbors() {
	for _, p := range b.plugs {
		if far := p.far.box; !far.hanging && far != b {
			b.neighbors = append(b.neighbors, far)
		}
	}
	slices.SortFunc(b.neighbors, func(m, n *box) int { return m.index - n.index })
	b.neighbors = slices.Compact(b.neighbors)
}

// leaveRows moves the boxes of a ring and those that have a position, and reports whether there were any.
func (l *layout) leaveRows() bool {
	ring := l.ring()
	placeRing(ring)
	moved := ring != nil
	for _, b := range l.standing() {
		if b.Position != nil {
			b.x = float64(b.Position.X)
			b.y = float64(b.Position.Y)
			moved = true
		}
	}
	return moved
}

// orderRows keeps the children of each box together below it, so that those links do not
// cross. It turns each subtree towards its other links, and keeps the order that tangles least.
func (l *layout) orderRows() {
	const sweeps = 16
	var best [][]*box
	least := 0
	for sweep := range sweeps {
		// Moving one row at a time keeps two subtrees from jumping past each other for ever.
		for moved := range min(len(l.rows), sweeps) {
			l.sortRows((sweep*sweeps+moved)%len(l.rows), l.pulls())
			if tangle := l.tangle(); best == nil || tangle < least {
				best = nil
				least = tangle
				for _, row := range l.rows {
					best = append(best, slices.Clone(row))
				}
			}
		}
	}
	l.rows = best
	for _, row := range l.rows {
		renumber(row)
	}
}

func renumber(row []*box) {
	for i, b := range row {
		b.column = i
	}
}

// across returns where a box stands in its row, from 0 to 1.
func (l *layout) across(b *box) float64 {
	return (float64(b.column) + 0.5) / float64(len(l.rows[b.row]))
}

// pulls returns for each box the mean place of what its subtree is linked to, besides the tree.
func (l *layout) pulls() map[*box]float64 {
	sums, counts := map[*box]float64{}, map[*box]float64{}
	for _, row := range slices.Backward(l.rows) {
		for _, b := range row {
			for _, p := range b.plugs {
				if far := p.far.box; !far.hanging && !b.isKin(far) {
					sums[b] += l.across(far)
					counts[b]++
				}
			}
			sums[b.parent] += sums[b]
			counts[b.parent] += counts[b]
			const inertia = 0.01
			sums[b] = (sums[b] + inertia*l.across(b)) / (counts[b] + inertia)
		}
	}
	return sums
}

func (b *box) isKin(other *box) bool { return b.parent == other || other.parent == b }

// sortRows sorts the siblings of one row by their pulls, and has every row follow its parents.
func (l *layout) sortRows(moved int, pulls map[*box]float64) {
	for i, row := range l.rows[1:] {
		slices.SortStableFunc(row, func(a, b *box) int {
			if a.parent == b.parent && i+1 == moved {
				return cmp.Compare(pulls[a], pulls[b])
			}
			return a.parent.column - b.parent.column
		})
		renumber(row)
	}
}

// clashes scores a standing left of b in one row: the crossings of their links, and the links within
// the row that must reach over the other.
func clashes(a, b *box) (n int) {
	const mostPairs = 4096 // beyond that, the picture is a tangle in any order
	if len(a.plugs)*len(b.plugs) > mostPairs {
		return 0
	}
	for _, p := range a.plugs {
		x := p.far.box
		if x.row == a.row && x != b && x.column > max(a.column, b.column) {
			n++
		}
		for _, q := range b.plugs {
			if y := q.far.box; !x.hanging && x.row == y.row && x.row != a.row && x.column > y.column {
				n++
			}
		}
	}
	for _, q := range b.plugs {
		if y := q.far.box; y.row == b.row && y != a && y.column < min(a.column, b.column) {
			n++
		}
	}
	return n
}

func (l *layout) tangle() (n int) {
	const reach = 32 // keeps a very wide row from taking quadratic time
	for _, row := range l.rows {
		for i, a := range row {
			for _, b := range row[i+1 : min(len(row), i+reach)] {
				n += clashes(a, b)
			}
		}
	}
	return n
}

func (p *plug) attach(s side) {
	p.side = s
	p.box.sides[s] = append(p.box.sides[s], p)
}

// assignSides sends links between rows up and down, a few links between two boxes that stand side by
// side straight across, and the others round underneath. Hosts take a side that is left free.
func (l *layout) assignSides() {
	const mostAcross = 4
	for _, line := range l.lines {
		a, b := line[0], line[1]
		if a.box.row > b.box.row || a.box.row == b.box.row && a.box.column > b.box.column {
			a, b = b, a
		}
		switch {
		case a.box.hanging || b.box.hanging:
		case a.box.row != b.box.row:
			a.attach(bottom)
			b.attach(top)
		case a.box.column+1 == b.box.column && len(a.box.sides[right]) < mostAcross && a.box.canSpare(left) && b.box.canSpare(right):
			a.attach(right)
			b.attach(left)
		default:
			a.attach(bottom)
			b.attach(bottom)
		}
	}
	for _, b := range l.boxes {
		if !b.hanging {
			free := l.hostSide(b)
			for _, p := range b.plugs {
				if p.far.box.hanging {
					p.attach(free)
				}
			}
		}
	}
}

// canSpare reports whether the box can give away the side opposite other, and still hang its hosts.
func (b *box) canSpare(other side) bool {
	return b.sides[other] == nil || !slices.ContainsFunc(b.plugs, func(p *plug) bool { return p.far.box.hanging })
}

func (l *layout) hostSide(b *box) side {
	switch {
	case b.row == 0, l.staggered && b.row == 1:
		return top
	case b.sides[bottom] == nil:
		return bottom
	case b.sides[right] != nil, b.sides[left] == nil && l.across(b) < 0.5:
		return left
	default:
		return right
	}
}
