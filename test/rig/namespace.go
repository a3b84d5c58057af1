package rig

import (
	"context"
	"fmt"
	"net"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"strings"
	"sync/atomic"
	"testing"

	"github.com/vishvananda/netns"

	"github.com/vswitch-fabric/fabric/internal/testenv"
)

// Namespace is a network namespace with its loopback up. Nil stands for the test's own in Command,
// Do and Dial.
type Namespace struct {
	Name string
	t    testing.TB
}

var namespaces atomic.Int32

// NewNamespace makes a namespace, or skips the test if that takes more than it has.
func NewNamespace(t testing.TB, label string) *Namespace {
	t.Helper()
	testenv.Root(t)
	testenv.Programs(t, "ip")
	ns := &Namespace{Name: fmt.Sprintf("fabric-%d-%d-%s", os.Getpid(), namespaces.Add(1), label), t: t}
	Run(t, exec.Command("ip", "netns", "add", ns.Name))
	t.Cleanup(func() { Run(t, exec.Command("ip", "netns", "delete", ns.Name)) })
	ns.IP("link set lo up")
	return ns
}

// Command returns a command that runs in the namespace, with the process ID of the program itself.
func (ns *Namespace) Command(program string, args ...string) *exec.Cmd {
	if ns == nil {
		return exec.Command(program, args...)
	}
	return exec.Command("ip", append([]string{"netns", "exec", ns.Name, program}, args...)...)
}

// Run runs a command that must succeed, and returns its standard output.
func (ns *Namespace) Run(program string, args ...string) string {
	ns.t.Helper()
	return Run(ns.t, ns.Command(program, args...))
}

// IP runs ip with the words of a formatted line.
func (ns *Namespace) IP(format string, args ...any) string {
	ns.t.Helper()
	return Run(ns.t, exec.Command("ip", append([]string{"-n", ns.Name}, strings.Fields(fmt.Sprintf(format, args...))...)...))
}

// Address brings a device up with the given addresses, which are usable at once.
func (ns *Namespace) Address(device string, prefixes ...string) {
	ns.t.Helper()
	for _, prefix := range prefixes {
		if strings.Contains(prefix, ":") {
			prefix += " nodad"
		}
		ns.IP("address add %s dev %s", prefix, device)
	}
	ns.IP("link set %s up", device)
}

// Move hands a device to another namespace, where it is down.
func (ns *Namespace) Move(device string, to *Namespace) {
	ns.t.Helper()
	ns.IP("link set %s netns %s", device, to.Name)
}

// Veth joins two namespaces with a veth pair, and brings both ends up.
func Veth(a *Namespace, aDevice string, b *Namespace, bDevice string, mtu int) {
	a.t.Helper()
	a.IP("link add name %s mtu %d type veth peer name %s mtu %d netns %s", aDevice, mtu, bDevice, mtu, b.Name)
	a.Address(aDevice)
	b.Address(bDevice)
}

// Do calls f on a thread in the namespace. The sockets that f opens stay there.
func (ns *Namespace) Do(f func() error) error {
	if ns == nil {
		return f()
	}
	handle, err := netns.GetFromName(ns.Name)
	if err != nil {
		return err
	}
	defer handle.Close()
	result := make(chan error)
	go func() {
		runtime.LockOSThread() // never unlocked, so the thread ends with this goroutine
		err := netns.Set(handle)
		if err == nil {
			err = f()
		}
		result <- err
	}()
	return <-result
}

// Dial connects from inside the namespace to an IP address and port.
func (ns *Namespace) Dial(ctx context.Context, network, address string) (conn net.Conn, err error) {
	err = ns.Do(func() error {
		conn, err = new(net.Dialer).DialContext(ctx, network, address)
		return err
	})
	return conn, err
}

// Ping sends one echo request with the given payload size, unfragmented, and waits a second for the reply.
func (ns *Namespace) Ping(target string, size int) error {
	ns.t.Helper()
	testenv.Programs(ns.t, "ping")
	_, err := Try(ns.Command("ping", "-n", "-c1", "-W1", "-Mdo", "-s", strconv.Itoa(size), target))
	return err
}

// Reach waits until target answers a ping.
func (ns *Namespace) Reach(target string) {
	ns.t.Helper()
	testenv.Eventually(ns.t, func() error { return ns.Ping(target, 56) })
}
