package graph

import (
	"bytes"
	_ "embed"
	"encoding/xml"
	"fmt"
	"math"
	"strings"
	"unicode"

	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/stp"
	"github.com/vswitch-fabric/fabric/internal/text"
)

// Style is the style sheet of the drawings.
//
//go:embed picture.css
var Style string

const (
	legendWidth  = 640.0
	legendHeight = 62.0
	// thicket is the number of links beyond which the blocked ones are drawn faint.
	thicket = 120
)

// canvas writes SVG. Every string that it is given as an argument is escaped.
type canvas struct{ bytes.Buffer }

func (c *canvas) printf(format string, args ...any) {
	for i, arg := range args {
		if number, ok := arg.(float64); ok {
			args[i] = math.Round(number*10) / 10
		} else {
			args[i] = escape(fmt.Sprint(arg))
		}
	}
	fmt.Fprintf(c, format+"\n", args...)
}

// escape keeps a string's value for an XML parser, and its control characters from a terminal.
func escape(s string) string {
	var plain, safe strings.Builder
	_ = xml.EscapeText(&plain, []byte(s)) // a Builder takes everything
	for _, r := range plain.String() {
		if unicode.IsGraphic(r) {
			safe.WriteRune(r)
		} else {
			fmt.Fprintf(&safe, "&#%d;", r)
		}
	}
	return safe.String()
}

func (c *canvas) open(width, height float64) {
	c.printf(`<svg xmlns="http://www.w3.org/2000/svg" class="picture" width="%v" height="%v" viewBox="0 0 %[1]v %[2]v">`, width, height)
}

// SVG returns a document that stands alone, with its style and a legend.
func (p Picture) SVG() []byte {
	l := newLayout(p)
	width := max(l.width, legendWidth)
	var c canvas
	c.open(width, l.height+legendHeight)
	c.printf(`<title>%v</title>`, text.Printable(p.Title))
	c.WriteString("<style>\n" + Style + "</style>\n")
	c.printf(`<rect class="paper" width="100%%" height="100%%"/>`)
	c.printf(`<g transform="translate(%v 0)">`, (width-l.width)/2)
	c.fabric(p, l)
	c.printf(`</g><g transform="translate(%v %v)">`, (width-legendWidth)/2, l.height)
	c.legend()
	c.printf(`</g></svg>`)
	return c.Bytes()
}

// Drawing returns the SVG of the fabric alone, for a page that has the Style and shows the Legend.
func (p Picture) Drawing() string {
	l := newLayout(p)
	var c canvas
	c.open(l.width, l.height)
	c.fabric(p, l)
	c.printf(`</svg>`)
	return c.String()
}

// Legend returns the SVG that explains a Drawing.
func Legend() string {
	var c canvas
	c.open(legendWidth, legendHeight)
	c.legend()
	c.printf(`</svg>`)
	return c.String()
}

func (c *canvas) fabric(p Picture, l *layout) {
	class := "fabric"
	if len(l.lines) > thicket {
		class += " dense"
	}
	c.printf(`<g class="%v">`, class)
	c.WriteString(strings.Join(l.parts(p), ""))
	for _, line := range l.lines {
		for _, plug := range line {
			if plug.width() > 0 && plug.box.compact && !plug.box.narrow {
				c.tinyName(plug)
			}
		}
	}
	c.printf(`</g>`)
}

// parts returns the SVG of each link, each node and each port.
func (l *layout) parts(p Picture) (parts []string) {
	var c canvas
	take := func() {
		parts = append(parts, c.String())
		c.Reset()
	}
	for i, line := range l.lines {
		c.line(p.Links[i], l.routes[i], line[0].side == left || line[0].side == right)
		take()
	}
	for _, b := range l.boxes {
		c.box(b)
		take()
	}
	for _, line := range l.lines {
		for _, plug := range line {
			name := plug.Port
			if plug.box.compact {
				name = ""
			}
			if plug.width() > 0 {
				c.plug(plug.End, name, plug.x, plug.y, plug.width())
				take()
			}
		}
	}
	return parts
}

func (c *canvas) line(link Link, way route, straight bool) {
	c.printf(`<g class="link %v" data-a="%v" data-b="%v"><title>%v</title>`, link.Status, link.Ends[0].Endpoint, link.Ends[1].Endpoint, text.Printable(link.String()))
	c.printf(`<path class="reach" d="%v"/><path class="wire" d="%[1]v"/>`, way.path)
	if link.Members > 0 && link.Status != Down {
		badge := way.at(1.0 / 3) // the middle is for the rate, and where lines tend to cross
		if straight {
			badge = way.at(0.5) // a line straight across has no other room
		}
		c.bundleBadge(link, badge.x, badge.y)
	}
	if link.Status == Down {
		middle := way.at(0.5)
		c.cross(middle.x, middle.y)
	}
	c.printf(`</g>`)
}

// bundleBadge draws the ring that marks a bundle, with the number of its links.
func (c *canvas) bundleBadge(link Link, x, y float64) {
	class, count := "bundle", fmt.Sprint("×", link.Members)
	if link.Working < link.Members {
		class = "bundle degraded"
		count = fmt.Sprint(link.Working, "/", link.Members)
	}
	c.printf(`<g class="%v"><ellipse cx="%v" cy="%v" rx="15" ry="8"/><text x="%[2]v" y="%[4]v">%v</text></g>`, class, x, y, y+3.5, count)
}

