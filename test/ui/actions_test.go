package ui

import (
	"fmt"
	"math"
	"os"
	"strings"
	"testing"

	"github.com/chromedp/chromedp"

	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

func TestThePageChangesALabAndFollowsItsSuccessor(t *testing.T) {
	file := patientTriangle(t)
	home, b := openLab(t, file)
	b.see("#health", "healthy")
	b.fill("#from", "h1")
	b.fill("#to", "h3")
	b.click("#ping")
	b.see("#notice", "h1 to h3: 3 sent, 3 received")

	b.click(port("s3:p2"))
	b.click(`#panel button[value="fabricctl set s3:p1 cost 19999"]`)
	b.see(port("s3:p2") + ".designated.forwarding")

	b.fill(`#controls form[name="p2"] input`, "7")
	b.click(`#controls form[name="p2"] button`)
	b.see("#notice", "fabricctl set s3:p2 cost 7")
	b.see(`#controls input[value="7"]`)
	b.fill(`#controls form[name=""] input`, "4096")
	b.click(`#controls form[name=""] button`)
	b.see(node("s3") + ".root")

	b.click(`#controls [name="stop"]`)
	b.see(node("s3") + ".down")
	b.click(`#controls [name="start"]`)
	b.see(node("s3") + ".root")
	b.see("#notice", "s3 is running")

	home.Run("lab", "down")
	b.see(node("s1") + ".down")
	home.Run("lab", "up", file)
	b.see(node("s1") + ".root")
	b.see(node("s3") + ":not(.down)")
	b.see("#health", "healthy")
}

func TestThePagePingsFromARealHost(t *testing.T) {
	testenv.Root(t)
	testenv.Programs(t, "chromium", "unshare", "nsenter", "ip")
	home := rig.Lab(t, patientTriangle(t), "--hosts", "netns")
	home.Run("ping", "h2", "h3", "-c", "1", "-W", "1m")
	b := open(t, home.Command("ui"))
	b.fill("#from", "h1")
	b.fill("#to", "h3")
	b.click("#ping")
	b.see("#notice", "h1 to h3: 3 sent, 3 received")

	// Only the kernel of h3 knows of this, so the ping is a real one.
	home.Run("lab", "exec", "h3", "--", "ip", "address", "flush", "dev", "eth0")
	b.click("#ping")
	b.see("#notice", "h1 to h3: 3 sent, 0 received")
}

const campus = `name: campus
topology:
  defaults:
    stp: {mode: mstp, region: {name: campus}, instances: {1: {vlans: "20"}}}
  nodes:
    acc1:
    acc2:
    acc3:
    core1: {stp: {priority: 4096}}
    core2: {stp: {instances: {1: {priority: 4096}}}}
  links:
    - endpoints: ["core1:Gi1/0/24", "core2:Gi1/0/24"]
    - endpoints: ["core1:Gi1/0/1", "acc1:Gi0/1"]
    - endpoints: ["core1:Gi1/0/2", "acc2:Gi0/1"]
    - endpoints: ["core1:Gi1/0/3", "acc3:Gi0/1"]
    - endpoints: ["core2:Gi1/0/1", "acc1:Gi0/2"]
    - endpoints: ["core2:Gi1/0/2", "acc2:Gi0/2"]
    - endpoints: ["core2:Gi1/0/3", "acc3:Gi0/2"]
`

func (b browser) places() string {
	b.t.Helper()
	return evaluate[string](b, `s => [...document.querySelectorAll(s)].map(e => e.dataset.x + ',' + e.dataset.y).join(' ')`, "#stage .node")
}

func TestNodesMoveOnlyWhenTheyAreDragged(t *testing.T) {
	testenv.Programs(t, "chromium")
	file := rig.WriteFile(t, "campus.yaml", campus)
	home := rig.NewHome(t)
	b := open(t, home.Command("ui", "--sim", file))
	b.see(node("core1") + ".root")
	if one, two, access := b.middle(node("core1")), b.middle(node("core2")), b.middle(node("acc1")); one[1] != two[1] || one[1] >= access[1] {
		t.Errorf("the cores are at %v and %v, and acc1 is at %v", one, two, access)
	}
	before := b.places()
	b.choose("tree-1")
	b.see(node("core2") + ".root")
	if after := b.places(); after != before {
		t.Errorf("the nodes have moved from %s to %s", before, after)
	}
	b.screenshot("campus")

	from := b.middle(node("acc2"))
	b.drag(node("acc2"), 20, 130)
	b.see("#tidy:not([hidden])")
	if to := b.middle(node("acc2")); math.Hypot(to[0]-from[0]-20, to[1]-from[1]-130) > 2 {
		t.Errorf("acc2 has gone from %v to %v", from, to)
	}
	b.click("#save")
	b.see("#notice", "Saved")
	b.screenshot("dragged")
	if saved, _ := os.ReadFile(file); !strings.HasPrefix(string(saved), campus+"positions:\n") {
		t.Errorf("the file is now\n%s", saved)
	}
	if again := open(t, home.Command("ui", "--sim", file)).places(); again != b.places() {
		t.Errorf("the file gives %s, and the page had %s", again, b.places())
	}

	b.click("#tidy")
	b.see("#tidy[hidden]")
	if after := b.places(); after != before {
		t.Errorf("Tidy gives %s, not %s", after, before)
	}
	b.do(chromedp.EmulateViewport(400, 800))
	testenv.Eventually(t, func() error {
		const widest = `s => Math.max(...[...document.querySelectorAll(s)].map(e => e.getBoundingClientRect().right))`
		if right := evaluate[float64](b, widest, "header *, #zoom, #stage .node, aside"); right > 400 {
			return fmt.Errorf("in a narrow window, the page reaches to %.0f", right)
		}
		return nil
	})
	b.screenshot("narrow")
}
