package cluster

import (
	"encoding/base64"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/vswitch-fabric/fabric/examples"
	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

const oneSwitch = "{name: %q, topology: {nodes: {s1: }}}"

func TestTriangleFromTheWorkstation(t *testing.T) {
	s := newSite(t, "restricted")
	out := s.up("triangle")
	s.wantPrompt("from the last container's start until settled", s.sinceLastStart())
	s.wantText(out, "namespace "+s.namespace, "The root is s1, and s3:p2 blocks.")
	s.Run("ping", "h1", "h3")
	s.wantText(s.Run("lab", "list"), "running in ")
	s.wantText(s.Run("lab", "logs", "s2"), "s2  time=")
	s.wantText(s.up("triangle"), "is up already")

	s.kubectl("delete", "pod", "triangle-s1-0")
	s.Run("check", "--wait")
	s.wantPrompt("from the start of the root's new container until no fault", s.sinceLastStart())

	s.Run("set", "s3:p2", "description", "by hand")
	s.Run("set", "s2:p1", "description", "by hand")
	file, _ := examples.Read("triangle")
	changed := s.WriteFile("changed.yaml", strings.Replace(string(file), "s3: {", "s3: {stp: {priority: 0}, ", 1))
	begun := time.Now()
	out = rig.Run(t, s.Command("lab", "up", changed))
	s.wantPrompt("a change of the lab file", time.Since(begun))
	s.wantText(out, "changed s3: stp.priority", "changed s2: ", "The root is s3")
	s.wantText(s.kubectl("exec", "triangle-s3-0", "--", "fabricctl", "container", "backup"), "by hand")

	s.wantPage()
	s.down()
}

func TestNodesStopCrashAndStart(t *testing.T) {
	s := newSite(t, "restricted")
	s.up("triangle", "--storage", "64Mi")
	s.Run("set", "s1:p2", "description", "saved")
	logs := rig.Start(t, s.Command("lab", "logs", "--follow", "--tail", "0", "s2"))
	events := rig.Start(t, s.Command("watch"))
	for _, c := range []struct{ verb, heard string }{{"stop", "peer-down"}, {"kill", "bfd-timeout"}} {
		s.Run("node", c.verb, "s1")
		testenv.Eventually(t, func() error {
			if ports := s.Run("show", "ports", "s2"); !strings.Contains(ports, c.heard) {
				return fmt.Errorf("after node %s, want %s in:\n%s", c.verb, c.heard, ports)
			}
			return nil
		})
		s.wantRefusal(s.Command("show", "stp", "s1"), "fabricctl node start s1")
		s.Run("node", "start", "s1")
		s.Run("check", "--wait")
	}
	s.pressOnPage("s3", false)
	s.wantRefusal(s.Command("show", "stp", "s3"), "fabricctl node start s3")
	s.pressOnPage("s3", true)
	s.Run("check", "--wait")
	logs.WaitFor("no BFD packet came")
	events.WaitFor("s2")
	s.wantText(s.Run("-o", "json", "show", "ports", "s1"), `"saved"`)
	s.wantRefusal(s.upCommand("triangle", "--storage", "1Gi"), "fabricctl lab down triangle")
	s.down()
}

func TestALabTouchesOnlyItsOwnObjects(t *testing.T) {
	s := newSite(t, "restricted")
	s.kubectl("create", "configmap", "taken-s1")
	file := s.WriteFile("lab.yaml", fmt.Sprintf(oneSwitch, "taken"))
	s.wantRefusal(s.upCommand(file), "configmap/taken-s1")

	names := []string{"mylab", "MyLab", "2_tiers_and_a_name_that_is_too_long."}
	var before []string
	for _, name := range names {
		before = append(before, s.objects())
		s.up(file, "--lab", name)
	}
	elsewhere := &site{rig.NewHome(t), t, s.namespace}
	s.wantRefusal(elsewhere.upCommand(file, "--lab", "mylab"), "was not started from here")
	for i := len(names) - 1; i >= 0; i-- {
		s.Run("lab", "down", names[i])
		if after := s.objects(); after != before[i] {
			t.Errorf("before %s there was\n%s\nand after it\n%s", names[i], before[i], after)
		}
	}
}

func TestRealHostsSpeakTCPAndLeaveWithTheirObjects(t *testing.T) {
	const pair = `
name: pair
topology:
  nodes:
    s1:
    s2:
    h1: {kind: host, ip: 192.0.2.1/24, image: "busybox:stable", cmd: "sh"}
    %s
  links:
    - endpoints: [s1:p1, s2:p1]
    - endpoints: [h1:eth1, s1:p2]
    - endpoints: [h2:eth1, s2:p2]
`
	s := newSite(t, "privileged")
	s.up(s.WriteFile("lab.yaml", fmt.Sprintf(pair, `h2: {kind: host, ip: 192.0.2.2/24, image: "busybox:stable", cmd: "httpd -f -h /"}`)))
	s.Run("lab", "exec", "h2", "--", "sh", "-c", "head -c 3000000 /dev/zero > /large")
	s.wantText(s.Run("lab", "exec", "h1", "--", "sh", "-c", "timeout 30 wget -qO- http://192.0.2.2/large | wc -c"), "3000000")

	s.wantText(s.up(s.WriteFile("lab.yaml", fmt.Sprintf(pair, "h2: {kind: host, ip: 192.0.2.2/24}"))), "removed h2")
	s.Run("ping", "h2", "h1")
	testenv.Eventually(t, func() error {
		if left := s.objects(); strings.Contains(left, "pair-h2") {
			return fmt.Errorf("h2 has left objects:\n%s", left)
		}
		return nil
	})
}

func TestEncryptedLinksKeepTheirKeysInSecrets(t *testing.T) {
	s := newSite(t, "restricted")
	file, _ := examples.Read("triangle")
	encrypted := s.WriteFile("lab.yaml", strings.Replace(string(file), "topology:\n", "topology:\n  defaults: {encrypt: true}\n", 1))
	wantEncryptedEnds := func(want int) {
		t.Helper()
		if ports := s.Run("-o", "json", "show", "ports"); strings.Count(ports, `"encrypted": true`) != want {
			t.Errorf("want %d encrypted ports in:\n%s", want, ports)
		}
		s.Run("ping", "h2", "h3")
	}
	s.wantText(s.up(encrypted), "The root is s1, and s3:p2 blocks.")
	wantEncryptedEnds(6)

	keys, _ := filepath.Glob(filepath.Join(s.Dir, "kubernetes", "triangle", "keys", "*"))
	if len(keys) != 6 {
		t.Fatalf("the keys are %v", keys)
	}
	secrets := s.kubectl("get", "secret", "--output=json")
	rest := s.kubectl("get", "configmap,statefulset,deployment,pod,service", "--output=json") + s.Run("lab", "logs") + s.Run("lab", "save")
	for _, path := range keys {
		key, err := os.ReadFile(path)
		if err != nil {
			t.Fatal(err)
		}
		encoded := base64.StdEncoding.EncodeToString(key)
		if n := strings.Count(secrets, encoded); n != 1 {
			t.Errorf("%s is in %d Secrets", path, n)
		}
		if strings.Contains(rest, encoded) || strings.Contains(rest, strings.TrimSpace(string(key))) {
			t.Errorf("%s is outside the Secrets", path)
		}
	}

	// The new pod has another address, which its peers must accept.
	s.kubectl("delete", "pod", "triangle-s1-0")
	s.Run("check", "--wait")
	s.wantPrompt("from the start of the encrypted root's new container until no fault", s.sinceLastStart())
	wantEncryptedEnds(6)

	s.up("triangle")
	wantEncryptedEnds(0)
	s.up(encrypted)
	wantEncryptedEnds(6)
	s.down()
}

func TestFiftySwitchesSettle(t *testing.T) {
	s := newSite(t, "restricted")
	file := s.WriteFile("lab.yaml", s.Run("lab", "generate", "random", "50", "75", "--hosts", "2", "--seed", "1", "--name", "fifty"))
	begun := time.Now()
	s.up(file)
	t.Logf("lab up: %.1f s", time.Since(begun).Seconds())
	t.Logf("from the last container's start until settled: %.1f s", s.sinceLastStart().Seconds())
	s.wantText(s.Run("check", "--wait"), "No fault in 50 switches")
	s.Run("ping", "h1", "h2")
	if restarts := s.kubectl("get", "pod", "--output=jsonpath={..restartCount}"); strings.Trim(restarts, "0 ") != "" {
		t.Errorf("containers have restarted: %s", restarts)
	}
	begun = time.Now()
	s.down()
	t.Logf("lab down: %.1f s", time.Since(begun).Seconds())
}
