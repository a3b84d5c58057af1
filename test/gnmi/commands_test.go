package gnmi

import (
	"strings"
	"testing"

	"github.com/vswitch-fabric/fabric/test/rig"
)

var words = strings.Fields

func TestSetCommand(t *testing.T) {
	l := startLab(t, "pair", pair)
	l.expect(0, words("set s2:p2 cost 4 trees.1.cost 8"), "s2 ports.p2.cost 20000 4")
	l.gnmi("s2").Await("/stp/rstp/state/root-port", "2")
	l.expect(0, words("set s2:p2 cost 4"), "No change.")
	l.expect(0, words("set s2:p2 --unset cost -o json"), `"switch": "s2", "key": "ports.p2.cost", "old": "4", "new": "20000"`)
	l.expect(0, words("set s2 stp.priority 0 stp.forward-delay 30s stp.max-age 40"), "stp.priority 32768 0")
	l.gnmi("s1").Await("/stp/rstp/state/designated-root-priority", "0")
	l.expect(0, []string{"set", "s1:p1", "description", "to: s2 # core"})
	l.gnmi("s1").Expect(description, `"to: s2 # core"`)
	l.expect(0, []string{"set", "s1:p5", "host", "{name: h5, ip: 192.0.2.5/24}", "edge", "true"}, "ports.p5")
	l.expect(0, words("set s1:p5 --remove"), "ports.p5")

	l.expect(1, words("set s1 lldp.interval 9 stp.priority 100"), "stp.priority", "4096")
	l.gnmi("s1").Expect("/lldp/config/hello-timer", "1")
	l.expect(1, words("set s1:p1 cots 4"), `did you mean "cost"`)
	l.expect(1, words("set s1:p11 cost 4"), "would be a new port", `did you mean "p1"`)
	l.expect(1, words("set s1:p5 --remove"), `there is no port "p5"`)
	l.expect(1, words("set s1 listen.grpc 127.0.0.1:1"), "only with a restart")
	l.expect(2, words("set s1 stp.priority=0"), "has no value")
	l.expect(0, words("__complete set s1:p1 storm"), "storm-control.broadcast")
}

func TestVLANChangesReachAllSwitchesOrNone(t *testing.T) {
	l := startLab(t, "pair", pair)
	s1, s2 := l.gnmi("s1"), l.gnmi("s2")
	const (
		name  = "/network-instances/network-instance[name=DEFAULT]/vlans/vlan[vlan-id=10]/config/name"
		trunk = "/ethernet/switched-vlan/config/trunk-vlans"
	)
	s1.Write(update(p1+trunk, "[1]"))

	s2.Write(`extension {commit {id: "other" commit {}}}`)
	l.expect(1, words("vlan add 10 --name sales"), "s2: a commit by admin waits", "no switch was changed")
	s1.Expect(name, "")
	s1.Expect(p1+trunk, "[1]")
	s2.Write(`extension {commit {id: "other" cancel {}}}`)

	l.expect(0, words("vlan add 10 --name sales"), "s1 vlans.10", "s2 vlans.10", "s1 ports.p1.trunk-vlans 1 1,10")
	s1.Expect(p2+trunk, "")
	l.expect(0, words("set s2:p9 access-vlan 10"))
	l.expect(1, words("vlan remove 10"), "s2: port p9 carries VLAN 10 untagged", "no switch was changed")
	l.expect(0, words("vlan remove 10 s1"), "s1 ports.p2.trunk-vlans all 1-9,11-4094")
	s1.Expect(name, "")

	l.Run("node", "kill", "s2")
	l.expect(1, words("vlan add 10"), "s2 is down", "no switch was changed")
	s1.Expect(p1+trunk, "[1]")
	l.Run("node", "start", "s2")
	s2.Await(name, `"sales"`)

	l.expect(0, words("set s1:p1 trunk-vlans 20"))
	l.expect(0, words("vlan remove 20 s1"), "s1 ports.p1.trunk-vlans 20 none")
}

func TestConfigCommands(t *testing.T) {
	l := startLab(t, "pair", pair)
	shown := l.Run("config", "show", "s1")
	for _, same := range []string{shown, l.Run("config", "show", "s1", "-o", "json")} {
		l.expect(0, []string{"config", "diff", "s1", rig.WriteFile(t, "same.yaml", same)}, "No change.")
	}
	edited := rig.WriteFile(t, "edited.yaml", strings.Replace(shown, "4096", "8192", 1))
	l.expect(1, []string{"config", "diff", "s1", edited}, "stp.priority 4096 8192")
	l.gnmi("s1").Expect("/stp/rstp/state/bridge-priority", "4096")
	l.expect(2, []string{"config", "apply", "s2", edited}, "is the config of s1")
	l.expect(0, []string{"config", "apply", "s1", edited}, "stp.priority 4096 8192")
	l.gnmi("s1").Expect("/stp/rstp/state/bridge-priority", "8192")
	l.expect(1, []string{"config", "apply", "s1", rig.WriteFile(t, "bad.yaml", "name: s1\nprts: {}")}, "bad.yaml:2", `did you mean "ports"`)
	l.expect(0, words("config show"), "name: s1", "--- name: s2")
}

func TestGNMICommands(t *testing.T) {
	l := startLab(t, "pair", pair)
	stream := rig.Start(t, l.Command("gnmi", "subscribe", "s1", p1+"/config"))
	stream.WaitFor(p1 + "/config/enabled: true")
	l.expect(0, words("gnmi set s1 "+description+" uplink "+p1+"/config/mtu 1514"), "ports.p1.description", "ports.p1.mtu 9500 1500")
	stream.WaitFor(description + `: "uplink"`)
	l.expect(0, words("gnmi get s1 /interfaces/interface/config/mtu"), p1+"/config/mtu: 1514", p2+"/config/mtu: 9514")
	l.expect(0, words("gnmi get s1 /system --type config --encoding json_ietf"), `"openconfig-system:config": { "hostname": "s1" }`)
	l.expect(0, words("gnmi subscribe s1 "+description+" --once -o json"), `"value":"uplink"`)
	l.expect(0, words("gnmi set s1 --replace "+p1+"/config @"+rig.WriteFile(t, "p1.json", `{"name": "p1"}`)), "ports.p1.mtu 1500 9500")
	stream.WaitFor(description + ": deleted")
	if code := stream.Stop(); code != 0 {
		t.Errorf("an interrupted subscription exits with %d", code)
	}
	l.expect(1, words("gnmi get s1 /sytem"), `did you mean "system"`)
	l.expect(2, words("gnmi get s1 /a[b"), "is not a path")
}
