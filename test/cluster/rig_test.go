package cluster

import (
	"crypto/rand"
	"flag"
	"fmt"
	"net/http"
	"os/exec"
	"regexp"
	"strings"
	"testing"
	"time"

	"github.com/vswitch-fabric/fabric/internal/lab/render"
	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

var (
	wanted = flag.Bool("cluster", false, "run the tests, in new namespaces of the cluster that $KUBECONFIG names")
	image  = flag.String("image", render.DefaultImage, "the image of the switches")
)

// site is a namespace of its own, and a workstation with no labs.
type site struct {
	*rig.Home
	t         *testing.T
	namespace string
}

// newSite makes a namespace that enforces the given Pod Security level.
func newSite(t *testing.T, level string) *site {
	t.Helper()
	if !*wanted {
		t.Skip("`make test-cluster` runs this")
	}
	testenv.Programs(t, "kubectl")
	s := &site{t: t, namespace: "fabric-test-" + strings.ToLower(rand.Text()[:8])}
	s.kubectl("create", "namespace", s.namespace)
	t.Cleanup(func() { s.kubectl("delete", "namespace", s.namespace, "--wait=false") })
	s.kubectl("label", "namespace", s.namespace, "pod-security.kubernetes.io/enforce="+level)
	s.Home = rig.NewHome(t)
	return s
}

func (s *site) kubectlCommand(args ...string) *exec.Cmd {
	return exec.Command("kubectl", append([]string{"--namespace", s.namespace}, args...)...)
}

func (s *site) kubectl(args ...string) string {
	s.t.Helper()
	return rig.Run(s.t, s.kubectlCommand(args...))
}

func (s *site) upCommand(file string, flags ...string) *exec.Cmd {
	return s.Command(append([]string{"lab", "up", file, "--on", "kubernetes", "--namespace", s.namespace, "--image", *image}, flags...)...)
}

// up returns all that a "lab up" has printed, which must settle.
func (s *site) up(file string, flags ...string) string {
	s.t.Helper()
	out, err := s.upCommand(file, flags...).CombinedOutput()
	if err != nil || strings.Contains(string(out), "not settled") {
		s.t.Fatalf("lab up: %v\n%s", err, out)
	}
	return string(out)
}

// down takes the only lab down, which must leave nothing.
func (s *site) down() {
	s.t.Helper()
	s.Run("lab", "down")
	if left := s.objects(); left != "" {
		s.t.Errorf("lab down has left:\n%s", left)
	}
}

var pageURL = regexp.MustCompile(`http://\S+`)

// wantPage checks that "ui" serves its page, and ends when it is told to.
func (s *site) wantPage(flags ...string) {
	s.t.Helper()
	ui := rig.Start(s.t, s.Command(append(flags, "ui")...))
	ui.WaitFor("Open that address")
	page, err := http.Get(pageURL.FindString(ui.Output()))
	if err != nil {
		s.t.Fatal(err)
	}
	page.Body.Close()
	if code := ui.Stop(); code != 0 || page.StatusCode != http.StatusOK {
		s.t.Errorf("ui gave %s and ended with %d", page.Status, code)
	}
}

// pressOnPage sends the request of the page's Stop or Start button.
func (s *site) pressOnPage(name string, running bool) {
	s.t.Helper()
	ui := rig.Start(s.t, s.Command("ui"))
	defer ui.Stop()
	ui.WaitFor("Open that address")
	request := strings.NewReader(fmt.Sprintf(`{"switch": %q, "running": %t}`, name, running))
	answer, err := http.Post(pageURL.FindString(ui.Output())+"api/node", "application/json", request)
	if err != nil {
		s.t.Fatal(err)
	}
	answer.Body.Close()
	if answer.StatusCode != http.StatusOK {
		s.t.Errorf("the page answers %s", answer.Status)
	}
}

func (s *site) wantText(got string, wants ...string) {
	s.t.Helper()
	for _, want := range wants {
		if !strings.Contains(got, want) {
			s.t.Errorf("want %q in:\n%s", want, got)
		}
	}
}

func (s *site) wantRefusal(cmd *exec.Cmd, want string) {
	s.t.Helper()
	_, err := rig.Try(cmd)
	s.wantText(fmt.Sprint(err), "exit status 1", want)
}

// objects lists what the namespace holds, but for what Kubernetes puts into each.
func (s *site) objects() string {
	s.t.Helper()
	const kinds = "statefulset,deployment,replicaset,pod,service,configmap,secret,networkpolicy,persistentvolumeclaim"
	return s.kubectl("get", kinds, "--field-selector=metadata.name!=kube-root-ca.crt", "--output=name")
}

// sinceLastStart returns how long the youngest container has run. Kubernetes rounds its start down to a second.
func (s *site) sinceLastStart() time.Duration {
	s.t.Helper()
	now := time.Now()
	var last time.Time
	for stamp := range strings.FieldsSeq(s.kubectl("get", "pod", "--output=jsonpath={..state.running.startedAt}")) {
		started, err := time.Parse(time.RFC3339, stamp)
		if err != nil {
			s.t.Fatal(err)
		}
		if started.After(last) {
			last = started
		}
	}
	return now.Sub(last)
}

// wantPrompt fails if something has taken as long as it would by waiting for a cache or a kubelet.
func (s *site) wantPrompt(what string, took time.Duration) {
	s.t.Helper()
	const limit = 20 * time.Second
	s.t.Logf("%s: %.1f s", what, took.Seconds())
	if took > limit {
		s.t.Errorf("%s took more than %v", what, limit)
	}
}
