package graph

import (
	"slices"
)

// A leaf-spine is far wider than a screen, so its leaves are folded into rows above and below the spines. With two
// rows on each side, an outer leaf stands over a lane between two inner ones, and its links run through that.

const (
	widestRow    = 16
	laneWidth    = 2*boxGap + 2 // so that separate leaves it as it is
	fanHeight    = 115.0        // between the spines and the inner leaves
	narrowHeight = 38.0
	// narrowPlug is the width of a port that shows its role alone.
	narrowPlug = 11.0
)

func (l *layout) foldLeaves() {
	if len(l.rows) != 2 || len(l.rows[1]) <= widestRow {
		return
	}
	spines, leaves := l.rows[0], l.rows[1]
	above, below := leaves[:len(leaves)/2], leaves[len(leaves)/2:]
	if areCabled(above, below) {
		return
	}
	rows := [][]*box{above, spines, below}
	if len(below) > 12 && !areCabled(leaves, leaves) {
		rows = [][]*box{above[:len(above)/2], above[len(above)/2:], spines, below[:(len(below)+1)/2], below[(len(below)+1)/2:]}
		l.staggered = true
		for _, b := range rows[0] {
			b.behind = rows[1][0]
		}
		for _, b := range rows[4] {
			b.behind = rows[3][0]
		}
	}
	l.rows = nil
	for row, boxes := range rows {
		for _, b := range boxes {
			l.addToRow(b, row)
			b.parent = nil // every spine pulls alike
			b.narrow = l.staggered
		}
	}
}

func areCabled(some, others []*box) bool {
	return slices.ContainsFunc(some, func(b *box) bool {
		return slices.ContainsFunc(b.neighbors, func(n *box) bool { return slices.Contains(others, n) })
	})
}

// stagger places five folded rows across.
func (l *layout) stagger() {
	const spines = 2
	leaves := slices.Concat(slices.Delete(slices.Clone(l.rows), spines, spines+1)...)
	widest := 0.0
	for _, b := range leaves {
		widest = max(widest, b.width)
	}
	for _, b := range leaves {
		b.width = widest
		b.x = float64(b.column) * (widest + laneWidth)
		if b.behind != nil {
			b.x += (widest + laneWidth) / 2
		}
	}
	packRow(l.rows[spines], laneWidth)
}

// throughLane returns the route from a to b, if one is on an outer leaf and the other on a spine.
func throughLane(a, b *plug) (route, bool) {
	leaf, spine := a, b
	if a.box.behind == nil {
		leaf, spine = b, a
	}
	if leaf.box.behind == nil || spine.box.hanging || leaf.side == left || leaf.side == right || spine.side != leaf.side^1 {
		return route{}, false
	}
	_, dy := leaf.side.outward()
	x := leaf.box.x + (leaf.x-leaf.box.x)*min(1, (laneWidth-4*clearance)/span(leaf.box.sides[leaf.side]))
	stops := []point{
		{leaf.x, leaf.y},
		{x, leaf.y + dy*laneWidth},
		{x, leaf.box.behind.y + dy*(leaf.box.behind.height/2+plugHeight)},
		{spine.x, spine.y},
	}
	if leaf == b {
		slices.Reverse(stops)
	}
	return upright(stops), true
}
