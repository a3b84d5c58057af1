package gnmi

import (
	"slices"

	pb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/vswitch-fabric/fabric/internal/mgmt/gnmi/model"
)

// jsonTree writes the JSON of a subtree from its leaves, which come in the order of the schema.
// Containers and lists without leaves leave no trace.
type jsonTree struct {
	encoding pb.Encoding
	text     []byte
	open     model.Path // leads to the object that is being written
	level    int        // the length of the path to the subtree
}

func (t *jsonTree) isOpen() bool     { return t.text != nil }
func (t *jsonTree) root() model.Path { return t.open[:t.level] }

func (t *jsonTree) start(root model.Path, encoding pb.Encoding) {
	t.encoding, t.open, t.level = encoding, append(t.open[:0], root...), len(root)
	t.beginObject()
}

func (t *jsonTree) finish() []byte {
	for len(t.open) > t.level {
		t.end()
	}
	text := t.text
	t.text = nil
	return append(text, '}')
}

func (t *jsonTree) add(leaf model.Path, value model.Value) {
	t.moveTo(leaf[:len(leaf)-1])
	if n := leaf.Node(); !slices.Contains(t.open.Node().Keys(), n) {
		t.leaf(n, value)
	}
}

func (t *jsonTree) moveTo(object model.Path) {
	shared := t.level
	for shared < min(len(object), len(t.open)) && object[shared] == t.open[shared] {
		shared++
	}
	for len(t.open) > shared+1 {
		t.end()
	}
	if len(t.open) > shared {
		if len(object) > shared && object[shared].Node == t.open.Node() { // the next entry of a list
			t.text, t.open[shared] = append(t.text, "},"...), object[shared]
			t.beginObject()
		} else {
			t.end()
		}
	}
	for _, step := range object[len(t.open):] {
		if t.name(step.Node); step.Node.IsList() {
			t.text = append(t.text, '[')
		}
		t.open = append(t.open, step)
		t.beginObject()
	}
}

// beginObject writes the keys of a list entry, whichever of its leaves the request has asked for.
func (t *jsonTree) beginObject() {
	t.text = append(t.text, '{')
	for i, key := range t.open.Node().Keys() {
		t.leaf(key, t.open[len(t.open)-1].Keys[i])
	}
}

func (t *jsonTree) end() {
	if t.text = append(t.text, '}'); t.open.Node().IsList() {
		t.text = append(t.text, ']')
	}
	t.open = t.open[:len(t.open)-1]
}

func (t *jsonTree) leaf(n *model.Node, value model.Value) {
	t.name(n)
	t.text = n.Type.AppendJSON(t.text, value, t.encoding)
}

// name has the module at the top of the value and wherever it changes (RFC 7951, section 4).
func (t *jsonTree) name(n *model.Node) {
	if t.text[len(t.text)-1] != '{' {
		t.text = append(t.text, ',')
	}
	t.text = append(t.text, '"')
	if t.encoding == pb.Encoding_JSON_IETF && (len(t.open) == t.level || n.Module != t.open.Node().Module) {
		t.text = append(append(t.text, n.Module...), ':')
	}
	t.text = append(append(t.text, n.Name...), `":`...)
}
