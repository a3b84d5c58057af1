package topology

import (
	"fmt"
	"math/rand/v2"
	"slices"
)

// graph is a generated network. Switches are numbered from 0.
type graph struct {
	names     []string
	links     [][2]int
	neighbors [][]int
	// root is the switch with the best bridge ID, and backup the one with the second best.
	root, backup int
	// access lists the switches that may have hosts.
	access []int
}

func newGraph(switches int) *graph {
	g := &graph{neighbors: make([][]int, switches), backup: min(1, switches-1)}
	for i := range switches {
		g.names, g.access = append(g.names, fmt.Sprintf("s%d", i+1)), append(g.access, i)
	}
	return g
}

func (g *graph) connect(a, b int) {
	g.links = append(g.links, [2]int{a, b})
	g.neighbors[a], g.neighbors[b] = append(g.neighbors[a], b), append(g.neighbors[b], a)
}

func ring(switches int) *graph {
	g := newGraph(switches)
	for i := range switches {
		g.connect(i, (i+1)%switches)
	}
	return g
}

func mesh(switches int) *graph {
	g := newGraph(switches)
	for a := range switches {
		for b := a + 1; b < switches; b++ {
			g.connect(a, b)
		}
	}
	return g
}

// grid has its root in the middle, which halves the depth of the tree.
func grid(rows, columns int) *graph {
	g := newGraph(rows * columns)
	for i := range g.names {
		if (i+1)%columns != 0 {
			g.connect(i, i+1)
		}
		if i+columns < len(g.names) {
			g.connect(i, i+columns)
		}
	}
	g.root = (rows-1)/2*columns + (columns-1)/2
	g.backup = slices.Max(append([]int{g.root}, g.neighbors[g.root]...))
	return g
}

func leafSpine(spines, leaves int) *graph {
	g := newGraph(spines + leaves)
	g.access = g.access[spines:]
	for spine := range spines {
		g.names[spine] = fmt.Sprintf("spine%d", spine+1)
	}
	for i, leaf := range g.access {
		g.names[leaf] = fmt.Sprintf("leaf%d", i+1)
		for spine := range spines {
			g.connect(spine, leaf)
		}
	}
	return g
}

// random is connected, and has no parallel links.
func random(switches, links int, seed uint64) *graph {
	g, source := newGraph(switches), rand.NewPCG(seed, 0)
	// rand.Rand may change its algorithms between releases, and a seed must keep its lab.
	below := func(n int) int { return int(source.Uint64() % uint64(n)) }
	for i := 1; i < switches; i++ {
		g.connect(below(i), i)
	}
	for len(g.links) < links {
		if a, b := below(switches), below(switches); a < b && !slices.Contains(g.neighbors[a], b) {
			g.connect(a, b)
		}
	}
	return g
}

const none = -1

// depth returns the most hops from the root that a switch can be after any one link or switch has failed.
func (g *graph) depth() int {
	parents := make([]int, len(g.names))
	deepest := g.search(g.root, none, none, parents)
	scratch := make([]int, len(g.names))
	for failed := range g.names {
		if failed == g.root {
			deepest = max(deepest, g.search(g.backup, failed, none, scratch))
		} else {
			// Only the loss of a link of the tree makes a path longer.
			deepest = max(deepest, g.search(g.root, failed, none, scratch), g.search(g.root, failed, parents[failed], scratch))
		}
	}
	return deepest
}

// search returns the most hops from start, and fills in parents. It does not enter the switch
// avoid: from the switch from, or from anywhere if that is none.
func (g *graph) search(start, avoid, from int, parents []int) (hops int) {
	for i := range parents {
		parents[i] = none
	}
	parents[start] = start
	for level, reached := []int{start}, 1; reached < len(parents); hops++ {
		var next []int
		for _, near := range level {
			for _, far := range g.neighbors[near] {
				if parents[far] == none && (far != avoid || (from != none && from != near)) {
					parents[far], next = near, append(next, far)
				}
			}
		}
		if level, reached = next, reached+len(next); len(next) == 0 {
			break
		}
	}
	return hops
}
