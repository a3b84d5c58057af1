package rig

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/testenv"
)

// OVSPrograms are the programs that StartOVS needs.
var OVSPrograms = []string{"ovsdb-tool", "ovsdb-server", "ovs-vswitchd", "ovs-vsctl", "ovs-appctl", "ethtool", "sysctl"}

// OVS is an Open vSwitch with the userspace datapath and one bridge, br0, in a namespace of its own.
//
// That datapath takes frames from a veth as they are, so call FinishChecksums on each veth that sends to it.
type OVS struct {
	Namespace *Namespace
	Process   *Process // ovs-vswitchd
	dir       string
	t         testing.TB
}

// StartOVS starts the database and the switch.
func StartOVS(t testing.TB, ns *Namespace) *OVS {
	t.Helper()
	testenv.Programs(t, OVSPrograms...)
	// A test's own temporary folder can be too long for the path of a socket.
	dir, err := os.MkdirTemp("", "ovs")
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { os.RemoveAll(dir) })
	o := &OVS{Namespace: ns, dir: dir, t: t}

	database := filepath.Join(dir, "conf.db")
	Run(t, o.command("ovsdb-tool", "create", database))
	Start(t, o.command("ovsdb-server", database, "--remote=punix:"+filepath.Join(dir, "db.sock")))
	testenv.Eventually(t, func() error {
		_, err := Try(o.command("ovs-vsctl", "--no-wait", "init"))
		return err
	})
	o.Process = Start(t, o.command("ovs-vswitchd", "--pidfile", "--disable-system"))
	o.Vsctl("add-br br0 -- set bridge br0 datapath_type=netdev")
	return o
}

func (o *OVS) command(program string, args ...string) *exec.Cmd {
	cmd := o.Namespace.Command(program, args...)
	cmd.Env = append(os.Environ(), "OVS_RUNDIR="+o.dir, "OVS_DBDIR="+o.dir, "OVS_LOGDIR="+o.dir, "OVS_SYSCONFDIR="+o.dir)
	return cmd
}

func (o *OVS) run(program, line string) string {
	o.t.Helper()
	args := append([]string{fmt.Sprintf("--timeout=%.0f", testenv.Patience.Seconds())}, strings.Fields(line)...)
	return strings.TrimSpace(Run(o.t, o.command(program, args...)))
}

// Vsctl runs ovs-vsctl with the words of a formatted line, and returns its output once the switch has caught up.
func (o *OVS) Vsctl(format string, args ...any) string {
	o.t.Helper()
	return o.run("ovs-vsctl", fmt.Sprintf(format, args...))
}

// Appctl runs ovs-appctl with the words of a formatted line.
func (o *OVS) Appctl(format string, args ...any) string {
	o.t.Helper()
	return o.run("ovs-appctl", fmt.Sprintf(format, args...))
}

// AddUnderlay makes a veth the way out for tunnels. The userspace datapath needs it in a second
// bridge, which holds the address.
func (o *OVS) AddUnderlay(device, prefix string, mtu int) {
	o.t.Helper()
	o.Namespace.Run("sysctl", "-qw", "net.ipv4.conf."+device+".arp_ignore=8")
	o.Vsctl("add-br underlay -- set bridge underlay datapath_type=netdev -- add-port underlay %s -- set interface underlay mtu_request=%d", device, mtu)
	o.Namespace.Address("underlay", prefix)
}

// AddPort adds a device to br0. The settings are for its row in the table of ports.
func (o *OVS) AddPort(device string, settings ...string) {
	o.t.Helper()
	o.Vsctl("add-port br0 %s %s", device, strings.Join(settings, " "))
}

// AddTunnel adds a VXLAN port to br0. The settings are for its row in the table of ports.
func (o *OVS) AddTunnel(name, remoteIP string, vni int, settings ...string) {
	o.t.Helper()
	o.Vsctl("add-port br0 %s %s -- set interface %[1]s type=vxlan options:remote_ip=%[3]s options:key=%d", name, strings.Join(settings, " "), remoteIP, vni)
}

// RSTPPort returns a port's role and state, in lower case.
func (o *OVS) RSTPPort(name string) (role, state string) {
	o.t.Helper()
	for line := range strings.Lines(o.Appctl("rstp/show br0")) {
		if fields := strings.Fields(strings.ToLower(line)); len(fields) > 2 && fields[0] == name {
			return fields[1], fields[2]
		}
	}
	return "", ""
}

// FinishChecksums makes a device send only whole frames with finished checksums.
func FinishChecksums(ns *Namespace, device string) {
	ns.t.Helper()
	testenv.Programs(ns.t, "ethtool")
	ns.Run("ethtool", "-K", device, "tx", "off")
}
