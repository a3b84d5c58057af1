package graph

import (
	"bytes"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"os/exec"
	"regexp"
	"slices"
	"strings"
	"testing"

	"pgregory.net/rapid"

	"github.com/vswitch-fabric/fabric/internal/analysis/survey"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

func (p *Picture) join(a, b string, status Status) {
	end := func(name string) End {
		return End{Endpoint: state.Endpoint{Switch: name, Port: fmt.Sprint("p", len(p.Links))}, Role: stp.RoleDesignated, State: stp.Forwarding}
	}
	p.Links = append(p.Links, Link{Ends: [2]End{end(a), end(b)}, Status: status})
}

// joinLeavesAndSpines takes the first nodes for the spines, and the rest for leaves.
func (p *Picture) joinLeavesAndSpines(spines int) {
	for i := range p.Nodes {
		p.Nodes[i].Group = ""
		if i >= spines {
			for _, spine := range p.Nodes[:spines] {
				p.join(spine.Name, p.Nodes[i].Name, Forwarding)
			}
		}
	}
}

func randomPicture(t *rapid.T) Picture {
	var p Picture
	size := rapid.IntRange(1, 50).Draw(t, "switches")
	root := rapid.IntRange(0, size-1).Draw(t, "root")
	dragged := rapid.Bool().Draw(t, "dragged")
	coordinate := rapid.IntRange(-1000, 1000)
	for i := range size {
		p.Nodes = append(p.Nodes, Node{Name: fmt.Sprint("s", i), Kind: survey.DeviceSwitch, Root: i == root, ID: 1})
		p.Nodes[i].Group = rapid.SampledFrom([]string{"", "", "core", "edge"}).Draw(t, "group")
		if dragged {
			p.Nodes[i].Position = &topology.Position{X: coordinate.Draw(t, "x"), Y: coordinate.Draw(t, "y")}
		}
	}
	anySwitch := rapid.Map(rapid.IntRange(0, size-1), func(i int) string { return fmt.Sprint("s", i) })
	if rapid.IntRange(0, 3).Draw(t, "shape") == 0 {
		p.joinLeavesAndSpines(rapid.IntRange(2, 4).Draw(t, "spines"))
	} else {
		for range rapid.IntRange(0, 3*size).Draw(t, "links") {
			p.join(anySwitch.Draw(t, "a"), anySwitch.Draw(t, "b"), Forwarding)
		}
	}
	for i := range rapid.IntRange(0, size).Draw(t, "hosts") {
		p.Nodes = append(p.Nodes, Node{Name: fmt.Sprint("h", i), Kind: survey.DeviceHost})
		p.join(anySwitch.Draw(t, "on"), fmt.Sprint("h", i), Forwarding)
	}
	return p
}

func TestNothingOverlaps(t *testing.T) {
	type shape struct {
		name, on            string
		x, y, width, height float64
	}
	rapid.Check(t, func(t *rapid.T) {
		l := newLayout(randomPicture(t))
		var all []shape
		for _, b := range l.boxes {
			all = append(all, shape{b.Name, "", b.x, b.y, b.width, b.height})
			for _, p := range b.plugs {
				if p.width() > 0 {
					all = append(all, shape{p.String(), b.Name, p.x, p.y, p.width(), plugHeight})
				}
			}
		}
		for i, a := range all {
			if a.x < a.width/2 || a.y < a.height/2 || a.x+a.width/2 > l.width || a.y+a.height/2 > l.height {
				t.Fatalf("%v is outside the picture", a)
			}
			for _, b := range all[:i] {
				if a.on != b.name && 2*math.Abs(a.x-b.x) < a.width+b.width && 2*math.Abs(a.y-b.y) < a.height+b.height {
					t.Fatalf("%v overlaps %v", a, b)
				}
			}
		}
	})
}

func TestAPulledLinkOrANewRootMovesNothing(t *testing.T) {
	places := func(p Picture) (all [][2]float64) {
		for _, b := range newLayout(p).boxes {
			all = append(all, [2]float64{b.x, b.y})
		}
		return all
	}
	rapid.Check(t, func(t *rapid.T) {
		p := randomPicture(t)
		before := places(p)
		for i := range p.Links {
			p.Links[i].Status = rapid.SampledFrom([]Status{Forwarding, Blocked, Down}).Draw(t, "status")
		}
		for i := range p.Nodes {
			p.Nodes[i].ID = stp.BridgeID(rapid.Uint64().Draw(t, "ID"))
			p.Nodes[i].Root = rapid.Bool().Draw(t, "root")
			p.Nodes[i].Detail = rapid.SampledFrom([]string{"cost 4", "root, priority 32768"}).Draw(t, "detail")
		}
		if !slices.Equal(places(p), before) {
			t.Fatal("the boxes have moved")
		}
	})
}

func TestNoLinkRunsThroughANode(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		l := newLayout(randomPicture(t))
		for i, line := range l.lines {
			for _, b := range l.boxes {
				ownHost := b.hanging && (b == line[0].box || b == line[1].box)
				if !ownHost && !isClear([]rectangle{b.outline()}, l.routes[i].points...) {
					t.Fatalf("the link from %v to %v runs through %s", line[0].End, line[1].End, b.Name)
				}
			}
		}
	})
}

