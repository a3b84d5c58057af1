package graph

import (
	"fmt"
	"math"
	"slices"
	"strings"
)

const (
	// A line keeps clearance from a box, and turns at cornerRoom from its corner.
	clearance  = 2.0
	cornerRoom = 9.0
	// maxRouted is the number of boxes beyond which no detours are sought, as that would take too long.
	maxRouted = 300
)

type rectangle struct{ from, to point }

func (r rectangle) grown(by float64) rectangle {
	return rectangle{point{r.from.x - by, r.from.y - by}, point{r.to.x + by, r.to.y + by}}
}

func (r rectangle) overlaps(other rectangle) bool {
	return r.from.x < other.to.x && other.from.x < r.to.x && r.from.y < other.to.y && other.from.y < r.to.y
}

// cuts reports whether the straight line from p to q passes through the rectangle.
func (r rectangle) cuts(p, q point) bool {
	if !r.overlaps(rectangle{point{min(p.x, q.x), min(p.y, q.y)}, point{max(p.x, q.x), max(p.y, q.y)}}) {
		return false
	}
	var onLeft, onRight bool
	for _, corner := range r.corners() {
		turn := (q.x-p.x)*(corner.y-p.y) - (q.y-p.y)*(corner.x-p.x)
		onLeft = onLeft || turn < 0
		onRight = onRight || turn > 0
	}
	return onLeft && onRight
}

func (r rectangle) corners() [4]point {
	return [4]point{r.from, {r.to.x, r.from.y}, r.to, {r.from.x, r.to.y}}
}

func (b *box) outline() rectangle {
	return rectangle{point{b.x - b.width/2, b.y - b.height/2}, point{b.x + b.width/2, b.y + b.height/2}}
}

// route is the way of a link.
type route struct {
	path   string  // in SVG
	points []point // close enough together to stand for it
}

// at returns the point at a fraction of the route's length.
func (r route) at(fraction float64) point {
	length := 0.0
	for i, p := range r.points[1:] {
		length += p.distance(r.points[i])
	}
	rest := fraction * length
	for i, q := range r.points[1:] {
		p := r.points[i]
		step := p.distance(q)
		if rest < step {
			return point{p.x + (q.x-p.x)*rest/step, p.y + (q.y-p.y)*rest/step}
		}
		rest -= step
	}
	return r.points[0]
}

// routeLinks gives each link a curve, or a detour if the curve would run through a box.
func (l *layout) routeLinks() {
	var obstacles []rectangle
	if len(l.boxes) <= maxRouted {
		for _, b := range l.boxes {
			obstacles = append(obstacles, b.outline().grown(clearance))
		}
	}
	for _, line := range l.lines {
		a, b := line[0], line[1]
		way, inLane := throughLane(a, b)
		if !inLane {
			way = curve(a, b)
		}
		if !a.box.hanging && !b.box.hanging && !isClear(obstacles, way.points...) {
			if turns := detour(obstacles, a.tip(), b.tip()); turns != nil {
				way = polyline(slices.Concat([]point{{a.x, a.y}}, turns, []point{{b.x, b.y}}))
			}
		}
		l.routes = append(l.routes, way)
	}
}

func isClear(obstacles []rectangle, points ...point) bool {
	for i, p := range points[1:] {
		if slices.ContainsFunc(obstacles, func(r rectangle) bool { return r.cuts(points[i], p) }) {
			return false
		}
	}
	return true
}

// tip is the point just beyond a plug.
func (p *plug) tip() point {
	dx, dy := p.side.outward()
	return point{p.x + dx*(p.width()/2+cornerRoom), p.y + dy*(plugHeight/2+cornerRoom)}
}

// curve leaves each plug straight away from its box.
func curve(a, b *plug) route {
	pull := math.Abs(b.y-a.y) * 0.55
	switch a.side {
	case b.side:
		pull = sag(a.box.x-b.box.x) * 4 / 3
	case left, right:
		pull = math.Abs(b.x-a.x) * 0.55
	}
	ax, ay := a.side.outward()
	bx, by := b.side.outward()
	x1, y1, x2, y2 := a.x+ax*pull, a.y+ay*pull, b.x+bx*pull, b.y+by*pull
	way := routeFrom(point{a.x, a.y})
	way.curveTo(point{x1, y1}, point{x2, y2}, point{b.x, b.y})
	return way
}

// upright joins points by curves that pass each of them vertically.
func upright(stops []point) route {
	way := routeFrom(stops[0])
	for i, q := range stops[1:] {
		p := stops[i]
		pull := (q.y - p.y) * 0.55
		way.curveTo(point{p.x, p.y + pull}, point{q.x, q.y - pull}, q)
	}
	return way
}

func routeFrom(p point) route { return route{fmt.Sprintf("M%.1f %.1f", p.x, p.y), []point{p}} }

func (r *route) curveTo(first, second, end point) {
	const samples = 24
	start := r.points[len(r.points)-1]
	r.path += fmt.Sprintf("C%.1f %.1f %.1f %.1f %.1f %.1f", first.x, first.y, second.x, second.y, end.x, end.y)
	for i := range samples {
		t := float64(i+1) / samples
		r.points = append(r.points, point{bezier(t, start.x, first.x, second.x, end.x), bezier(t, start.y, first.y, second.y, end.y)})
	}
}

func bezier(t, p0, p1, p2, p3 float64) float64 {
	s := 1 - t
	return s*s*s*p0 + 3*s*s*t*p1 + 3*s*t*t*p2 + t*t*t*p3
}

// polyline joins points by straight lines with rounded corners.
func polyline(points []point) route {
	towards := func(p, q point) point {
		share := min(cornerRoom/max(p.distance(q), 1), 0.5)
		return point{p.x + (q.x-p.x)*share, p.y + (q.y-p.y)*share}
	}
	var path strings.Builder
	last := len(points) - 1
	fmt.Fprintf(&path, "M%.1f %.1f", points[0].x, points[0].y)
	for i := 1; i < last; i++ {
		in, out := towards(points[i], points[i-1]), towards(points[i], points[i+1])
		fmt.Fprintf(&path, "L%.1f %.1fQ%.1f %.1f %.1f %.1f", in.x, in.y, points[i].x, points[i].y, out.x, out.y)
	}
	fmt.Fprintf(&path, "L%.1f %.1f", points[last].x, points[last].y)
	return route{path.String(), points}
}

// detour returns the shortest way by the corners of the obstacles (A*), or nil if there is none.
func detour(obstacles []rectangle, from, to point) []point {
	type stop struct {
		point
		length  float64
		before  *stop
		visited bool
	}
	stops := []stop{{point: from}, {point: to, length: math.Inf(1)}}
	for _, r := range obstacles {
		for _, corner := range r.grown(cornerRoom).corners() {
			stops = append(stops, stop{point: corner, length: math.Inf(1)})
		}
	}
	for current := &stops[0]; current != nil; {
		if current == &stops[1] {
			var way []point
			for ; current != nil; current = current.before {
				way = append(way, current.point)
			}
			slices.Reverse(way)
			return way
		}
		current.visited = true
		var next *stop
		best := math.Inf(1)
		for i := range stops {
			s := &stops[i]
			if s.visited {
				continue
			}
			if length := current.length + current.distance(s.point); length < s.length && isClear(obstacles, current.point, s.point) {
				s.length = length
				s.before = current
			}
			if estimate := s.length + s.distance(to); estimate < best {
				best = estimate
				next = s
			}
		}
		current = next
	}
	return nil
}
