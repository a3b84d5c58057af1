package bench

import (
	"encoding/json"
	"flag"
	"fmt"
	"os"
	"regexp"
	"slices"
	"strconv"
	"testing"
	"text/tabwriter"

	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

var (
	throughputRounds = flag.Int("throughput.rounds", 3, "measurements of which the median is reported")
	throughputOnly   = flag.String("throughput.only", "", "measure only what matches this pattern, such as 'TAP/TCP'")
)

// quantity is one column of the result.
type quantity struct {
	name    string
	measure func(*testing.B, hostPair) float64
	// The target for our ratio to Open vSwitch, if there is one.
	target string
	isMet  func(ratio float64) bool
}

var quantities = []quantity{
	{"TCP Gbit/s", measureTCP, "at least 5", func(ratio float64) bool { return ratio >= 5 }},
	{"60-byte kframes/s", measureFrames, "at least 3", func(ratio float64) bool { return ratio >= 3 }},
	{name: "loss-free kframes/s", measure: measureLossFree},
	{"round trip us", measureRoundTrip, "under 1", func(ratio float64) bool { return ratio < 1 }},
}

// BenchmarkThroughput measures two switches between two Linux hosts, beside the Linux bridge and
// Open vSwitch. They take turns in each round, so a change in the machine's load hits them alike.
func BenchmarkThroughput(b *testing.B) {
	testenv.Root(b)
	testenv.Programs(b, append([]string{"iperf3", "trafgen", "ping"}, rig.OVSPrograms...)...)
	only, err := regexp.Compile(*throughputOnly)
	if err != nil {
		b.Fatal(err)
	}
	pairs := []hostPair{
		newHostPair(b, "Linux bridge", startKernelSide),
		newHostPair(b, "Open vSwitch userspace", startOVSSide),
		newHostPair(b, "vswitchd TAP", startTAPSide),
		newHostPair(b, "vswitchd interface", startInterfaceSide),
	}
	results := make([][]measurements, len(pairs))
	for p := range results {
		results[p] = make([]measurements, len(quantities))
	}
	for range *throughputRounds {
		for q, quantity := range quantities {
			for p, pair := range pairs {
				if only.MatchString(pair.name + "/" + quantity.name) {
					results[p][q] = append(results[p][q], quantity.measure(b, pair))
				}
			}
		}
	}
	printThroughput(pairs, results)
	b.ReportMetric(0, "ns/op")
}

// measurements holds one quantity of one kind of switch, from each round.
type measurements []float64

func (m measurements) median() float64 { return slices.Sorted(slices.Values(m))[len(m)/2] }

func (m measurements) String() string {
	if len(m) == 0 {
		return "-"
	}
	return fmt.Sprintf("%.4g (%.4g to %.4g)", m.median(), slices.Min(m), slices.Max(m))
}

func printThroughput(pairs []hostPair, results [][]measurements) {
	const kernel, ovs, firstOfOurs = 0, 1, 2
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 3, ' ', 0)
	defer table.Flush()
	row := func(title string, cell func(q int) string) {
		fmt.Fprint(table, "\n", title)
		for q := range quantities {
			fmt.Fprint(table, "\t", cell(q))
		}
	}
	row(fmt.Sprintf("median of %d (range)", *throughputRounds), func(q int) string { return quantities[q].name })
	for p, pair := range pairs {
		row(pair.name, func(q int) string { return results[p][q].String() })
	}
	for p := firstOfOurs; p < len(pairs); p++ {
		for _, peer := range []int{ovs, kernel} {
			row(pairs[p].name+" / "+pairs[peer].name, func(q int) string {
				return quantities[q].describeRatio(results[p][q], results[peer][q], peer == ovs)
			})
		}
	}
	fmt.Fprintln(table)
}

func (q quantity) describeRatio(ours, theirs measurements, hasTarget bool) string {
	if len(ours) == 0 || len(theirs) == 0 || theirs.median() == 0 {
		return "-"
	}
	switch ratio := ours.median() / theirs.median(); {
	case !hasTarget || q.isMet == nil:
		return fmt.Sprintf("%.2f", ratio)
	case q.isMet(ratio):
		return fmt.Sprintf("%.2f (%s: met)", ratio, q.target)
	default:
		return fmt.Sprintf("%.2f (%s: MISSED)", ratio, q.target)
	}
}

func measureTCP(b *testing.B, pair hostPair) float64 {
	server := rig.Start(b, pair.receiver.Command("iperf3", "--server", "--one-off", "--forceflush", "--bind", receiverIP))
	defer server.Kill()
	server.WaitFor("listening")
	var report struct {
		End struct {
			Received struct {
				BitRate float64 `json:"bits_per_second"`
			} `json:"sum_received"`
		}
	}
	out := pair.sender.Run("iperf3", "--client", receiverIP, "--time", "3", "--json")
	if err := json.Unmarshal([]byte(out), &report); err != nil || report.End.Received.BitRate == 0 {
		b.Fatalf("%s: iperf3 carried nothing: %v\n%s", pair.name, err, out)
	}
	return report.End.Received.BitRate / 1e9
}

var replyTime = regexp.MustCompile(`time=([0-9.]+) ms`)

// measureRoundTrip returns the median of 100 pings. At 10 ms or less apart, ping would spin between
// them and keep a processor awake.
func measureRoundTrip(b *testing.B, pair hostPair) float64 {
	var times measurements
	for _, match := range replyTime.FindAllStringSubmatch(pair.sender.Run("ping", "-n", "-c100", "-i0.012", receiverIP), -1) {
		milliseconds, err := strconv.ParseFloat(match[1], 64)
		if err != nil {
			b.Fatal(err)
		}
		times = append(times, 1000*milliseconds)
	}
	if len(times) == 0 {
		b.Fatalf("%s: ping printed no times", pair.name)
	}
	return times.median()
}