func (c *canvas) cross(x, y float64) {
	c.printf(`<path class="cross" d="M%v %vl10 10m0 -10l-10 10"/>`, x-5, y-5)
}

func (c *canvas) box(b *box) {
	classes, radius := string(b.Kind), 9.0
	if b.Root {
		classes += " root"
	}
	if b.Down {
		classes += " down"
	}
	if b.hanging || b.Kind == survey.DeviceHub || b.Kind == survey.DeviceSegment {
		radius = min(b.height/2, 22)
	}
	about := strings.TrimSpace(b.Name + " " + b.Detail)
	if b.ID != 0 {
		about += ", bridge ID " + b.ID.String()
	}
	c.printf(`<g class="node %v" data-name="%v" data-x="%v" data-y="%v"><title>%v</title>`, classes, b.Name, b.x, b.y, text.Printable(about))
	c.printf(`<rect x="%v" y="%v" width="%v" height="%v" rx="%v"/>`, b.x-b.width/2, b.y-b.height/2, b.width, b.height, radius)
	if b.hanging || b.compact || b.Detail == "" {
		c.printf(`<text class="name" x="%v" y="%v">%v</text>`, b.x, b.y+5, shorten(b.Name))
	} else {
		c.printf(`<text class="name" x="%v" y="%v">%v</text>`, b.x, b.y, shorten(b.Name))
		c.printf(`<text class="detail" x="%v" y="%v">%v</text>`, b.x, b.y+14, shorten(b.Detail))
	}
	c.printf(`</g>`)
}

var letterOfRole = map[stp.Role]string{
	stp.RoleRoot: "R", stp.RoleDesignated: "D", stp.RoleAlternate: "A", stp.RoleBackup: "B", stp.RoleMaster: "M", stp.RoleDisabled: "×",
}

// plug draws a port. A letter gives its role, and the shape its state: round and filled when it
// forwards, round and dashed while it learns, square and hollow when it discards. A ring marks a Note.
func (c *canvas) plug(end End, name string, x, y, width float64) {
	radius := min(plugHeight, width) / 2
	if end.State == stp.Discarding {
		radius = 1
	}
	c.printf(`<g class="port %v %v" data-port="%v">`, end.Role, end.State, end.Endpoint)
	c.printf(`<title>%v</title>`, text.Printable(end.label()))
	c.printf(`<rect x="%v" y="%v" width="%v" height="%v" rx="%v"/>`, x-width/2, y-plugHeight/2, width, plugHeight, radius)
	if end.Note != "" {
		c.printf(`<rect class="ring" x="%v" y="%v" width="%v" height="%v" rx="%v"/>`, x-width/2-2, y-plugHeight/2-2, width+4, plugHeight+4, radius+2)
	}
	gap := 0.0
	if name != "" {
		gap = 3
	}
	c.printf(`<text x="%v" y="%v">%v<tspan dx="%v">%v</tspan></text></g>`, x, y+3.8, shorten(name), gap, letterOfRole[end.Role])
}

// tinyName writes the name of a compact box's port just inside the box, or above a port at its side.
func (c *canvas) tinyName(p *plug) {
	y := p.y - plugHeight/2 - 2
	if p.side == top {
		y = p.y + plugHeight/2 + 8
	}
	dx, _ := p.side.outward()
	class := "tiny"
	if p.box.Root && dx == 0 {
		class += " on-root"
	}
	c.printf(`<text class="%v" x="%v" y="%v">%v</text>`, class, p.x+3*dx, y, shorten(p.Port))
}

func (c *canvas) legend() {
	c.printf(`<g class="legend">`)
	x := 24.0
	caption := func(y, indent float64, words string) {
		c.printf(`<text class="caption" x="%v" y="%v">%v</text>`, x+indent, y+4, words)
		x += indent + textWidth(words, 6.2) + 20
	}
	for _, role := range []stp.Role{stp.RoleRoot, stp.RoleDesignated, stp.RoleMaster, stp.RoleAlternate, stp.RoleBackup, stp.RoleDisabled} {
		end := End{Role: role, State: stp.Forwarding}
		if role == stp.RoleAlternate || role == stp.RoleBackup || role == stp.RoleDisabled {
			end.State = stp.Discarding
		}
		c.plug(end, "", x+12, 17, 24)
		caption(17, 30, string(role))
	}
	x = 24
	for _, portState := range []stp.PortState{stp.Forwarding, stp.Learning, stp.Discarding} {
		c.plug(End{State: portState}, "", x+12, 44, 24)
		caption(44, 30, string(portState))
	}
	for _, link := range []struct {
		status Status
		words  string
	}{{Forwarding, "in the tree"}, {Blocked, "blocked"}, {Down, "down"}} {
		c.printf(`<g class="link %v"><path class="wire" d="M%v 44h26"/>`, link.status, x)
		if link.status == Down {
			c.cross(x+13, 44)
		}
		c.printf(`</g>`)
		caption(44, 32, link.words)
	}
	c.printf(`</g>`)
}
