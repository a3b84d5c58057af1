package cli

import (
	"fmt"
	"strings"
	"testing"
	"time"

	"github.com/vswitch-fabric/fabric/internal/analysis/check"
	"github.com/vswitch-fabric/fabric/internal/frame"
)

const pair = `
name: pair
topology:
  defaults: {stp: {mode: rapid-pvst}}
  nodes: {s1: {stp: {priority: 4096}}, s2: , h1: {kind: host, ip: 192.0.2.1/24}, h2: {kind: host, ip: 192.0.2.2/24}}
  links:
    - {endpoints: ["s1:p1", "s2:p1"], trunk-vlans: "10,20"}
    - {endpoints: ["s1:p2", "s2:p2"], trunk-vlans: "10,20"}
    - {endpoints: ["h1:eth0", "s1:p9"], access-vlan: 10}
    - {endpoints: ["h2:eth0", "s2:p9"], access-vlan: 10}
`

func TestTrunksNeedNotCarryVLAN1(t *testing.T) {
	lab := virtualLab(t, pair)
	lab.run("check", `\ANo fault in 2 switches\.`)
	lab.run("why s2", "s2 reaches the root s1 in the tree of VLAN 10 through p1")
	lab.run("graph --format dot", "dashed")
}

func TestCheckAdvisesOnClassicMistakes(t *testing.T) {
	for mistake, says := range map[string]string{
		"set s1:p2 trunk-vlans 20":                           `vlan-split: If the link s1:p1 - s2:p1 fails, h1 on s1 cannot reach h2 on s2 in VLAN 10, because s1:p2`,
		"set s2:p9 access-vlan 20":                           `subnet-split: h2 in VLAN 20 cannot reach h1 in VLAN 10`,
		"set s2:p9 host.ip 192.0.2.130/25":                   `subnet-split: h2 has the address 192.0.2.130/25, so it needs a router to reach h1`,
		"set s2:p9 mtu 500":                                  `mtu-mismatch: The MTU of s2:p9 (500)`,
		"link impair h2 --loss 30%":                          `impaired: s2:p9 is impaired on purpose: loss 30%`,
		"set s1:p1 native-vlan 10; set s2:p1 native-vlan 10": `native-access-vlan: VLAN 10 is the access VLAN of s1:p9, and also the native VLAN of s1:p1 and s2:p1`,
		"set s1 stp.vlans.2-258.priority 0":                  `tree-limit: s1 runs the 256 trees that PVST+ has room for, so VLANs 257-258 follow`,
	} {
		t.Run(mistake, func(t *testing.T) {
			lab := virtualLab(t, pair)
			lab.do(strings.Split(mistake, "; ")...)
			findings := decode[[]check.Finding](t, lab.run("check -o json", `"commands": \[`))
			if len(findings) != 1 || !strings.HasPrefix(fmt.Sprintf("%s: %s", findings[0].Kind, findings[0].Message), says) {
				t.Fatalf("want only %q: %+v", says, findings)
			}
			if commands := findings[0].Commands; len(commands) > 0 {
				lab.do(commands...)
				lab.run("check", `\ANo fault in 2 switches\.`)
			}
		})
	}
}

func TestMadeUpAddressesSplitNoSubnet(t *testing.T) {
	lab := virtualLab(t, pair)
	lab.do("set s1:p9 host.ip 198.18.0.1/15", "set s2:p9 host.ip 198.19.0.2/15", "set s2:p9 access-vlan 20")
	lab.run("check", `\ANo fault in 2 switches\.`)
}

func TestAHostThatTagsOnAnAccessPortIsAFaultIfItHasNeighbours(t *testing.T) {
	lab := virtualLab(t, pair)
	lab.do("set s2:p9 host.vlan 10")
	lab.exits(1, "check", "^fault: tag-mismatch", "it tags its frames with VLAN 10", "set s2:p9 --unset host.vlan")
	lab.do("set s2:p9 host.ip 198.51.100.2/24")
	lab.run("check", "^advice: tag-mismatch")
}

func TestRemovingAWrongPinKeepsTheOtherEntries(t *testing.T) {
	lab := virtualLab(t, pair)
	lab.do(fmt.Sprintf(`set s1 fdb.static '[{mac: "%s", vlan: 10, port: p9}, {mac: "01:00:5e:01:01:01", vlan: 10, ports: [p1, p9]}, {mac: "02:00:00:00:00:77", vlan: 20, port: p1}]'`,
		frame.DeriveMAC("h2")))
	lab.exits(1, "ping h1 h2 -c 1")
	lab.do(lab.findings()[0].Commands...)
	lab.run("ping h1 h2 -c 1")
	lab.run("config show s1", "01:00:5e:01:01:01", "02:00:00:00:00:77")
}

func TestCheckNamesAPortAtItsAddressLimit(t *testing.T) {
	lab := virtualLab(t, pair)
	lab.do("set s1:p8 host.name h3 host.ip 192.0.2.3/24 access-vlan 10 edge true", "set s2:p1 max-addresses 1")
	lab.wait() // a topology change makes the port forget
	lab.run("ping h3 h2 -c 1")
	lab.run("check", "!filtered")
	lab.exits(1, "ping h1 h2 -c 1")
	lab.exits(1, "trace h1 h2", "s2:p1 has learned as many addresses as it may")
	lab.run("check", "^advice: filtered", "s2:p1 has learned the 1 address")
	lab.do(lab.findings()[0].Commands...)
	lab.run("ping h1 h2 -c 1")
}

