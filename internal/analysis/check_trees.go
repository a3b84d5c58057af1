package analysis

import (
	"fmt"
	"math"
	"slices"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
	"github.com/vswitch-fabric/fabric/internal/text"
)

const (
	longestMaxAge = 40            // seconds (802.1Q table 13-5)
	mostHops      = math.MaxUint8 // all that a BPDU has room for
	// failuresTried bounds the links whose loss is tried against the timers, nearest the root first.
	failuresTried = 32
)

// overreach is a bridge that the root's information cannot reach within the root's limits.
type overreach struct {
	node, root      *node
	distance, limit int
	byHops          bool
}

// farthest returns the bridge that is most beyond the limits, if any is.
func farthest(w *network) (worst overreach, found bool) {
	nodes := slices.Concat(w.common, w.mstis)
	byID := make(map[stp.BridgeID]*node, len(nodes))
	for _, n := range nodes {
		byID[n.id] = n
	}
	consider := func(o overreach) {
		if o.limit > 0 && o.distance-o.limit > worst.distance-worst.limit {
			worst, found = o, true
		}
	}
	for _, n := range nodes {
		if root := byID[n.best.root]; root != nil {
			consider(overreach{n, root, n.age, root.tree.MaxAge, false})
		}
		// A BPDU that arrives with one hop left is already spent.
		if root := byID[n.best.regionalRoot]; root != nil {
			consider(overreach{n, root, n.inside, root.tree.MaxHops - 1, true})
		}
	}
	return worst, found
}

func (c *checker) diameters() {
	if o, found := farthest(c.solved); found {
		c.add(o.finding(Fault, ""))
		return
	}
	var nodes []*node
	tightest := longestMaxAge
	for _, n := range c.solved.common {
		tightest = min(tightest, n.tree.MaxAge)
		if n.tree.MaxHops > 0 {
			tightest = min(tightest, n.tree.MaxHops-1)
		}
		if n.rootPort != nil && n.tree == commonTree(n.sw) {
			nodes = append(nodes, n)
		}
	}
	if len(nodes) <= tightest {
		return
	}
	slices.SortStableFunc(nodes, func(a, b *node) int { return a.hops - b.hops })
	for _, n := range nodes[:min(len(nodes), failuresTried)] {
		lost := n.rootPort.endpoint()
		w := c.network(c.Survey.segments(func(cable Cable) bool { return c.Carries(cable) && cable.A != lost && cable.B != lost }))
		if o, found := farthest(w); found {
			c.add(o.finding(Advice, fmt.Sprintf("If the link at %s fails, ", lost)))
			return
		}
	}
}

func (o overreach) finding(severity Severity, condition string) Finding {
	root := o.root.sw.Name
	f := Finding{Severity: severity, Kind: Diameter, Places: []string{o.node.sw.Name, root}}
	name, shown, words := "max-age", o.limit, []string{"set", root, "stp.max-age", fmt.Sprint(o.distance)}
	possible := o.distance <= longestMaxAge
	if o.byHops {
		name, shown, words = "max-hops", o.limit+1, []string{"set", root, "stp.region.max-hops", fmt.Sprint(o.distance + 1)}
		possible = o.distance < mostHops
	} else if delay := (o.distance+1)/2 + 1; delay > o.root.tree.ForwardDelay {
		words = append(words, "stp.forward-delay", fmt.Sprint(delay)) // 2 x (forward delay - 1) must cover max age
	}
	f.Message = fmt.Sprintf("%s%s is %d hops from the root %s%s, whose %s of %d lets its BPDUs go only %d. Bridges beyond that elect a root of their own.",
		condition, o.node.sw.Name, o.distance, root, inTree(o.node.sw, o.node.tree.ID), name, shown, o.limit)
	f.Mend = "No timer covers that: add links, or choose a root nearer the middle."
	if possible {
		f.Mend, f.Commands = fmt.Sprintf("Raise %s on the root, or choose a root nearer the middle.", name), []string{command(words...)}
	}
	return f
}