func TestRowsComeFromTheCablingAndFromGroups(t *testing.T) {
	const threeTiers = "a1-d1 a1-d2 a2-d1 a2-d2 a3-d3 a3-d4 a4-d3 a4-d4 d1-c1 d1-c2 d2-c1 d2-c2 d3-c1 d3-c2 d4-c1 d4-c2 c1-c2"
	for _, test := range []struct {
		cables string
		groups map[string]string
		want   string
	}{
		{"a1-c1 a1-c2 a2-c1 a2-c2 a3-c1 a3-c2 c1-c2", nil, "c1 c2 / a1 a2 a3"},
		{threeTiers, nil, "c1 c2 / d1 d2 d3 d4 / a1 a2 a3 a4"},
		{"a-b b-c a-c", nil, "a / b c"},
		{"a-b b-c", map[string]string{"c": "core"}, "c / b / a"},
		{"a-b b-c c-d", map[string]string{"a": "spine", "c": "edge", "d": "edge"}, "a / b / c d"},
	} {
		var p Picture
		for cable := range strings.FieldsSeq(test.cables) {
			a, b, _ := strings.Cut(cable, "-")
			for _, name := range []string{a, b} {
				if node := (Node{Name: name, Kind: survey.DeviceSwitch}); !slices.Contains(p.Nodes, node) {
					p.Nodes = append(p.Nodes, node)
				}
			}
			p.join(a, b, Forwarding)
		}
		var rows []string
		for _, row := range newLayout(p.Arrange(topology.Arrangement{Groups: test.groups})).rows {
			var names []string
			for _, b := range row {
				names = append(names, b.Name)
			}
			slices.Sort(names)
			rows = append(rows, strings.Join(names, " "))
		}
		if got := strings.Join(rows, " / "); got != test.want {
			t.Errorf("%s: got %s, want %s", test.cables, got, test.want)
		}
	}
}

// Each is short enough to be drawn whole.
var awkwardNames = []string{`</text><script>x</script>`, `"] -- x [URL="y`, `a\N\`, `&lt;b&gt; #35; %%{x}%%`, "`**b**`|x", "<b>x</b>"}

func awkwardPicture() Picture {
	p := Picture{Title: awkwardNames[0], Nodes: []Node{{Name: "s1\x1b[2J\n\u202e", Kind: survey.DeviceSwitch}}}
	for _, name := range awkwardNames {
		p.Nodes = append(p.Nodes, Node{Name: name, Detail: name, Kind: survey.DeviceBridge})
		p.join(p.Nodes[0].Name, name, Down)
		link := &p.Links[len(p.Links)-1]
		link.Ends[1].Port, link.Reason = name, name
	}
	return p
}

func wantNamesAsText(t *testing.T, svg []byte) {
	t.Helper()
	var texts []string
	for decoder := xml.NewDecoder(bytes.NewReader(svg)); ; {
		token, err := decoder.Token()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			t.Fatal(err)
		}
		switch token := token.(type) {
		case xml.StartElement:
			if !slices.Contains([]string{"svg", "title", "style", "g", "rect", "path", "polygon", "text", "tspan"}, token.Name.Local) {
				t.Errorf("there is an element %s", token.Name.Local)
			}
		case xml.CharData:
			texts = append(texts, string(token))
		}
	}
	for _, name := range append([]string{`s1\x1b[2J\n\u202e`}, awkwardNames...) {
		if !slices.Contains(texts, name) {
			t.Errorf("%q is not there as text", name)
		}
	}
}

func TestTextStaysTextInSVG(t *testing.T) {
	svg := awkwardPicture().SVG()
	wantNamesAsText(t, svg)
	if bytes.ContainsAny(svg, "\x1b\u202e") {
		t.Error("the file can steer the terminal that shows it")
	}
}

func TestTextStaysTextInDOT(t *testing.T) {
	testenv.Programs(t, "dot")
	dot := exec.CommandContext(t.Context(), "dot", "-Tsvg")
	dot.Stdin = bytes.NewReader(awkwardPicture().DOT())
	svg, err := dot.Output()
	if err != nil {
		t.Fatal(err)
	}
	wantNamesAsText(t, svg)
}

func TestTextStaysTextInMermaid(t *testing.T) {
	const label = `"([\w .,/()-]|#\d+;|<br>)*"`
	statement := regexp.MustCompile(`^  n\d+(\[` + label + `\]| \S+\|` + label + `\| n\d+)$`)
	lines := strings.Split(strings.TrimSpace(string(awkwardPicture().Mermaid())), "\n")[1:]
	if len(lines) != 2*len(awkwardNames)+1 {
		t.Errorf("there are %d statements", len(lines))
	}
	for _, line := range lines {
		if !statement.MatchString(line) {
			t.Errorf("unsafe: %s", line)
		}
	}
}
