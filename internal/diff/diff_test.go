package diff_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"

	"github.com/vswitch-fabric/fabric/fabrictest"
	"github.com/vswitch-fabric/fabric/internal/diff"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

// triangle has its root at s1 and blocks s3:p2. a1 and a3 are in VLAN 10, b2 and b3 in VLAN 20.
const triangle = `
name: triangle
topology:
  defaults: {stp: {mode: rstp}, vlans: {10: {}, 20: {}}}
  nodes:
    s1: {mac: "02:00:00:00:00:01"}
    s2: {mac: "02:00:00:00:00:02"}
    s3: {mac: "02:00:00:00:00:03"}
    a1: {kind: host, ip: 192.0.2.1/24}
    a3: {kind: host, ip: 192.0.2.2/24}
    b2: {kind: host, ip: 192.0.2.3/24}
    b3: {kind: host, ip: 192.0.2.4/24}
  links:
    - {endpoints: ["s1:p2", "s2:p1"]}
    - {endpoints: ["s1:p3", "s3:p1"]}
    - {endpoints: ["s2:p3", "s3:p2"]}
    - {endpoints: ["a1:eth0", "s1:p8"], access-vlan: 10}
    - {endpoints: ["a3:eth0", "s3:p8"], access-vlan: 10}
    - {endpoints: ["b2:eth0", "s2:p9"], access-vlan: 20}
    - {endpoints: ["b3:eth0", "s3:p9"], access-vlan: 20}
`

func edited(t *testing.T, lab string, pairs ...string) string {
	t.Helper()
	for pair := range slices.Chunk(pairs, 2) {
		if !strings.Contains(lab, pair[0]) {
			t.Fatalf("the lab has no %q", pair[0])
		}
		lab = strings.Replace(lab, pair[0], pair[1], 1)
	}
	return lab
}

func compare(t *testing.T, before, after string, options diff.Options) *diff.Report {
	t.Helper()
	var labs []*topology.Lab
	for _, text := range []string{before, after} {
		lab, err := topology.Parse("lab.yaml", []byte(text))
		if err != nil {
			t.Fatal(err)
		}
		labs = append(labs, lab)
	}
	report, err := diff.Compare(t.Context(), diff.Network{Lab: labs[0]}, diff.Network{Lab: labs[1]}, options)
	if err != nil {
		t.Fatal(err)
	}
	return report
}

// rows returns the rows of the table with a title, without the columns that hold times.
func rows(report *diff.Report, title string) (lines []string) {
	for _, table := range report.Tables() {
		for _, row := range table.Rows {
			var cells []string
			for i, cell := range row {
				if !strings.Contains(table.Columns[i], "OUTAGE") && table.Columns[i] != "FROM" {
					cells = append(cells, cell)
				}
			}
			if table.Title == title {
				lines = append(lines, strings.Join(cells, "|"))
			}
		}
	}
	return lines
}

const (
	parts   = "Nodes and links"
	lost    = "Hosts that lose each other"
	gained  = "Hosts that newly reach each other"
	outage  = "Outage while the change is applied"
	worse   = "Single failures that have become worse"
	s1ToS3  = `["s1:p3", "s3:p1"]`
	s2ToS3  = `["s2:p3", "s3:p2"]`
	s3Entry = `"02:00:00:00:00:03"`
)

