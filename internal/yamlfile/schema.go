package yamlfile

import (
	"encoding/json"
	"slices"
	"strings"
)

// Schema is the part of JSON Schema (draft 7, which editors know best) that our files need.
type Schema struct {
	Dialect     string   `json:"$schema,omitempty"`
	Ref         string   `json:"$ref,omitempty"`
	Title       string   `json:"title,omitempty"`
	Description string   `json:"description,omitempty"`
	Types       []string `json:"type,omitempty"`
	Default     *Node    `json:"default,omitempty"`
	Examples    []string `json:"examples,omitempty"`

	Minimum    *int64 `json:"minimum,omitempty"`
	Maximum    *int64 `json:"maximum,omitempty"`
	MultipleOf int64  `json:"multipleOf,omitempty"`
	Pattern    string `json:"pattern,omitempty"`

	Items    *Schema `json:"items,omitempty"`
	MaxItems int     `json:"maxItems,omitempty"`

	Required          []string           `json:"required,omitempty"`
	Properties        map[string]*Schema `json:"properties,omitempty"`
	PatternProperties map[string]*Schema `json:"patternProperties,omitempty"`
	Additional        *bool              `json:"additionalProperties,omitempty"`
	MaxProperties     int                `json:"maxProperties,omitempty"`

	Definitions map[string]*Schema `json:"definitions,omitempty"`

	// Want and Order are for reference tables: the values in words, and Properties as declared.
	Want  string   `json:"-"`
	Order []string `json:"-"`

	// canonical returns a table's key as it is written.
	canonical func(key string) string
}

// ObjectSchema returns the schema of a mapping that takes only the keys that Add gives it.
func ObjectSchema() *Schema {
	return &Schema{Types: []string{"object", "null"}, Properties: map[string]*Schema{}, Additional: new(false)}
}

// TableSchema returns the schema of a mapping whose keys match a pattern.
func TableSchema(keyPattern string, entry *Schema, limit int) *Schema {
	s := ObjectSchema()
	s.PatternProperties, s.MaxProperties = map[string]*Schema{keyPattern: entry}, limit
	return s
}

// ListSchema returns the schema of a list.
func ListSchema(item *Schema, limit int) *Schema {
	return &Schema{Types: []string{"array", "null"}, Items: item, MaxItems: limit}
}

// Add gives a mapping a key, or a new meaning for one that it has.
func (s *Schema) Add(key, help string, value *Schema) *Schema {
	described := *value
	described.Description = help
	s.Remove(key)
	s.Properties[key], s.Order = &described, append(s.Order, key)
	return s
}

// Child returns the schema of a key of a mapping or a table, or nil, and the key as it is written.
func (s *Schema) Child(key string) (*Schema, string) {
	for _, entry := range s.PatternProperties {
		if s.canonical != nil {
			key = s.canonical(key)
		}
		return entry, key
	}
	return s.Properties[key], key
}

// Merge gives a mapping the keys of another.
func (s *Schema) Merge(other *Schema) *Schema {
	for _, key := range other.Order {
		s.Add(key, other.Properties[key].Description, other.Properties[key])
	}
	return s
}

// Remove takes keys from a mapping.
func (s *Schema) Remove(keys ...string) *Schema {
	for _, key := range keys {
		delete(s.Properties, key)
	}
	s.Order = slices.DeleteFunc(s.Order, func(key string) bool { return slices.Contains(keys, key) })
	return s
}

// Document returns s as the JSON Schema of a whole file.
func (s Schema) Document(title string) []byte {
	s.Dialect, s.Title, s.Types = "http://json-schema.org/draft-07/schema#", title, []string{"object"}
	s.PatternProperties = map[string]*Schema{`^(x-|\$schema$)`: {Description: "Ignored: a place for anchors."}}
	data, err := json.MarshalIndent(s, "", "  ")
	if err != nil {
		panic(err) // a Schema holds nothing that JSON cannot
	}
	return append(data, '\n')
}

// IsSetting reports whether a top-level key means something. The others hold anchors, or name the schema.
func IsSetting(e Entry) bool { return !strings.HasPrefix(e.Key, "x-") && e.Key != "$schema" }

// MarshalJSON writes a scalar as the default in a schema.
func (n *Node) MarshalJSON() ([]byte, error) {
	if n.bare {
		return []byte(n.Text), nil
	}
	return json.Marshal(n.Text)
}
