package cli

import (
	"cmp"
	"flag"
	"fmt"
	"hash/crc32"
	"math/rand/v2"
	"regexp"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/vswitch-fabric/fabric/internal/analysis/check"
	"github.com/vswitch-fabric/fabric/internal/analysis/explain"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

var plantedMistakes = flag.Int("planted-mistakes", 300, "how many random labs get one mistake each")

func oneOf[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

// healthyLab returns a lab file in which h1, h2 and h3 share VLAN 10 and a subnet. h1 and h2 are on different switches.
func healthyLab(random *rand.Rand) string {
	switches := 2 + random.IntN(4)
	ports := make([][]string, switches)
	var links, nodes []string
	cable := func(a, b, settings string) string {
		name := fmt.Sprint("p", len(links)+1)
		links = append(links, fmt.Sprintf(`{endpoints: ["%s:%s", "%s:%[2]s"], %[4]s}`, a, name, b, settings))
		return name
	}
	hub := func() string {
		name := fmt.Sprint("hub", len(nodes))
		nodes = append(nodes, name+": {kind: hub}")
		return name
	}
	mode := oneOf(random, "rstp", "stp", "rapid-pvst", "pvst", "mstp, region: {name: a}, instances: {1: {vlans: 10}}")
	bfd := oneOf(random, "bfd: false", "bfd: {interval: 1s}")
	lists := oneOf(random, []string{"all"}, []string{"all", "[1, 10]", "[1, 10, 20]"}, []string{"[10]", "[10, 20]"})
	for n := range switches - 1 + oneOf(random, 0, 0, 1, 3) {
		near, far := n+1, random.IntN(n+1) // a tree first, so that the lab is connected
		if near >= switches {
			near = random.IntN(switches)
			far = (near + 1 + random.IntN(switches-1)) % switches
		}
		a, b := fmt.Sprint("s", near), fmt.Sprint("s", far)
		trunk := "trunk-vlans: " + oneOf(random, lists...)
		switch random.IntN(8) {
		case 0, 1:
			first := cable(a, b, bfd)
			second := cable(a, b, bfd)
			bundle := fmt.Sprintf("Po%d: {members: [%s, %s], lacp-rate: fast, %s}", 100+n, first, second, trunk)
			ports[near] = append(ports[near], bundle)
			ports[far] = append(ports[far], bundle)
		case 2:
			between := hub()
			cable(a, between, bfd+", "+trunk)
			cable(b, between, bfd+", "+trunk)
		case 3: // beside the trunk, a spare that lacks VLAN 10, which only its cost keeps that VLAN from taking
			cost := "cost: 1000000"
			if strings.HasPrefix(mode, "mstp") {
				cost = "cost: 1, trees: {1: {cost: 1000000}}"
			}
			cable(a, b, bfd+", "+trunk)
			cable(a, b, bfd+", description: spare, trunk-vlans: [1, 20], "+cost)
		default:
			cable(a, b, bfd+", "+trunk)
		}
	}
	for n := range switches {
		nodes = append(nodes, fmt.Sprintf("s%d: {vlans: {10: }, stp: {priority: %d, max-age: 6, forward-delay: 4, mode: %s}, ports: {%s}}",
			n, 4096*random.IntN(3), mode, strings.Join(ports[n], ", ")))
	}
	order := random.Perm(switches)
	for i, on := range []int{order[0], order[1], random.IntN(switches)} {
		attachment := oneOf(random, [2]string{"", "access-vlan: 10"}, [2]string{"", "native-vlan: 10"}, [2]string{"vlan: 10", "trunk-vlans: [1, 10]"})
		at, settings := fmt.Sprint("s", on), attachment[1]
		if random.IntN(6) == 0 {
			desk := hub()
			cable(at, desk, bfd+", "+settings)
			at, settings = desk, ""
		}
		nodes = append(nodes, fmt.Sprintf("h%d: {kind: host, ip: 192.0.2.%[1]d/24, %s}", i+1, attachment[0]))
		links = append(links, fmt.Sprintf(`{endpoints: ["h%d:eth0", "%s:p9%[1]d"], %[3]s}`, i+1, at, settings))
	}
	return "name: random\ntopology:\n  nodes:\n    " + strings.Join(nodes, "\n    ") + "\n  links:\n    - " + strings.Join(links, "\n    - ") + "\n"
}

// mistake is what is done to a healthy lab.
type mistake struct {
	// lines are commands, with " && " between them. check must name a place that they name. A ping among
	// them is other traffic, and runs just before each ping from h1 to h2.
	//
	// IN and OUT are the ports by which that ping crosses SWITCH. NEAR and FAR are the switches' ends of a trunk
	// on its way, and LINK is a cable of that trunk. HOST is the port of h1 or h2, on a switch or a hub, and EDGE is the
	// nearest port of a switch. SOURCE is the HOST of h1. PORT is any port on the way, and NODE its switch or hub.
	// SPARE is an end of a spare trunk.
	lines string
	// needs is a pattern for the labs in which the mistake can be made.
	needs string
	// untraced is set where the ping fails by chance, by time, by a route or by what stray copies teach, which a trace does not predict.
	untraced bool
	// safe is set where it takes a second mistake to stop the ping. The case shows that trace does not say otherwise.
	safe bool
}

var mistakes = map[string]mistake{
	"unplugged":    {lines: "link down PORT"},
	"disabled":     {lines: "set PORT enabled false"},
	"cut":          {lines: "link cut PORT"},
	"cut inwards":  {lines: "link cut PORT --direction in"},
	"cut outwards": {lines: "link cut PORT --direction out"},
	"crash":        {lines: "node kill NODE"},
	"stopped":      {lines: "node stop NODE"},

	"total loss":         {lines: "link impair PORT --loss 100%"},
	"loss one way":       {lines: "link impair PORT --loss 100% --direction out"},
	"loss in the config": {lines: "set PORT impair.loss 100"},
	"heavy loss":         {lines: "link impair PORT --loss 90%", untraced: true},
	"delay":              {lines: "link impair PORT --delay 3s", untraced: true},
	"jitter":             {lines: "link impair PORT --jitter 2s", untraced: true},
	"rate":               {lines: "link impair PORT --rate 8kbit", untraced: true},

	"VNI":            {lines: "set LINK tunnel.vni 7777"},
	"remote VNI":     {lines: "set LINK tunnel.remote-vni 7777"},
	"remote address": {lines: "set LINK tunnel.remote 198.18.9.9:4789"},
	"BFD at one end": {lines: "set LINK bfd BFDTOGGLED"},

	"MTU at one end":      {lines: "set PORT mtu 500"},
	"MTU at both ends":    {lines: "set NEAR mtu 500 && set FAR mtu 500"},
	"pruned":              {lines: "set NEAR trunk-vlans 1,20"},
	"pruned at both ends": {lines: "set NEAR trunk-vlans 1,20 && set FAR trunk-vlans 1,20"},
	"native VLAN":         {lines: "set NEAR native-vlan 10"},
	"access for trunk":    {lines: "set NEAR access-vlan 10 --unset trunk-vlans"},
	"qinq for trunk":      {lines: "set NEAR qinq true access-vlan 10 --unset trunk-vlans"},
	"TPID":                {lines: "set PORT tpid 0x88a8"},
	"only untagged":       {lines: "set PORT accept untagged"},
	"both only untagged":  {lines: "set NEAR accept untagged && set FAR accept untagged"},

	"only tagged":         {lines: "set EDGE accept tagged trunk-vlans 1,10 --unset access-vlan --unset native-vlan"},
	"other access VLAN":   {lines: "set EDGE access-vlan 20 --unset trunk-vlans --unset native-vlan"},
	"default host port":   {lines: "set EDGE --unset access-vlan --unset native-vlan --unset trunk-vlans"},
	"qinq for a host":     {lines: "set EDGE qinq true access-vlan 10 --unset trunk-vlans --unset native-vlan"},
	"host tags":           {lines: "set HOST host.vlan 10"},
	"host tags otherwise": {lines: "set HOST host.vlan 20"},
	"host does not tag":   {lines: "set HOST --unset host.vlan"},
	"same MAC":            {lines: "set SOURCE host.mac TARGETMAC"},
	"narrow prefix":       {lines: "set SOURCE host.ip 192.0.2.129/25", untraced: true},

	"isolated":           {lines: "set IN isolated true && set OUT isolated true"},
	"no broadcasts":      {lines: "set OUT flood.broadcast false"},
	"no unknown unicast": {lines: "set PORT flood.unknown-unicast false", safe: true},
	"no learning":        {lines: "set PORT learning false flood.unknown-unicast false"},
	"full FDB":           {lines: "set SWITCH fdb.max-entries 1 && set OUT flood.unknown-unicast false && ping h1 h2 -c 1"},
	"pinned elsewhere":   {lines: "set SWITCH fdb.static '[{mac: \"TARGETMAC\", vlan: 10, port: INNAME}]'"},
	"address limit":      {lines: "set IN max-addresses 1 && ping h3 h2 -c 1"},
	"broadcast limit":    {lines: "set IN storm-control.broadcast 1 && ping h1 192.0.2.99 -c 1 -W 10ms"},
	"unicast limit":      {lines: "set IN storm-control.unknown-unicast 1 && set OUT learning false && ping h1 h2 -c 1"},
	"mirror turned back": {lines: "set OUT mirror.to INNAME", untraced: true},

	"static at one end": {lines: "set NEAR lacp off --unset lacp-rate", needs: "members"},
	"both passive":      {lines: "set NEAR lacp passive && set FAR lacp passive", needs: "members"},
	"too few members":   {lines: "set NEAR min-links 2 && link down LINK", needs: "members"},
	"member left out":   {lines: "set NEAR members [LINKNAME]", needs: "members", safe: true},

	"BPDU guard":          {lines: "set NEAR bpdu-guard true && set FAR bpdu-guard true"},
	"guard on every edge": {lines: "set NEAR edge true && set NEARSWITCH stp.bpdu-guard true && set FAR edge true && set FARSWITCH stp.bpdu-guard true"},
	"root guard":          {lines: "set NEAR root-guard true"},
	"loop guard":          {lines: "set NEAR loop-guard true && set FAR bpdu-filter true"},

	"STP off":               {lines: "set SWITCH stp.mode off"},
	"STP off at both ends":  {lines: "set NEARSWITCH stp.mode off && set FARSWITCH stp.mode off"},
	"VLAN without a tree":   {lines: "set NEARSWITCH stp.vlans.10.enabled false && set FARSWITCH stp.vlans.10.enabled false", needs: "pvst"},
	"BPDU filter":           {lines: "set NEAR bpdu-filter true"},
	"BPDU filter both ends": {lines: "set NEAR bpdu-filter true && set FAR bpdu-filter true"},
	"filter on every edge":  {lines: "set NEAR edge true && set NEARSWITCH stp.bpdu-filter true"},

	"MSTP among PVST+": {lines: "set SWITCH stp.mode mstp", needs: "pvst"},
	"RSTP among PVST+": {lines: "set SWITCH stp.mode rstp", needs: "pvst", safe: true},
	"PVST+ among MSTP": {lines: "set SWITCH stp.mode rapid-pvst", needs: "mstp"},
	"region's name":    {lines: "set SWITCH stp.region.name b", needs: "(?s)mstp.*spare"},
	"revision":         {lines: "set SWITCH stp.region.revision 2", needs: "(?s)mstp.*spare"},
	"mapping":          {lines: "set SWITCH stp.instances.1.vlans 20", needs: "(?s)mstp.*spare"},
	"too few hops":     {lines: "set SWITCH stp.region.max-hops 1", needs: "mstp"},
	"cost":             {lines: "set SPARE cost 1", needs: "(?s)mode: r?stp.*spare"},
}

// sitesOn draws the places that a mistake can name from the way of a ping, in pairs of a word and its place.
func (term terminal) sitesOn(random *rand.Rand, path explain.Path, bfd bool) []string {
	cabling := term.fabric.Snapshot(term.t.Context()).Survey()
	var all, ins, outs, links []state.Endpoint
	for _, hop := range path.Hops {
		for _, exit := range hop.Exits {
			if !exit.OnPath {
				continue
			}
			in, out := state.Endpoint{Switch: hop.Switch, Port: hop.In}, state.Endpoint{Switch: hop.Switch, Port: exit.Port}
			all = append(all, in, out)
			if !cabling.Repeats(hop.Switch) {
				ins = append(ins, in)
				outs = append(outs, out)
				links = append(links, state.Endpoint{Switch: hop.Switch, Port: cmp.Or(exit.Member, exit.Port)})
			}
		}
	}
	crossed := random.IntN(len(ins))
	trunk := random.IntN(len(ins) - 1)
	ends := []state.Endpoint{outs[trunk], ins[trunk+1]}
	near := random.IntN(2)
	port := oneOf(random, all...)
	return []string{
		"INNAME", ins[crossed].Port, "IN", ins[crossed].String(), "OUT", outs[crossed].String(), "SWITCH", ins[crossed].Switch,
		"NEARSWITCH", ends[near].Switch, "FARSWITCH", ends[1-near].Switch, "NEAR", ends[near].String(), "FAR", ends[1-near].String(),
		"LINKNAME", links[trunk].Port, "LINK", links[trunk].String(),
		"SOURCE", all[0].String(), "HOST", oneOf(random, all[0], all[len(all)-1]).String(), "EDGE", oneOf(random, ins[0], outs[len(outs)-1]).String(),
		"PORT", port.String(), "NODE", port.Switch,
		"TARGETMAC", frame.DeriveMAC("h2").String(), "BFDTOGGLED", fmt.Sprint(!bfd),
	}
}

// wait lets every timer of a healthyLab run out. Some mistakes keep a fabric from ever settling.
func (term terminal) wait() {
	must(term.t, term.fabric.Clock.Sleep(term.t.Context(), 30*time.Second))
}

// pause lets as much time pass as lies between two commands of a script.
func (term terminal) pause() {
	must(term.t, term.fabric.Clock.Sleep(term.t.Context(), 100*time.Millisecond))
}

func (term terminal) findings() []check.Finding {
	stdout, _, _ := term.try("check -o json")
	return decode[[]check.Finding](term.t, stdout)
}

// blames reports whether a finding names a place, or something within it: a port of a switch, or a member of a bundle.
func (term terminal) blames(f check.Finding, place string) bool {
	cabling := term.fabric.Snapshot(term.t.Context()).Survey()
	return slices.ContainsFunc(f.Places, func(named string) bool {
		end, _ := state.ParseEndpoint(named) // zero for a switch
		return named == place || end.Switch == place || cabling.PortOf(end).String() == place
	})
}

// storms reports whether the ping's ARP request has started a storm: whether a port has taken in more than the
// few frames that the other commands of a case send.
func (term terminal) storms() bool {
	term.pause()
	for _, port := range term.fabric.Snapshot(term.t.Context()).Survey().EachPort {
		if port.Counters.In.Broadcast > 100 {
			return true
		}
	}
	return false
}

// portStates returns a text that changes whenever a port starts or stops forwarding.
func (term terminal) portStates() string {
	var states strings.Builder
	for _, sw := range term.fabric.Snapshot(term.t.Context()).Switches {
		for _, tree := range sw.Trees {
			for _, port := range tree.Ports {
				fmt.Fprint(&states, port.State == stp.Forwarding, port.ForwardTransitions, " ")
			}
		}
	}
	return states.String()
}

// outcome is what came of a mistake.
type outcome int

const (
	refused  outcome = iota // by the validator
	harmless                // to the ping
	looped                  // and the ping got through the storm
	stopped
)

const pingLine, traceLine = "ping h1 h2 -c 1 -s 1000", "trace h1 h2 --size 1028 -o json"

// probe sends the other traffic, and then traces the ping and sends it.
func (term terminal) probe(traffic []string) (path explain.Path, answered bool) {
	for _, line := range traffic {
		term.try(line)
	}
	traced, refusal, code := term.try(traceLine)
	path.Summary = refusal // if a host's switch is down
	if traced != "" {
		path = decode[explain.Path](term.t, traced)
	}
	if path.Works() != (code == 0) {
		term.t.Fatalf("trace exits with %d: %s", code, path.Summary)
	}
	_, _, code = term.try(pingLine)
	return path, code == 0
}

// plant makes one mistake in a random lab, and has it traced, named and fixed.
func (m mistake) plant(t *testing.T, random *rand.Rand) outcome {
	file := healthyLab(random)
	for !regexp.MustCompile(m.needs).MatchString(file) {
		file = healthyLab(random)
	}
	t.Log(file)
	lab := startVirtualLab(t, file)
	lab.wait()
	healthy := decode[[]check.Finding](t, lab.run("check -o json"))
	sites := lab.sitesOn(random, decode[explain.Path](t, lab.run(traceLine)), !strings.Contains(file, "bfd: false"))
	if spare := regexp.MustCompile(`"(\S+)", "(\S+)".*spare`).FindStringSubmatch(file); spare != nil {
		sites = append(sites, "SPARE", oneOf(random, spare[1:]...))
	}
	var places, traffic []string
	for line := range strings.SplitSeq(strings.NewReplacer(sites...).Replace(m.lines), " && ") {
		t.Log(line)
		if strings.HasPrefix(line, "ping") {
			traffic = append(traffic, line)
			continue
		}
		if _, refusal, code := lab.try(line); code != 0 {
			t.Log(refusal)
			return refused
		}
		places = append(places, regexp.MustCompile(`\b(s|hub)\d+(:\w+)?`).FindString(line))
	}
	lab.wait()

	before := lab.portStates()
	path, answered := lab.probe(traffic)
	t.Log(path.Summary)
	// Whether a ping gets through a storm is luck. What a trace can tell is that there is one.
	switch storms := lab.storms(); {
	case m.untraced:
	case path.Loops == storms && (storms || path.Works() == answered):
	case lab.portStates() != before:
		t.Log("the tree has changed since the trace") // as a storm of BPDUs makes it do
	default:
		t.Fatalf("trace sees a loop: %v, there is a storm: %v, and the ping is answered: %v", path.Loops, storms, answered)
	}
	if answered && !path.Loops {
		return harmless
	}
	lab.fixCause(healthy, places)
	lab.wait()
	if after, answered := lab.probe(traffic); !answered || !after.Works() {
		t.Fatalf("after the commands, the ping is answered: %v\n%s\n%+v", answered, after.Summary, lab.findings())
	}
	if answered {
		return looped
	}
	return stopped
}

// fixCause runs the commands of the first new finding that names one of the places.
func (term terminal) fixCause(healthy []check.Finding, places []string) {
	findings := term.findings()
	if strings.Contains(fmt.Sprint(findings), "firewall") {
		term.t.Fatalf("check blames a firewall: %+v", findings)
	}
	cause := slices.IndexFunc(findings, func(f check.Finding) bool {
		isNew := !slices.ContainsFunc(healthy, func(old check.Finding) bool { return old.Message == f.Message })
		return isNew && slices.ContainsFunc(places, func(place string) bool { return term.blames(f, place) })
	})
	if cause < 0 {
		term.t.Fatalf("check names none of %q: %+v", places, findings)
	}
	// One mistake at both ends of a link may have a finding for each.
	for _, f := range findings {
		if f.Kind == findings[cause].Kind {
			term.t.Logf("%s %q", f.Message, f.Commands)
			for _, command := range f.Commands {
				term.run(command)
				term.pause()
			}
		}
	}
}

func TestOneMistakeIsNamedTracedAndFixed(t *testing.T) {
	t.Parallel()
	const mostTries = 100 // to find a lab in which a mistake does harm
	for name, m := range mistakes {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			counts := map[outcome]int{}
			bites := m.safe
			cases := (*plantedMistakes + len(mistakes) - 1) / len(mistakes)
			for seed := 0; seed < cases || !bites && seed < mostTries && !t.Failed(); seed++ {
				t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
					result := m.plant(t, randomFor(name, seed))
					counts[result]++
					bites = bites || result >= looped
				})
			}
			t.Logf("%d refused, %d harmless, %d looped, %d stopped", counts[refused], counts[harmless], counts[looped], counts[stopped])
			if !bites {
				t.Error("the mistake never harms the ping, so it tests nothing")
			}
		})
	}
}

func randomFor(mistake string, seed int) *rand.Rand {
	return rand.New(rand.NewPCG(uint64(seed), uint64(crc32.ChecksumIEEE([]byte(mistake)))))
}

// These cases are too rare for a short run. Their seeds hold only while healthyLab and sitesOn draw as they do.
func TestRareMistakes(t *testing.T) {
	t.Parallel()
	for name, seed := range map[string]int{
		"crash":                14, // of a hub, with no BFD
		"heavy loss":           45, // that opens a loop
		"remote VNI":           85, // towards a hub, so that the link works one way
		"both only untagged":   81, // beside a spare that is not in the VLAN's tree
		"filter on every edge": 88, // whose storm outlasts the filter
		"VLAN without a tree":  63, // which sends a neighbour its own BPDUs
	} {
		t.Run(name, func(t *testing.T) {
			if mistakes[name].plant(t, randomFor(name, seed)) < looped {
				t.Error("the case does no harm any more; find another seed")
			}
		})
	}
}