func TestChanges(t *testing.T) {
	for name, test := range map[string]struct {
		edits  []string
		breaks bool
		want   map[string][]string
	}{
		"an encrypted link": {[]string{s2ToS3, s2ToS3 + ", encrypt: true"}, false, map[string][]string{
			"Settings": {"s2|ports.p3.encrypt|false|true", "s3|ports.p2.encrypt|false|true"},
		}},
		"a new root": {[]string{s3Entry, s3Entry + ", stp: {priority: 0}"}, false, map[string][]string{
			"Settings": {"s3|stp.priority|32768|0"},
			"Roots":    {"1,10,20|s1|s3|s1, s2, s3"},
			"Roles": {
				"s1:p3|1,10,20|designated|root", "s2:p1|1,10,20|root|alternate", "s2:p3|1,10,20|designated|root",
				"s3:p1|1,10,20|root|designated", "s3:p2|1,10,20|alternate|designated",
			},
			lost: nil, worse: nil,
		}},
		"the active trunk lacks a VLAN": {[]string{s1ToS3, s1ToS3 + ", trunk-vlans: [1, 20]"}, true, map[string][]string{
			lost: {"10|a3|a1"}, "Roots": nil, outage: nil, worse: nil,
		}},
		"the backup trunk lacks a VLAN": {[]string{s2ToS3, s2ToS3 + ", trunk-vlans: [1, 20]"}, false, map[string][]string{
			lost: nil, worse: {"s1:p3|s3:p1|a3"},
		}},
		"the backup is removed": {[]string{"    - {endpoints: " + s2ToS3 + "}\n", ""}, false, map[string][]string{
			parts: {"removed|link|s2:p3 - s3:p2"}, outage: nil,
			worse: {"s1:p3|s3:p1|a3, b3", "s1||b3", "s1:p2|s2:p1|b3"},
		}},
		"a host moves to another VLAN": {[]string{`"s3:p8"], access-vlan: 10`, `"s3:p8"], access-vlan: 20`}, true, map[string][]string{
			lost: {"10|a3|a1"}, gained: {"20|a3|b2, b3"}, "Roles": nil,
		}},
		"a host's port is shut": {[]string{`"s3:p8"]`, `"s3:p8"], enabled: false`}, true, map[string][]string{
			lost: {"10|a3|a1"}, "Roles": {"s3:p8|10|designated|disabled"},
		}},
		"a host is removed": {[]string{"    a3: {", "    #", `    - {endpoints: ["a3`, "#"}, false, map[string][]string{
			parts: {"removed|host|a3", "removed|link|a3:eth0 - s3:p8"}, lost: nil, worse: nil,
		}},
		"a cable moves to other ports": {[]string{s1ToS3, `["s3:p5", "s1:p5"]`}, false, map[string][]string{
			lost: nil, worse: nil, outage: {"10,20"},
		}},
		"a switch is put into a link": {[]string{s2ToS3, `["s2:p3", "s4:p1"]}` + "\n    - {endpoints: [s4:p2, s3:p2]", "    a1:", "    s4: {stp: {priority: 61440}}\n    a1:"},
			false, map[string][]string{"Roots": nil, lost: nil, worse: nil}},
		"a switch becomes a hub": {[]string{`{mac: "02:00:00:00:00:01"}`, "{kind: hub}", `"s1:p8"], access-vlan: 10`, `"s1:p8"]`}, true, map[string][]string{
			lost: {"10|a3|a1"}, "Roots": {"1,10,20|s1|s2|s2, s3", "1,10,20|s1||s1"},
		}},
		"BPDUs are filtered": {[]string{s2ToS3, s2ToS3 + ", bpdu-filter: true"}, true, map[string][]string{
			"Loops": {"1,10,20|s1:p2, s2:p1, s2:p3, s3:p2, s3:p1, s1:p3"},
		}},
	} {
		t.Run(name, func(t *testing.T) {
			report := compare(t, triangle, edited(t, triangle, test.edits...), diff.Options{})
			if report.Breaks != test.breaks {
				t.Errorf("Breaks is %v: %s", report.Breaks, report.Verdict())
			}
			for title, want := range test.want {
				if d := cmp.Diff(want, rows(report, title)); d != "" {
					t.Errorf("%s (-want +got):\n%s", title, d)
				}
			}
		})
	}
}

func TestOrderAndLabNameAreNoChange(t *testing.T) {
	first := "    s1: {mac: \"02:00:00:00:00:01\"}\n"
	host := "    - {endpoints: [\"a1:eth0\", \"s1:p8\"], access-vlan: 10}\n"
	report := compare(t, triangle, edited(t, triangle, "name: triangle", "name: other", first, "", "  links:", first+"  links:",
		host, "", s1ToS3, `["s3:p1", "s1:p3"]`)+host, diff.Options{})
	if tables := report.Tables(); len(tables) > 0 || report.Breaks || report.Transition.Time != 0 || report.FailuresTried != 6 {
		t.Errorf("got %+v", report)
	}
	if data, _ := json.Marshal(report); strings.Contains(string(data), "null") {
		t.Errorf("a list is null in %s", data)
	}
}

