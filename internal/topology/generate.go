package topology

import (
	"bytes"
	"cmp"
	"fmt"
	"math"
	"net/netip"
	"slices"
	"time"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/text"
	"github.com/vswitch-fabric/fabric/internal/yamlfile"
)

// Shape is a kind of generated lab.
type Shape string

// The shapes, and what their sizes mean.
const (
	Ring      Shape = "ring"       // switches
	Mesh      Shape = "mesh"       // switches
	Grid      Shape = "grid"       // rows, columns
	LeafSpine Shape = "leaf-spine" // spines, leaves
	Random    Shape = "random"     // switches, and links (default: half as many again)
)

// Shapes lists every Shape.
var Shapes = []Shape{Ring, Mesh, Grid, LeafSpine, Random}

// MaxGenerated bounds the switches of a generated lab, and its hosts.
const MaxGenerated = 4000

// Blueprint describes a lab to generate.
type Blueprint struct {
	Shape Shape
	Size  []int
	Name  string // default: the shape
	Hosts int    // spread evenly over the switches, or over the leaves
	Seed  uint64
}

// Generate returns a lab file. Its timers cover the tree, also after any one link or switch has failed.
func Generate(b Blueprint) ([]byte, error) {
	name, err := config.NameValue.Parse(cmp.Or(b.Name, string(b.Shape)))
	if err != nil {
		return nil, err
	}
	if b.Hosts < 0 || b.Hosts > MaxGenerated {
		return nil, fmt.Errorf("the number of hosts must be from 0 to %d", MaxGenerated)
	}
	g, err := b.graph()
	if err != nil {
		return nil, err
	}
	if len(g.links)+b.Hosts > MaxLinks {
		return nil, tooManyLinks(len(g.links) + b.Hosts)
	}
	timers, err := timersFor(g.depth())
	if err != nil {
		return nil, err
	}
	var file bytes.Buffer
	fmt.Fprintf(&file, "# %s with %s and %s. %s is the root.\nname: %s\ntopology:\n%s",
		b.title(), text.Count(len(g.names), "switch"), text.Count(len(g.links), "link"), g.names[g.root], yamlfile.ScalarText(name), timers)
	g.writeNodes(&file, b.Hosts)
	if most := g.writeLinks(&file, b.Hosts); most > config.MaxPorts {
		return nil, fmt.Errorf("a switch would have %d ports, more than the limit of %d", most, config.MaxPorts)
	}
	return file.Bytes(), nil
}

func (b Blueprint) title() string {
	if b.Shape == Random {
		return fmt.Sprintf("A random network (seed %d)", b.Seed)
	}
	return "A " + string(b.Shape)
}

func (b Blueprint) graph() (*graph, error) {
	if len(b.Size) == 0 || slices.Min(b.Size) < 1 || slices.Max(b.Size) > MaxLinks {
		return nil, fmt.Errorf("sizes must be from 1 to %d", MaxLinks)
	}
	first, last := b.Size[0], b.Size[len(b.Size)-1]
	switches, links := first, first
	var build func() *graph
	switch {
	case b.Shape == Ring && len(b.Size) == 1:
		build = func() *graph { return ring(first) }
	case b.Shape == Mesh && len(b.Size) == 1:
		links, build = first*(first-1)/2, func() *graph { return mesh(first) }
	case b.Shape == Grid && len(b.Size) <= 2:
		switches, build = first*last, func() *graph { return grid(first, last) }
	case b.Shape == LeafSpine && len(b.Size) == 2:
		switches, links, build = first+last, first*last, func() *graph { return leafSpine(first, last) }
	case b.Shape == Random && len(b.Size) <= 2:
		most := first * (first - 1) / 2
		if links = last; len(b.Size) == 1 {
			links = min(first*3/2, most)
		}
		if links < first-1 || links > most {
			return nil, fmt.Errorf("%s take from %d to %d links", text.Count(first, "switch"), first-1, most)
		}
		build = func() *graph { return random(first, links, b.Seed) }
	default:
		return nil, fmt.Errorf("write one of: ring SWITCHES, mesh SWITCHES, grid ROWS [COLUMNS], leaf-spine SPINES LEAVES, random SWITCHES [LINKS]")
	}
	switch {
	case switches > MaxGenerated:
		return nil, fmt.Errorf("that is %d switches, more than the limit of %d", switches, MaxGenerated)
	case links > MaxLinks:
		return nil, tooManyLinks(links)
	}
	return build(), nil
}

func tooManyLinks(links int) error {
	return fmt.Errorf("that is %d links, more than the limit of %d", links, MaxLinks)
}

// timersFor returns the defaults that let the root be heard at the given depth. Each hop adds one to
// the message age, which must stay below max-age. Inside an MST region, max-hops counts instead.
func timersFor(depth int) (string, error) {
	const (
		longestMaxAge = 40
		mostHops      = math.MaxUint8
		preface       = "  defaults:\n    # After a failure, a switch can be %d hops from the root.%s\n"
	)
	switch reach := depth + 1; {
	case time.Duration(reach)*time.Second <= config.Default("").STP.MaxAge:
		return "", nil
	case reach <= longestMaxAge:
		return fmt.Sprintf(preface+"    stp: {max-age: %d, forward-delay: %d}\n", depth, "", reach, max(15, (reach+1)/2+1)), nil
	case reach <= mostHops:
		return fmt.Sprintf(preface+"    stp: {mode: mstp, region: {name: lab, max-hops: %d}}\n", depth, " RSTP does not reach that far.", reach), nil
	default:
		return "", fmt.Errorf("after a failure a switch could be %d hops from the root, and no spanning tree reaches beyond %d; "+
			"pick a smaller size, or a shape with shorter paths", depth, mostHops-1)
	}
}

func (g *graph) writeNodes(file *bytes.Buffer, hosts int) {
	file.WriteString("  nodes:\n")
	for i, name := range g.names {
		priority := ""
		if g.root != 0 && i == g.root {
			priority = ", stp: {priority: 4096}"
		} else if g.backup > 1 && i == g.backup {
			priority = ", stp: {priority: 8192}"
		}
		fmt.Fprintf(file, "    %s: {mac: \"%v\"%s}\n", name, frame.MACFromUint64(0x02<<40+uint64(i+1)), priority)
	}
	network := netip.MustParsePrefix("192.0.2.0/24")
	if hosts > 254 {
		network = spareNetwork
	}
	address := network.Addr()
	for i := range hosts {
		address = address.Next()
		fmt.Fprintf(file, "    h%d: {kind: host, ip: %v/%d}\n", i+1, address, network.Bits())
	}
}

// writeLinks returns the most ports that a switch got.
func (g *graph) writeLinks(file *bytes.Buffer, hosts int) int {
	used := make([]int, len(g.names))
	port := func(i int) string {
		used[i]++
		return fmt.Sprintf("%s:p%d", g.names[i], used[i])
	}
	file.WriteString("  links:\n")
	for _, link := range g.links {
		fmt.Fprintf(file, "    - endpoints: [%q, %q]\n", port(link[0]), port(link[1]))
	}
	for i := range hosts {
		fmt.Fprintf(file, "    - endpoints: [\"h%d:eth0\", %q]\n", i+1, port(g.access[i*len(g.access)/hosts]))
	}
	return slices.Max(used)
}
