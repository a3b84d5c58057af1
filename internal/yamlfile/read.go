package yamlfile

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/vswitch-fabric/fabric/internal/text"
)

// The limits on a file.
const (
	MaxSize  = 8 << 20 // bytes
	MaxDepth = 32      // levels of nesting
	// MaxItems bounds the keys and list items in the text, and so the memory that parsing takes.
	MaxItems = 500_000
	// MaxValues bounds the values once aliases and inherited settings are expanded.
	MaxValues = 2_000_000
)

// ReadFile returns the contents of a file, or enough of a large one for Read to refuse it.
func ReadFile(path string) ([]byte, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, MaxSize+1))
}

// Read parses YAML or JSON whose top level is a mapping. Its error is a Problems.
func Read(filename string, data []byte) (*Node, error) {
	root, problem := read(data)
	if problem != nil {
		problem.File = filename
		return nil, Problems{*problem}
	}
	return root, nil
}

// ReadValue parses a value from a command line. It is YAML if it stands in quotes, or in brackets
// that the schema has a use for. Else it is a scalar as it is.
func ReadValue(s string, schema *Schema) (*Node, error) {
	enclosures := []string{`""`, "''"}
	if slices.Contains(schema.Types, "object") || slices.Contains(schema.Types, "array") {
		enclosures = append(enclosures, "{}", "[]")
	}
	trimmed := strings.TrimSpace(s)
	if len(trimmed) < 2 || !slices.Contains(enclosures, trimmed[:1]+trimmed[len(trimmed)-1:]) {
		return &Node{Kind: Scalar, Text: s}, nil
	}
	root, problem := read([]byte("value: " + trimmed))
	if problem != nil {
		return nil, errors.New(problem.Message)
	}
	return root.Get("value"), nil
}

func read(data []byte) (*Node, *Problem) {
	if len(data) > MaxSize {
		return nil, problemf(0, "the file is larger than the limit of %d MiB", MaxSize>>20)
	}
	data, problem := plainUTF8(data)
	if problem != nil {
		return nil, problem
	}
	if countItems(data) > MaxItems {
		return nil, problemf(0, "the file has more than the limit of %d keys and list items", MaxItems)
	}
	document, problem := parse(data)
	if problem != nil {
		return nil, problem
	}
	b := builder{anchors: map[*yaml.Node]built{}}
	root := b.build(document, 1)
	switch {
	case b.problem != nil:
		return nil, b.problem
	case root.node.Kind != Map:
		return nil, problemf(root.node.Line, `the file holds %v; it must hold lines of the form "key: value"`, root.node.Kind)
	}
	return root.node, nil
}

// countItems counts the marks that can open a key or an item. It overestimates, as it does not know strings.
func countItems(data []byte) int {
	count := 0
	for i, c := range data {
		switch c {
		case ',', '[', '{':
			count++
		case ':', '-', '?':
			if i+1 == len(data) || data[i+1] <= ' ' || data[i+1] >= 0x80 {
				count++
			}
		}
	}
	return count
}

func tooDeep(line int) *Problem {
	return problemf(line, "values are nested deeper than the limit of %d levels", MaxDepth)
}

// builder turns the parser's tree into Nodes. An alias shares the node of its anchor, so that
// expansion is counted but takes no memory.
type builder struct {
	anchors map[*yaml.Node]built
	values  int
	problem *Problem
}

type built struct {
	node           *Node
	values, height int
}

func (b *builder) fail(problem *Problem) built {
	if b.problem == nil {
		b.problem = problem
	}
	return built{node: &Node{}}
}

func (b *builder) build(source *yaml.Node, depth int) built {
	switch {
	case b.problem != nil:
		return b.fail(nil)
	case depth > MaxDepth:
		return b.fail(tooDeep(source.Line))
	case source.Kind == yaml.AliasNode:
		return b.alias(source, depth)
	case strings.HasPrefix(source.Tag, "!") && !strings.HasPrefix(source.Tag, "!!"):
		return b.fail(problemf(source.Line, "the tag %s means nothing here; remove it, or put the value in quotes", source.Tag))
	}
	before := b.values
	b.values++
	result := built{node: &Node{Line: source.Line}}
	children := make([]*Node, len(source.Content))
	for i, content := range source.Content {
		child := b.build(content, depth+1)
		children[i], result.height = child.node, max(result.height, child.height+1)
	}
	switch {
	case source.Kind == yaml.SequenceNode:
		result.node.Kind, result.node.Items = List, children
	case source.Kind == yaml.MappingNode:
		result.node.Kind, result.node.Entries = Map, b.entries(source, children)
	case source.ShortTag() == "!!null":
		result.node.Text = source.Value
	default:
		result.node.Kind, result.node.Text = Scalar, source.Value
	}
	result.values = b.values - before
	if source.Anchor != "" {
		b.anchors[source] = result
	}
	return result
}

func (b *builder) alias(source *yaml.Node, depth int) built {
	target, finished := b.anchors[source.Alias]
	b.values += target.values
	switch {
	case !finished:
		return b.fail(problemf(source.Line, "the alias *%s stands inside its own anchor", source.Value))
	case b.values > MaxValues:
		return b.fail(problemf(source.Line, "aliases expand to more than the limit of %d values", MaxValues))
	case depth+target.height > MaxDepth:
		return b.fail(tooDeep(source.Line))
	}
	return target
}

// entries pairs keys with values. Merged mappings fill in the keys that are not written out.
func (b *builder) entries(source *yaml.Node, children []*Node) []Entry {
	entries := make([]Entry, 0, len(children)/2)
	var merged []*Node
	lines := make(map[string]int, len(children)/2)
	for i := 0; i+1 < len(children) && b.problem == nil; i += 2 {
		key, value, line := children[i], children[i+1], source.Content[i].Line
		first, repeated := lines[key.Text]
		switch {
		case key.Is(List) || key.Is(Map):
			b.fail(problemf(line, "a key must be a word, not %v", key.Kind))
		case source.Content[i].ShortTag() == "!!merge" && value.Is(List):
			merged = append(merged, value.Items...)
		case source.Content[i].ShortTag() == "!!merge":
			merged = append(merged, value)
		case repeated:
			b.fail(problemf(line, "the key %s is already on line %d; keep one of the two", Quote(key.Text), first))
		default:
			lines[key.Text] = line
			entries = append(entries, Entry{key.Text, line, value})
		}
	}
	for _, m := range merged {
		if !m.Is(Map) {
			b.fail(problemf(source.Line, `"<<" merges mappings, and this is %v`, m.Kind))
		}
		for _, e := range m.Entries {
			if _, set := lines[e.Key]; !set {
				lines[e.Key] = e.Line
				entries = append(entries, e)
			}
		}
	}
	return entries
}

func problemf(line int, format string, args ...any) *Problem {
	return &Problem{Line: line, Message: text.Printable(shorten(fmt.Sprintf(format, args...), longestMessage))}
}
