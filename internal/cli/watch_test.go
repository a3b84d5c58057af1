package cli

import (
	"os"
	"regexp"
	"slices"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/state"
)

func TestWatchCanPickEveryKindOfEvent(t *testing.T) {
	source, err := os.ReadFile("../state/event.go")
	declared := regexp.MustCompile(`EventKind = "(.+?)"`).FindAllSubmatch(source, -1)
	if err != nil || len(declared) == 0 {
		t.Fatalf("no kinds are found: %v", err)
	}
	for _, match := range declared {
		// Lost events are always shown.
		if kind := state.EventKind(match[1]); kind != state.EventLost && !slices.Contains(eventKinds, kind) {
			t.Errorf("watch refuses --kind %s", kind)
		}
	}
}
