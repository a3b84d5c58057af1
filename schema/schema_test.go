package schema

import (
	"bytes"
	"flag"
	"fmt"
	"os"
	"regexp"
	"strings"
	"testing"

	"github.com/santhosh-tekuri/jsonschema/v6"
	"go.yaml.in/yaml/v3"

	"github.com/vswitch-fabric/fabric/examples"
	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/topology"
	"github.com/vswitch-fabric/fabric/internal/yamlfile"
)

var update = flag.Bool("update", false, "rewrite the schemas, and the tables of keys in the docs")

const (
	switchPage = "../docs/switch-config.md"
	labPage    = "../docs/lab-file.md"
)

func read(t *testing.T, path string) string {
	t.Helper()
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	return string(data)
}

// rows lists the keys of s that hold values, and those that hold others where there is more to say.
func rows(table *strings.Builder, prefix string, s *yamlfile.Schema) {
	for _, name := range s.Order {
		key, shown := s.Properties[name], ""
		if key.Default != nil {
			shown = "`" + key.Default.Text + "`"
		}
		fmt.Fprintf(table, "| `%s%s` | %s | %s | %s |\n", prefix, name, key.Description, key.Want, shown)
		switch entry, _ := key.Child(""); {
		case name == "ports":
		case entry != nil && name == "users":
			rows(table, prefix+name+".NAME.", entry)
		case entry != nil:
			rows(table, prefix+name+".N.", entry)
		case key.Items != nil:
			rows(table, prefix+name+"[].", key.Items)
		default:
			rows(table, prefix+name+".", key)
		}
	}
}

func withTable(page, name string, s *yamlfile.Schema) string {
	var table strings.Builder
	fmt.Fprintf(&table, "<!-- %s keys: generated -->\n| Key | Meaning | Value | Default |\n|---|---|---|---|\n", name)
	rows(&table, "", s)
	text := strings.NewReplacer(config.NameValue.Want, "a [name](#values)", config.DeviceValue.Want, "a name of up to 15 characters").Replace(table.String())
	return regexp.MustCompile(`<!-- `+name+` keys: generated -->\n(\|.*\n)*`).ReplaceAllLiteralString(page, text)
}

func TestGeneratedFilesAreCurrent(t *testing.T) {
	port, _ := config.Schema().Properties["ports"].Child("")
	for path, want := range map[string]string{
		"switch.schema.json": string(Switch()),
		"lab.schema.json":    string(Lab()),
		switchPage:           withTable(withTable(read(t, switchPage), "switch", config.Schema()), "port", port),
	} {
		if *update {
			if err := os.WriteFile(path, []byte(want), 0o644); err != nil {
				t.Fatal(err)
			}
		}
		if read(t, path) != want {
			t.Errorf("%s is stale; run `make generate`", path)
		}
	}
}

// judge is a schema beside the parser that it describes.
type judge struct {
	schema *jsonschema.Schema
	parse  func([]byte) error
}

func newJudge[T any](t *testing.T, document []byte, parse func(string, []byte) (T, error)) judge {
	t.Helper()
	resource, err := jsonschema.UnmarshalJSON(bytes.NewReader(document))
	if err != nil {
		t.Fatal(err)
	}
	compiler := jsonschema.NewCompiler()
	if err := compiler.AddResource("schema.json", resource); err != nil {
		t.Fatal(err)
	}
	schema, err := compiler.Compile("schema.json")
	if err != nil {
		t.Fatal(err)
	}
	return judge{schema, func(data []byte) error {
		_, err := parse("file", data)
		return err
	}}
}

// asJSON gives mappings the string keys that an editor sees.
func asJSON(value any) any {
	switch v := value.(type) {
	case map[any]any:
		object := map[string]any{}
		for key, entry := range v {
			object[fmt.Sprint(key)] = asJSON(entry)
		}
		return object
	case map[string]any:
		for key := range v {
			v[key] = asJSON(v[key])
		}
	case []any:
		for i := range v {
			v[i] = asJSON(v[i])
		}
	}
	return value
}

func (j judge) expect(t *testing.T, valid bool, files ...string) {
	t.Helper()
	for _, file := range files {
		var value any
		if err := yaml.Unmarshal([]byte(file), &value); err != nil {
			t.Fatal(err)
		}
		if bySchema, byParser := j.schema.Validate(asJSON(value)), j.parse([]byte(file)); (bySchema == nil) != valid || (byParser == nil) != valid {
			t.Errorf("%s\nvalid: %v\nschema: %v\nparser: %v", file, valid, bySchema, byParser)
		}
	}
}

// samples returns the whole files that a page shows.
func samples(t *testing.T, page string) []string {
	t.Helper()
	var files []string
	for _, match := range regexp.MustCompile("(?s)```yaml\n(name:.*?)```").FindAllStringSubmatch(read(t, page), -1) {
		files = append(files, match[1])
	}
	if len(files) == 0 {
		t.Fatalf("%s shows no file", page)
	}
	return files
}

func TestSwitchSchemaAgreesWithTheParser(t *testing.T) {
	j := newJudge(t, Switch(), config.Parse)
	j.expect(t, true, samples(t, switchPage)...)
	j.expect(t, true, read(t, "../internal/config/testdata/every-key.yaml"),
		`{name: 10, x-a: 1, fdb: , stp: {mode: OFF, priority: "4096", max-age: 20s}, ports: {1: {tap: a, edge: Auto, lldp: "no", bfd: false}}}`)
	j.expect(t, false, `{}`, `{name: a b}`, `{name: a, spt: {}}`, `{name: a, stp: {mode: fast}}`, `{name: a, stp: {priority: 1}}`,
		`{name: a, stp: {max-age: 41}}`, `{name: a, vlans: {red: {}}}`, `{name: a, ports: {p1: {tap: a, cost: 0}}}`,
		`{name: a, ports: {p1: {tap: a, impair: {delay: 10}}}}`, `{name: a, fdb: {static: [{vlna: 1}]}}`)
}

func TestLabSchemaAgreesWithTheParser(t *testing.T) {
	j := newJudge(t, Lab(), topology.Parse)
	j.expect(t, true, samples(t, labPage)...)
	j.expect(t, true, read(t, "../internal/topology/testdata/campus.clab.yml"))
	for _, name := range examples.Names() {
		j.expect(t, true, read(t, "../examples/"+name+".yaml"))
	}
	j.expect(t, false, `{name: a}`, `{topology: {nodes: {a: }}}`)
	for _, body := range []string{
		`nodes: {a b: }`, `nodes: {a: {kind: router}}`, `nodes: {a: {tls: {}}}`, `nodes: {a: {listen: {grpc: ":1"}}}`,
		`nodes: {a: }, links: [{endpoints: [a, "a:2"]}]`, `nodes: {a: }, links: [{endpoints: ["a:1", "a:2"], cots: 1}]`,
		`nodes: {a: }, links: [{endpoints: ["a:1", "a:2"], tap: t}]`,
	} {
		j.expect(t, false, "{name: a, topology: {"+body+"}}")
	}
}