// Legacy STP takes twice the forward delay to open a port (802.1D-1998, 8.4).
func TestLegacyOutages(t *testing.T) {
	legacy := edited(t, triangle, "rstp", "stp")
	report := compare(t, legacy, edited(t, legacy, s1ToS3, s1ToS3+", cost: 200000"), diff.Options{SkipFailures: true})
	for _, got := range []time.Duration{report.Transition.Outage, report.Transition.ByVLAN[10], report.Transition.ByVLAN[20]} {
		if got < 29*time.Second || got > 31*time.Second {
			t.Errorf("the outages are %+v, want 30 s", report.Transition)
		}
	}
	if got := rows(compare(t, triangle, legacy, diff.Options{}), worse); !slices.Contains(got, "s1:p3|s3:p1|") {
		t.Errorf("going back to legacy STP makes these worse: %q", got)
	}
	if got := rows(compare(t, legacy, triangle, diff.Options{}), worse); got != nil {
		t.Errorf("going on to RSTP makes these worse: %q", got)
	}
	chain := edited(t, legacy, "    - {endpoints: "+s2ToS3+"}\n", "")
	if got := rows(compare(t, chain, legacy, diff.Options{}), worse); got != nil {
		t.Errorf("a slow backup in place of none makes these worse: %q", got)
	}
}

// A legacy root port sends no BPDU while nothing changes, so a guard that faces it trips only at the next start.
func TestLossAtTheNextStart(t *testing.T) {
	legacy := edited(t, triangle, "rstp", "stp")
	guarded := edited(t, legacy, `"02:00:00:00:00:01"`, `"02:00:00:00:00:01", ports: {p2: {bpdu-guard: true}, p3: {bpdu-guard: true}}`)
	report := compare(t, legacy, guarded, diff.Options{SkipFailures: true})
	if got := rows(report, lost+" once the switches restart"); !report.Breaks || len(report.Lost) > 0 || !slices.Equal(got, []string{"10|a3|a1"}) {
		t.Errorf("got %+v", report.Tables())
	}
}

func TestFoldersOfConfigs(t *testing.T) {
	const today = "../../examples/campus"
	proposed := t.TempDir()
	config, err := os.ReadFile(today + "/floor1.cfg")
	config = append(config, "interface Gi1/0/1\n shutdown\n udld port\n"...)
	if err := errors.Join(err, os.CopyFS(proposed, os.DirFS(today)), os.WriteFile(proposed+"/floor1.cfg", config, 0o600)); err != nil {
		t.Fatal(err)
	}
	oldLab, oldErr := diff.Load(today)
	newLab, newErr := diff.Load(proposed)
	if err := errors.Join(oldErr, newErr); err != nil {
		t.Fatal(err)
	}
	report, err := diff.Compare(t.Context(), oldLab, newLab, diff.Options{})
	if err != nil {
		t.Fatal(err)
	}
	// The importer puts no host on a port that is shut down.
	if got := rows(report, lost); !report.Breaks || !slices.Equal(got, []string{"10|floor1-Gi1-0-1|core1-Gi1-0-10, floor2-Gi1-0-1"}) {
		t.Errorf("these lose each other: %q", got)
	}
	if len(report.Removed.Hosts)+len(report.Worse) > 0 || !strings.Contains(fmt.Sprint(report.Caveats), `"udld port": not modelled`) {
		t.Errorf("got %+v", report.Tables())
	}
}

func TestMarkdownKeepsText(t *testing.T) {
	report := compare(t, triangle, edited(t, triangle, s3Entry,
		s3Entry+`, ports: {p1: {description: "@all #1 *x*"}, p2: {description: "a|b `+"`"+` <img>"}}`), diff.Options{SkipFailures: true})
	for _, want := range []string{"| `\"@all #1 *x*\"` |\n", "| <code>&#34;a&#124;b &#96; &#60;img&#62;&#34;</code> |\n"} {
		if !strings.Contains(report.Markdown(), want) {
			t.Errorf("no %q in:\n%s", want, report.Markdown())
		}
	}
	report.Settings = slices.Repeat(report.Settings, 5000)
	if got := report.Markdown(); len(got) > 6000 || !strings.Contains(got, "rows left out") {
		t.Errorf("10,000 rows take %d bytes", len(got))
	}
}

