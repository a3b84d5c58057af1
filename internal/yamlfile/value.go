package yamlfile

import (
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/vswitch-fabric/fabric/internal/text"
)

// Value is the Type of a scalar.
type Value[T comparable] struct {
	// Want completes "... is not", and says what to write instead: "a number from 1 to 10".
	Want   string
	Decode func(string) (T, error) // an error other than ErrForm is shown as it is
	Format func(T) string
	Valid  func(T) bool // nil if every T is
	Shape  Schema

	Bare     bool // it is written without quotes
	Joined   bool // a list stands for its items, joined by commas
	Verbatim bool // spaces around it count, and it may be empty
	Secret   bool // messages leave it out
	optional bool
}

// ErrForm is what Decode returns to have Want as the message.
var ErrForm = strconv.ErrSyntax

// OrUnset returns v for a key whose zero value means that it is not set.
func (v Value[T]) OrUnset() Value[T] {
	v.optional = true
	return v
}

// Parse decodes and checks one value.
func (v Value[T]) Parse(s string) (T, error) {
	if !v.Verbatim {
		s = strings.TrimSpace(s)
	}
	value, err := v.Decode(s)
	if err == ErrForm || (err == nil && v.Valid != nil && !v.Valid(value)) { //nolint:errorlint // a wrapped one has its own message
		err = v.refusal(s)
	}
	return value, err
}

func (v Value[T]) refusal(s string) error {
	if v.Secret {
		return fmt.Errorf("this is not %s", v.Want)
	}
	return fmt.Errorf("%s is not %s", Quote(s), v.Want)
}

// Read implements Type.
func (v Value[T]) Read(at *Place, n *Node, value *T) {
	s := n.Text
	switch {
	case n.Is(List) && v.Joined && !slices.ContainsFunc(n.Items, func(item *Node) bool { return !item.Is(Scalar) }):
		if !at.Spend(len(n.Items)) {
			return
		}
		items := make([]string, len(n.Items))
		for i, item := range n.Items {
			items[i] = strings.TrimSuffix(item.Text, ".0")
		}
		s = strings.Join(items, ",")
	case n.Is(Null) && v.Verbatim:
		s = ""
	case n.Is(Null):
		at.Errorf("has no value; give %s, or remove the key", v.Want)
		return
	case !n.Is(Scalar):
		at.Errorf("needs %s, not %v", v.Want, n.Kind)
		return
	}
	const bytesPerValue = 16
	if !at.Spend(len(s) / bytesPerValue) {
		return
	}
	if parsed, err := v.Parse(s); err != nil {
		at.Errorf("%v", err)
	} else {
		*value = parsed
	}
}

// Check implements Type.
func (v Value[T]) Check(at *Place, value *T) {
	var zero T
	switch {
	case v.isSet(*value) && v.Valid != nil && !v.Valid(*value) && *value == zero:
		at.Errorf("is not set; give %s", v.Want)
	case v.isSet(*value) && v.Valid != nil && !v.Valid(*value):
		at.Errorf("%v", v.refusal(v.Format(*value)))
	}
}

func (v Value[T]) isSet(value T) bool {
	var zero T
	return !v.optional || value != zero
}

func (v Value[T]) node(value T) *Node {
	return &Node{Kind: Scalar, Text: v.Format(value), bare: v.Bare}
}

// Write implements Type.
func (v Value[T]) Write(value, base *T) *Node {
	if *value == *base {
		return nil
	}
	return v.node(*value)
}

// Diff implements Type.
func (v Value[T]) Diff(changes []Change, key string, before, after *T) []Change {
	if *before == *after {
		return changes
	}
	show := func(value T) string {
		if !v.isSet(value) {
			return ""
		}
		return v.node(value).String()
	}
	return append(changes, Change{key, show(*before), show(*after)})
}

// Schema implements Type.
func (v Value[T]) Schema(base *T) *Schema {
	s := v.Shape
	s.Want = v.Want
	if v.isSet(*base) && (v.Valid == nil || v.Valid(*base)) && v.Format(*base) != "" {
		s.Default = v.node(*base)
	}
	return &s
}

