package rig

import (
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/frame"
)

// LinuxBridge is a kernel bridge, br0, in a namespace of its own.
type LinuxBridge struct {
	Namespace *Namespace
}

// NewLinuxBridge makes the bridge. The settings are those of "ip link add type bridge".
func NewLinuxBridge(ns *Namespace, settings ...string) *LinuxBridge {
	ns.t.Helper()
	ns.IP("link add br0 up type bridge %s", strings.Join(settings, " "))
	// Where br_netfilter is loaded, it would send every bridged frame through the firewall.
	err := ns.Do(func() error { return os.WriteFile("/proc/sys/net/bridge/bridge-nf-call-iptables", []byte("0"), 0o644) })
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		ns.t.Fatal(err)
	}
	return &LinuxBridge{Namespace: ns}
}

// AddPort adds a device to the bridge and brings it up.
func (b *LinuxBridge) AddPort(device string) {
	b.Namespace.t.Helper()
	b.Namespace.IP("link set %s master br0 up", device)
}

// AddTunnel adds a kernel VXLAN port. The settings are those of "ip link add type vxlan".
func (b *LinuxBridge) AddTunnel(name, remoteIP string, vni int, settings ...string) {
	b.Namespace.t.Helper()
	b.Namespace.IP("link add %s type vxlan id %d remote %s dstport %d nolearning %s", name, vni, remoteIP, frame.VXLANPort, strings.Join(settings, " "))
	b.AddPort(name)
}

// SetPort changes a port. The settings are those of "ip link set type bridge_slave".
func (b *LinuxBridge) SetPort(device, settings string) {
	b.Namespace.t.Helper()
	b.Namespace.IP("link set %s type bridge_slave %s", device, settings)
}

// PortStates returns the spanning tree state of each port, such as "blocking".
func (b *LinuxBridge) PortStates() map[string]string {
	b.Namespace.t.Helper()
	var ports []struct{ Ifname, State string }
	if err := json.Unmarshal([]byte(b.Namespace.Run("bridge", "-json", "link", "show")), &ports); err != nil {
		b.Namespace.t.Fatal(err)
	}
	states := map[string]string{}
	for _, port := range ports {
		states[port.Ifname] = port.State
	}
	return states
}

// RootID returns the ID of the root bridge, as in 8000.020000000001.
func (b *LinuxBridge) RootID() string {
	b.Namespace.t.Helper()
	return strings.TrimSpace(b.Namespace.Run("cat", "/sys/class/net/br0/bridge/root_id"))
}