const randomHosts = 5

func randomLab(random *rand.Rand) string {
	pick := func(choices ...string) string { return choices[random.IntN(len(choices))] }
	lab := "name: random\ntopology:\n  defaults: {vlans: {10: {}, 20: {}}, stp: {mode: " + pick("rstp", "rapid-pvst", "mstp") + "}}\n  nodes:\n"
	links := "  links:\n"
	for i := range 4 {
		lab += fmt.Sprintf("    s%d: {stp: {priority: %d}}\n", i, 4096*random.IntN(4))
		for j := range i {
			if j == i-1 || random.IntN(2) == 0 {
				links += fmt.Sprintf("    - {endpoints: [s%d:p%d, s%d:p%d], trunk-vlans: %s}\n", i, j+1, j, i+1, pick("all", "all", "[1, 10]", "[1, 20]"))
			}
		}
	}
	for i := range randomHosts {
		lab += fmt.Sprintf("    h%d: {kind: host, ip: 192.0.2.%d/24}\n", i, i+1)
		links += fmt.Sprintf("    - {endpoints: [h%d:eth0, s%d:p%d], access-vlan: %s, isolated: %s}\n",
			i, i%3, 10+i, pick("10", "10", "10", "20"), pick("true", "false"))
	}
	return lab + links
}

// pings returns the pairs of hosts that answer each other, after a cable is pulled if one is named.
func pings(t *testing.T, lab, pulled string) map[string]bool {
	f := fabrictest.Simulate(t, lab)
	if pulled != "" {
		if err := f.LinkDown(pulled); err != nil {
			t.Fatal(err)
		}
	}
	if err := f.Settle(); err != nil {
		t.Fatal(err)
	}
	answered := map[string]bool{}
	for i := range randomHosts {
		for j := range i {
			answered[fmt.Sprintf("h%d h%d", j, i)] = f.Ping(fmt.Sprint("h", j), fmt.Sprint("h", i)) == nil
		}
	}
	return answered
}

func pairsIn(splits []diff.Split) map[string]bool {
	pairs := map[string]bool{}
	for _, split := range splits {
		for i, group := range split.Groups {
			for _, a := range group {
				for _, b := range slices.Concat(split.Groups[:i]...) {
					pairs[min(a, b)+" "+max(a, b)] = true
				}
			}
		}
	}
	return pairs
}

// The report reads forwarding tables. Pings send frames through the data planes.
func TestAgreesWithPings(t *testing.T) {
	const cable = "s1:p1" // every random lab has it
	losses, worsenings := 0, 0
	for seed := range uint64(20) {
		random := rand.New(rand.NewPCG(seed, 0))
		before, after := randomLab(random), randomLab(random)
		report := compare(t, before, after, diff.Options{})
		var worsened map[string]bool
		for _, failure := range report.Worse {
			if failure.New.Peer == cable {
				worsened = pairsIn(failure.Lost)
			}
		}
		was, is := pings(t, before, ""), pings(t, after, "")
		wasPulled, isPulled := pings(t, before, cable), pings(t, after, cable)
		for pair := range was {
			got := [3]bool{pairsIn(report.Lost)[pair], pairsIn(report.Gained)[pair], worsened[pair]}
			want := [3]bool{was[pair] && !is[pair], is[pair] && !was[pair], was[pair] && wasPulled[pair] && is[pair] && !isPulled[pair]}
			if got != want {
				t.Errorf("seed %d, %s: lost, gained and worse are %v, and by pings %v\n%s\n%s", seed, pair, got, want, before, after)
			}
		}
		losses += len(report.Lost)
		worsenings += len(worsened)
	}
	if losses == 0 || worsenings == 0 {
		t.Errorf("the labs gave %d losses and %d worse failures, which tests too little", losses, worsenings)
	}
}
