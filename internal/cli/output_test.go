package cli

import (
	"encoding/json"
	"regexp"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"sigs.k8s.io/yaml"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
)

func TestColourLeavesTablesAligned(t *testing.T) {
	var shown [2]string
	for i, colour := range []bool{false, true} {
		p := page{colour: colour}
		p.header("NAME", "STATE", "COST")
		p.row("a-long-name", green("up"), 4)
		p.row(bold("b"), "discarding", red(20000))
		shown[i] = string(p.bytes())
	}
	const want = "NAME         STATE       COST\na-long-name  up          4\nb            discarding  20000\n"
	if shown[0] != want {
		t.Errorf("got:\n%s", shown[0])
	}
	if stripped := regexp.MustCompile("\x1b\\[\\d+m").ReplaceAllString(shown[1], ""); stripped != want || stripped == shown[1] {
		t.Errorf("in colour, got:\n%q", shown[1])
	}
}

func TestTextFromTheWireStaysText(t *testing.T) {
	const hostile = "a\x1b[2J\tb\r\nc\u009b\u202e\xff"
	var p page
	p.row(hostile, red(hostile))
	p.linef("%s %v %10s", hostile, []string{hostile}, yellow(hostile))
	if got := string(p.bytes()); strings.ContainsAny(got, "\x1b\t\r\u009b\u202e") || strings.Count(got, "\n") != 2 {
		t.Errorf("got %q", got)
	}
}

// The reader here is another library, and follows YAML 1.1, which takes the most words for numbers.
func TestYAMLSaysWhatJSONSays(t *testing.T) {
	value := map[string]any{"number": 1 << 53, "empty": []string{}, "strings": []string{
		"8000.020000000001", "8000.02e000000001", "02:00:00:00:00:01", "12:30:00", "128.1", "10", "010", "1-4094", "0x10", "1_000",
		"no", "off", "null", "~", "", " padded ", "a: b", "#", "- a", "line\nbreak", "tab\there", "\x1b[2J", "<<", "2026-12-20", "*a", "'", `"`, "\u2028",
		"\x7f\u009b\u0085\uffff", "😀",
	}}
	var read [2]any
	for i, f := range []format{formatJSON, formatYAML} {
		data, err := encode(value, f, "")
		if err == nil && f == formatYAML {
			data, err = yaml.YAMLToJSON(data)
		}
		if err == nil {
			err = json.Unmarshal(data, &read[i])
		}
		if err != nil {
			t.Fatalf("%s: %v", f, err)
		}
	}
	if diff := cmp.Diff(read[0], read[1]); diff != "" {
		t.Errorf("-json +yaml:\n%s", diff)
	}
}

func TestDeclaredVLANIsShownWithoutMembers(t *testing.T) {
	s := state.Switch{
		VLANNames: map[frame.VLAN]string{30: "spare"},
		Ports: []state.Port{
			{Name: "p1", VLANs: frame.VLANs(10), UntaggedVLAN: 10},
			{Name: "p2", VLANs: frame.VLANs(10, 11, 12, 20), UntaggedVLAN: 20},
		},
	}
	var got []string
	for _, v := range vlanViews(&s) {
		got = append(got, strings.Join([]string{v.VLANs.String(), orDash(v.Name), commaList(v.Untagged), commaList(v.Tagged)}, " "))
	}
	if diff := cmp.Diff([]string{"10 - p1 p2", "11-12 - - p2", "20 - p2 -", "30 spare - -"}, got); diff != "" {
		t.Errorf("-want +got:\n%s", diff)
	}
}