// Bool is a truth value in any of YAML's spellings.
var Bool = Value[bool]{
	Want: "true or false",
	Decode: func(s string) (bool, error) {
		switch strings.ToLower(s) {
		case "true", "yes", "on":
			return true, nil
		case "false", "no", "off":
			return false, nil
		}
		return false, ErrForm
	},
	Format: strconv.FormatBool,
	Shape:  Schema{Types: []string{"boolean", "string"}, Pattern: anyCase("true", "yes", "on", "false", "no", "off")},
	Bare:   true,
}

type integer interface {
	~int | ~uint8 | ~uint16 | ~uint32
}

// Int is a whole number from low to high. Leading zeros do not make it octal.
func Int[T integer](low, high T) Value[T] {
	lowest, highest := int64(low), int64(high)
	return Value[T]{
		Want: fmt.Sprintf("a number from %d to %d", low, high),
		Decode: func(s string) (T, error) {
			digits, base := strings.TrimSuffix(s, ".0"), 10
			if hex, ok := strings.CutPrefix(strings.ToLower(s), "0x"); ok {
				digits, base = hex, 16
			}
			n, err := strconv.ParseInt(digits, base, 64)
			if err != nil || n < lowest || n > highest {
				return 0, ErrForm
			}
			return T(n), nil
		},
		Format: func(n T) string { return strconv.FormatInt(int64(n), 10) },
		Valid:  func(n T) bool { return n >= low && n <= high },
		Shape:  Schema{Types: []string{"integer", "string"}, Minimum: &lowest, Maximum: &highest, Pattern: `^([0-9]+|0[xX][0-9a-fA-F]+)$`},
		Bare:   true,
	}
}

// Multiple is a multiple of step from zero to high.
func Multiple[T integer](step, high T) Value[T] {
	v := Int(0, high)
	v.Want = fmt.Sprintf("a multiple of %d from 0 to %d", step, high)
	v.Valid = func(n T) bool { return n <= high && n%step == 0 }
	v.Shape.MultipleOf = int64(step)
	return v
}

// Enum is one of some fixed words, in any letter case.
func Enum[T ~string](values ...T) Value[T] {
	words := text.Strings(values)
	return Value[T]{
		Want: "one of " + strings.Join(words, ", "),
		Decode: func(s string) (T, error) {
			word := strings.ToLower(s)
			if nearest, ok := text.Nearest(word, words); ok && !slices.Contains(words, word) {
				return "", fmt.Errorf("%s is not one of %s; did you mean %q?", Quote(s), strings.Join(words, ", "), nearest)
			}
			return T(word), nil
		},
		Format: func(value T) string { return string(value) },
		Valid:  func(value T) bool { return slices.Contains(values, value) },
		Shape:  Schema{Types: []string{"string"}, Pattern: anyCase(words...), Examples: words},
	}
}

// String is text that valid accepts. Words such as "no" and "010" stay as they were written.
func String(want string, valid func(string) bool) Value[string] {
	return Value[string]{
		Want:   want,
		Decode: func(s string) (string, error) { return s, nil },
		Format: func(s string) string { return s },
		Valid:  valid,
		Shape:  Schema{Types: []string{"string", "number", "boolean"}},
	}
}

// Matching is text that matches a pattern, which must mean the same in Go and in JSON Schema.
func Matching(pattern, want string) Value[string] {
	v := String(want, regexp.MustCompile(pattern).MatchString)
	v.Shape.Pattern = pattern
	return v
}

// Text is one line of free text, of at most limit bytes.
func Text(limit int) Value[string] {
	v := String(fmt.Sprintf("one line of text of up to %d bytes", limit), func(s string) bool {
		return len(s) <= limit && !strings.ContainsFunc(s, func(r rune) bool {
			return unicode.IsControl(r) || r == unicode.ReplacementChar
		})
	})
	v.Verbatim = true
	return v
}

// anyCase returns a pattern for the words, as JSON Schema has no flag that ignores case.
func anyCase(words ...string) string {
	var b strings.Builder
	for _, r := range strings.Join(words, "|") {
		if unicode.IsLetter(r) {
			fmt.Fprintf(&b, "[%c%c]", r, unicode.ToUpper(r))
		} else {
			b.WriteRune(r)
		}
	}
	return "^(" + b.String() + ")$"
}
