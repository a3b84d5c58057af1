package ui

import (
	"errors"
	"fmt"
	"net"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/vswitch-fabric/fabric/examples"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

func openLab(t *testing.T, lab string) (*rig.Home, browser) {
	t.Helper()
	testenv.Programs(t, "chromium")
	home := rig.Lab(t, lab)
	return home, open(t, home.Command("ui"))
}

// patientTriangle is the example with a slow BFD, so that a busy machine moves nothing under the mouse.
func patientTriangle(t *testing.T) string {
	file, err := examples.FS.ReadFile("triangle.yaml")
	if err != nil {
		t.Fatal(err)
	}
	trunk := regexp.MustCompile(`- (endpoints: \["s.*\])`)
	return rig.WriteFile(t, "triangle.yaml", trunk.ReplaceAllString(string(file), "- {$1, bfd: {interval: 200ms, multiplier: 100}}"))
}

func TestAClickPullsALinkAndTheTreeChanges(t *testing.T) {
	home, b := openLab(t, patientTriangle(t))
	b.see(node("s1") + ".root")
	b.see(port("s3:p2")+".alternate.discarding text", "p2A")
	b.see("#health", "healthy")
	b.screenshot("triangle")

	b.click(link("s1:p3") + " .wire")
	b.see(link("s1:p3") + ".down .cross")
	b.see(port("s3:p2")+".root.forwarding text", "p2R")
	b.see("#events li.severe", "port-down")
	b.see("#panel", "unplugged at s1:p3")
	if ports := home.Run("show", "ports", "s1"); !strings.Contains(ports, "unplugged") {
		t.Errorf("the switch knows nothing of it:\n%s", ports)
	}
	b.screenshot("pulled")

	b.click(link("s1:p3") + " .wire")
	b.see(port("s3:p2") + ".alternate.discarding")
	b.see("#health", "healthy")

	rig.Start(t, home.Command("ping", "h2", "h3", "--count", "9000", "--interval", "20ms"))
	b.see(link("s1:p2")+" .rate", "fps")
	b.click(port("s3:p2"))
	b.see("#panel", "s3:p2 is an alternate port", "fabricctl set s3:p1 cost 19999", "dynamic")
	b.see("#panel .deciding", "8000.020000000002")
	b.screenshot("why")

	b.click(node("h2"))
	b.click(node("h3"))
	b.see("#panel", "h2 reaches h3 through s2 > s1 > s3")
	for _, from := range []string{"s2:p9", "s1:p2", "s1:p3", "s3:p9"} {
		b.see(link(from) + ".lit")
	}
	b.see(link("s2:p3") + ":not(.lit)")
	b.screenshot("trace")

	home.Run("node", "stop", "s1")
	b.see(node("s1") + ".down")
	b.see(node("s2") + ".root")
	b.see(link("s1:p2") + ".down")
	b.click("#health")
	b.see("#panel", "s1 does not answer")
	b.see("#events li.severe", "the switch is down")
	b.screenshot("stopped")
}

func TestThePageWorksOnAFile(t *testing.T) {
	testenv.Programs(t, "chromium")
	b := open(t, rig.NewHome(t).Command("ui", "--sim", "triangle", "--fail", "s1:p3"))
	b.see(link("s1:p3") + ".down .cross")
	b.see(port("s3:p2")+".root.forwarding text", "p2R")
	b.click(link("s1:p3") + " .wire")
	b.see(port("s3:p2") + ".alternate.discarding")
	b.see("#events", "port-up")
	b.see("#health", "healthy")
}

func TestTheSelectorShowsEachTree(t *testing.T) {
	_, b := openLab(t, "mstp")
	b.see("#scope", "MSTI 2", "VLAN 10")
	b.see("#scope :checked", "Common tree")
	b.choose("tree-2")
	b.see(node("s2") + ".root")
	b.see(port("s3:p1") + ".alternate")
	b.choose("vlan-10")
	b.see(node("s1") + ".root")
	b.see(link("s3:p9") + ".unused")
	b.screenshot("mstp")
}

func TestANeighboursWordsStayText(t *testing.T) {
	testenv.Programs(t, "chromium")
	const name, portID = `<img src=x onerror=x()>`, `"><b>p</b>`
	tunnel := rig.FreeAddress(t)
	peer, err := net.Dial("udp", tunnel)
	if err != nil {
		t.Fatal(err)
	}
	defer peer.Close()
	daemon := rig.StartDaemon(t, rig.DaemonSpec{Tunnel: tunnel, Config: fmt.Sprintf(
		"name: s1\nvlans: {7: {name: <i>x</i>}}\nports: {p1: {tunnel: {remote: %q, vni: 1}}}\n", peer.LocalAddr())})
	datagram := gopacket.NewSerializeBuffer()
	if err := gopacket.SerializeLayers(datagram, gopacket.SerializeOptions{FixLengths: true}, &layers.VXLAN{ValidIDFlag: true, VNI: 1},
		&layers.Ethernet{SrcMAC: []byte{2, 0, 0, 0, 0, 9}, DstMAC: []byte{1, 0x80, 0xc2, 0, 0, 0x0e}, EthernetType: layers.EthernetTypeLinkLayerDiscovery},
		&layers.LinkLayerDiscovery{
			ChassisID: layers.LLDPChassisID{Subtype: layers.LLDPChassisIDSubTypeLocal, ID: []byte(name)},
			PortID:    layers.LLDPPortID{Subtype: layers.LLDPPortIDSubtypeLocal, ID: []byte(portID)}, TTL: 600,
		}); err != nil {
		t.Fatal(err)
	}
	daemon.Until(func(sw *state.Switch) error {
		if len(sw.Port("p1").LLDP.Neighbors) > 0 {
			return nil
		}
		_, err := peer.Write(datagram.Bytes())
		return errors.Join(err, errors.New("no neighbour yet"))
	})

	b := open(t, exec.Command(rig.Program(t, "fabricctl"), "ui", "--insecure", "--target", daemon.GRPC))
	b.see("#stage .node .name", name)
	b.see("#scope", "<i>x</i>")
	b.see("#events", name)
	b.click(node("s1"))
	b.see("#panel", name+":"+portID)
	if made := b.texts("img[onerror], #panel b, #scope i"); len(made) > 0 {
		t.Errorf("text has become elements: %q", made)
	}
}

func TestLargerLabsAreLegible(t *testing.T) {
	testenv.Programs(t, "chromium")
	generated := rig.NewHome(t).Run("lab", "generate", "random", "50", "--hosts", "6")
	leafSpine := rig.NewHome(t).Run("lab", "generate", "leaf-spine", "4", "46", "--hosts", "6")
	labs := map[string]string{rig.WriteFile(t, "fifty.yaml", generated): "s1", rig.WriteFile(t, "leaf-spine.yaml", leafSpine): "leaf7"}
	if *screenshots != "" {
		labs["shared-lans"], labs["seven"] = "b4", "s2"
		labs[rig.WriteFile(t, "ring.yaml", rig.NewHome(t).Run("lab", "generate", "ring", "12", "--hosts", "4"))] = "s1"
	}
	for lab, name := range labs {
		t.Run(strings.TrimSuffix(filepath.Base(lab), ".yaml"), func(t *testing.T) {
			home, ui := rig.NewHome(t), []string{"ui", "--sim", lab}
			if strings.HasSuffix(lab, "fifty.yaml") { // one large lab of real switches is enough
				home.Run("lab", "up", lab)
				ui = ui[:1]
			}
			b := open(t, home.Command(ui...))
			b.click(node(name))
			b.see("#panel", "Why", "FDB")
			const smallest = `s => Math.min(...[...document.querySelectorAll(s)].map(e => parseFloat(getComputedStyle(e).fontSize) * e.getScreenCTM().a))`
			if size := evaluate[float64](b, smallest, "#stage .switch .name"); size < 9 {
				t.Errorf("names are %.1f pixels high", size)
			}
			const hidden = `s => {
				const stage = document.getElementById('stage').getBoundingClientRect();
				return [...document.querySelectorAll(s)].map(e => e.getBoundingClientRect())
					.filter(r => r.left < stage.left || r.right > stage.right || r.top < stage.top || r.bottom > stage.bottom).length;
			}`
			testenv.Eventually(t, func() error {
				if n := evaluate[int](b, hidden, "#stage .node"); n > 0 {
					return fmt.Errorf("%d nodes are out of sight", n)
				}
				return nil
			})
			b.screenshot(filepath.Base(t.Name()))
		})
	}
}
