package drop

import (
	"os"
	"regexp"
	"slices"
	"testing"
)

func matches(t *testing.T, path, pattern string) (reasons []Reason) {
	data, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	for _, match := range regexp.MustCompile(pattern).FindAllSubmatch(data, -1) {
		reasons = append(reasons, Reason(match[1]))
	}
	return reasons
}

// A reason that is missing from Reasons has no counter.
func TestEveryReasonIsListedAndDocumented(t *testing.T) {
	declared := matches(t, "drop.go", `Reason = "(.+?)"`)
	if slices.Sort(declared); !slices.Equal(declared, slices.Sorted(slices.Values(Reasons[:]))) {
		t.Errorf("declared: %v\nlisted:   %v", declared, Reasons)
	}
	documented := matches(t, "../../docs/bridging.md", "(?m)^\\| `([a-z-]+)` \\| (?:the switch|the way|either)")
	if !slices.Equal(documented, Reasons[:]) {
		t.Errorf("documented: %v\nlisted:     %v", documented, Reasons)
	}
}