func TestCheckBlamesAnImpairmentAndNoFirewall(t *testing.T) {
	lab := virtualLab(t, "triangle")
	lab.run("link impair s1:p2 --loss 30%")
	wentDown := false
	for range 300 {
		must(t, lab.fabric.Clock.Sleep(t.Context(), 100*time.Millisecond))
		found := fmt.Sprintf("%+v", lab.findings())
		if !strings.Contains(found, "loss 30%") || strings.Contains(found, "firewall") || strings.Contains(found, "far end runs") {
			t.Fatal(found)
		}
		wentDown = wentDown || strings.Contains(found, "is down")
	}
	if !wentDown {
		t.Error("the link never went down, which is what needs explaining")
	}
}

func TestANativeVLANAtOneEndIsNoOneWayLink(t *testing.T) {
	lab := virtualLab(t, pair)
	lab.run("set s1:p1 native-vlan 10")
	lab.wait()
	lab.exits(1, "check", "native-vlan-mismatch", "!one-way-link")
}

func TestCheckForeseesALoop(t *testing.T) {
	lab := virtualLab(t, "triangle")
	lab.run("set s2 stp.mode off")
	lab.exits(1, "check", "will circle for ever", `STP is off on\s+s2`, "!Let the tree settle")
	lab.wait()
	lab.wait()
	lab.exits(1, "check", "VLAN circle for ever")
}

func TestTraceFollowsEveryFrameOfAPing(t *testing.T) {
	lab := virtualLab(t, "triangle")
	lab.do("link cut h2 --direction in")
	lab.exits(1, "trace h1 h2", "^s2 p9 1 drop", "The ARP reply from h2 does not arrive: the cable is cut at s2:p9", "!reaches")
	lab.exits(1, "trace h1 h2 -o json", `"step": "arp-reply"`)
	lab.do("link up h2", "set s2:p9 flood.broadcast false")
	lab.exits(1, "trace h1 h2", "The ARP request from h1 does not arrive: s2:p9 does not flood broadcasts")
	lab.do("set s2:p9 flood.broadcast true mtu 500")
	lab.exits(1, "ping h1 h2 -c 1 -s 473", "trace h1 h2 --size 501")
	lab.exits(1, "trace h1 h2 --size 501", "too big for s2:p9")
	lab.run("ping h1 h2 -c 1 -s 472")
	lab.run("trace h1 h2 --size 500")
}

func TestWhyNamesTheOfferThatRootGuardRefuses(t *testing.T) {
	lab := virtualLab(t, "triangle")
	lab.do("set s1:p2 root-guard true", "set s2 stp.priority 0")
	lab.run("why s1", "p2 hears of a way to the root s2 .*root guard", "set s1:p2 root-guard false", "!No other port")
	lab.do("set s1:p3 root-guard true")
	lab.run("why s1", "better root only on ports with root guard", "!hears of no bridge")
}

// Two hubs with three cables between them multiply every frame, the BPDUs of s1 too.
func TestALoopOfHubsIsNamedAndItsBPDUsDoNotHangTheSimulator(t *testing.T) {
	lab := virtualLab(t, `
name: hubs
topology:
  nodes: {s1: , a: {kind: hub}, b: {kind: hub, ports: {p2: {enabled: false}, p3: {enabled: false}}}}
  links: [{endpoints: ["s1:p1", "a:p9"]}, {endpoints: ["a:p1", "b:p1"]}, {endpoints: ["a:p2", "b:p2"]}, {endpoints: ["a:p3", "b:p3"]}]
`)
	lab.run("set b:p2 enabled true")
	lab.run("set b:p3 enabled true")
	must(t, lab.fabric.Clock.Sleep(t.Context(), 4*time.Second))
	lab.exits(1, "check", "^fault: loop", "hubs run no spanning tree", "!firewall")
}

func TestTraceSeesALoopThatOnlyTheARPRequestTakes(t *testing.T) {
	lab := virtualLab(t, pair)
	lab.do(fmt.Sprintf(`set s1 fdb.static '[{mac: "%s", vlan: 10, port: p1}]'`, frame.DeriveMAC("h2")),
		fmt.Sprintf(`set s2 fdb.static '[{mac: "%s", vlan: 10, port: p9}]'`, frame.DeriveMAC("h2")))
	lab.run("set s2 stp.mode off")
	lab.run("set s1 stp.mode off")
	lab.exits(1, "trace h1 h2", "h1 reaches h2 through s1 > s2\\.", `The ARP request also goes round a loop`)
}

func TestSTPIsTurnedOnInTheModeOfTheOtherSwitches(t *testing.T) {
	lab := virtualLab(t, "triangle")
	lab.do("set s1 stp.mode stp", "set s3 stp.mode stp")
	lab.run("set s2 stp.mode off")
	lab.exits(1, "check", "set s2 stp.mode stp$")
}