// splitRoots reports connected switches that follow different roots in the common tree.
func (c *checker) splitRoots() {
	type camps struct {
		roots     []stp.BridgeID
		followers map[stp.BridgeID][]string
	}
	pieces := c.pieces()
	byPiece := map[string]*camps{}
	var all []*camps
	for i := range c.Switches {
		tree, piece := commonTree(&c.Switches[i]), pieces.find(c.Switches[i].Name)
		if tree == nil {
			continue
		}
		if byPiece[piece] == nil {
			byPiece[piece] = &camps{followers: map[stp.BridgeID][]string{}}
			all = append(all, byPiece[piece])
		}
		in := byPiece[piece]
		if in.followers[tree.RootID] == nil {
			in.roots = append(in.roots, tree.RootID)
		}
		in.followers[tree.RootID] = append(in.followers[tree.RootID], c.Switches[i].Name)
	}
	for _, in := range all {
		if len(in.roots) > 1 {
			slices.Sort(in.roots)
			c.add(c.splitRootFinding(in.roots, in.followers))
		}
	}
}

func (c *checker) splitRootFinding(roots []stp.BridgeID, followers map[stp.BridgeID][]string) Finding {
	f := Finding{Severity: Fault, Kind: SplitRoot, Mend: c.waitOrMend()}
	var camps []string
	for _, root := range roots {
		f.Places = append(f.Places, followers[root][0])
		camps = append(camps, fmt.Sprintf("%s (for %s)", c.NameOf(root), list(followers[root])))
	}
	f.Message = fmt.Sprintf("Switches that are connected follow %d roots: %s.", len(roots), list(camps))
	way := wayThrough(slices.DeleteFunc(c.backbone(), func(cable Cable) bool { return !c.Carries(cable) }), f.Places[0], f.Places[1])
	var ends []state.Endpoint
	for _, cable := range way {
		ends = append(ends, cable.A, cable.B)
	}
	if cause, commands := c.bpduBarriers(ends, frame.DefaultVLAN); cause != "" {
		f.Message += " They do not hear each other, because " + cause + "."
		f.Mend, f.Commands = "Let BPDUs pass between them.", commands
	}
	return f
}

func (c *checker) waitOrMend() string {
	if c.found(DuplicateAddress, TunnelMismatch, OneWayLink, GuardTripped, NativeVLANMismatch, Diameter) {
		return "Mend the faults above."
	}
	return "Let the tree settle: \"check --wait\" does that. If this stays, BPDUs are being lost on the way there."
}

// wrongTrees reports, for each tree, where it departs from the reference solver's.
func (c *checker) wrongTrees() {
	if c.found(DuplicateAddress, NativeVLANMismatch, SplitRoot, Diameter) {
		return // it would only repeat them
	}
	var order []stp.TreeID
	byTree := map[stp.TreeID][]Difference{}
	for _, d := range (Solution{c.solved}).Differences() {
		if d.Port != "" && c.Switch(d.Switch).Tree(d.Tree).Port(d.Port).Inconsistent != "" {
			continue
		}
		if byTree[d.Tree] == nil {
			order = append(order, d.Tree)
		}
		byTree[d.Tree] = append(byTree[d.Tree], d)
	}
	for _, id := range order {
		d := byTree[id][0]
		f := Finding{Severity: Fault, Kind: WrongTree, Mend: c.waitOrMend()}
		for _, each := range byTree[id] {
			if at := place(state.Endpoint{Switch: each.Switch, Port: each.Port}); !slices.Contains(f.Places, at) {
				f.Places = append(f.Places, at)
			}
		}
		f.Message = fmt.Sprintf("On %s%s, %s is %s, where the reference solver has %s.", f.Places[0], inTree(c.Switch(d.Switch), id), d.What, d.Got, d.Want)
		if more := len(byTree[id]) - 1; more > 0 {
			f.Message += fmt.Sprintf(" The tree has %s.", text.Count(more, "more difference"))
		}
		c.add(f)
	}
}
