package cli

import (
	"strings"
	"testing"
)

func TestCommandsThatWriteFiles(t *testing.T) {
	t.Setenv("FABRIC_HOME", t.TempDir())
	for _, c := range []struct {
		line string
		code int
		want string
	}{
		{"generate GRID 2x3 --name campus --hosts 0", exitSuccess, "6 switches and 7 links"},
		{"generate star 3", exitUsage, "use one of ring, mesh"},
		{"generate ring many", exitUsage, `"many" is not a size`},
		{"generate ring 1000", exitUsage, "no spanning tree reaches"},
		{"schema", exitSuccess, `"title": "fabricctl lab file"`},
		{"schema --switch", exitSuccess, `"title": "vswitchd config file"`},
		{"render triangle --format Kubernetes --image example/a:1 -n net", exitSuccess, `image: "example/a:1"`},
		{"render triangle --format compose", exitSuccess, "container_name: triangle-s1"},
		{"render triangle", exitUsage, "give --format"},
		{"render triangle --format compose --storage 1Gi", exitUsage, "only for --format kubernetes"},
		{"render triangle --format kubernetes --storage lots", exitUsage, "a size such as 64Mi"},
		{"render triangle --format kubernetes --storage-class fast", exitUsage, "needs --storage"},
		{"render triangl --format kubernetes", exitFailure, `did you mean "triangle"?`},
	} {
		var out strings.Builder
		code := Main(t.Context(), strings.Fields("lab "+c.line), nil, &out, &out)
		if code != c.code || !strings.Contains(out.String(), c.want) {
			t.Errorf("%s: exit %d, want %d and %s in\n%.500s", c.line, code, c.code, c.want, &out)
		}
	}
}
