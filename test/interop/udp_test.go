package interop

import (
	"errors"
	"fmt"
	"io"
	"strings"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

// VPCS listens on every address, so it runs in a namespace, and the lab with it.
func TestVPCSPingsAcrossALab(t *testing.T) {
	t.Parallel()
	testenv.Programs(t, "vpcs", "script", "setpriv")
	ns := rig.NewNamespace(t, "vpcs")
	home := rig.NewHome(t)
	fabricctl := func(args ...string) string {
		return rig.Run(t, home.Program("ip", append([]string{"netns", "exec", ns.Name, rig.Program(t, "fabricctl")}, args...)...))
	}
	fabricctl("lab", "up", home.WriteFile("pcs.yaml", `
name: pcs
topology:
  nodes:
    s1: {ports: {p9: {udp: {local: "127.0.0.1:10001", remote: "127.0.0.1:11001"}, edge: true}}}
    s2: {ports: {p9: {udp: {local: "127.0.0.1:10002", remote: "127.0.0.1:11002"}, edge: true}}}
  links:
    - endpoints: ["s1:p1", "s2:p1"]
`))
	startVPCS(t, ns, 2)
	pc, keyboard := startVPCS(t, ns, 1)
	testenv.Eventually(t, func() error {
		if strings.Contains(pc.Output(), "192.0.2.2 icmp_seq=1 ttl=") {
			return nil
		}
		_, err := io.WriteString(keyboard, "ping 192.0.2.2 -c 1\n")
		return errors.Join(err, errors.New("no reply"))
	})
	if ports := fabricctl("show", "ports", "s1:p9"); !strings.Contains(ports, "127.0.0.1:10001 to 127.0.0.1:11001") {
		t.Errorf("the port's addresses are not shown:\n%s", ports)
	}
}

func startVPCS(t *testing.T, ns *rig.Namespace, n int) (*rig.Process, io.Writer) {
	t.Helper()
	// VPCS gets a session of its own and ignores a hangup, so it would outlive script and spin.
	vpcs := fmt.Sprintf("exec setpriv --pdeathsig KILL vpcs -i 1 -m %d -s %d -c %d -t 127.0.0.1", n, 11000+n, 10000+n)
	cmd := ns.Command("script", "--quiet", "--flush", "--command", vpcs, "/dev/null") // VPCS insists on a terminal
	cmd.Dir = t.TempDir()
	keyboard, err := cmd.StdinPipe()
	must(t, err)
	pc := rig.Start(t, cmd)
	pc.WaitFor("VPCS>")
	_, err = fmt.Fprintf(keyboard, "ip 192.0.2.%d/24\n", n)
	must(t, err)
	pc.WaitFor("255.255.255.0")
	return pc, keyboard
}
