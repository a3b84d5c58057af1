package interop

import (
	"fmt"
	"slices"
	"testing"

	"github.com/vswitch-fabric/fabric/test/rig"
)

// Each side has a host in the customer's VLAN 10, behind a port that puts it in the provider's VLAN 100.
func TestQinQAgreesWithOpenVSwitch(t *testing.T) {
	t.Parallel()
	ours, peer := newUnderlay(t)
	ovs := rig.StartOVS(t, peer)
	rig.FinishChecksums(ours, underlay)
	ovs.AddUnderlay(underlay, peerIP+"/24", underlayMTU)
	ovs.Vsctl("set open_vswitch . other_config:vlan-limit=2")
	ovs.Vsctl("add-br site -- set bridge site datapath_type=netdev -- set port site tag=10")
	ovs.Vsctl("add-port site to-provider -- set interface to-provider type=patch options:peer=to-site")
	ovs.AddPort("to-site", "vlan_mode=dot1q-tunnel tag=100 -- set interface to-site type=patch options:peer=to-provider")
	ovs.AddTunnel("vx1", ourIP, 1)
	peer.Address("site", peerHostIP+"/24")
	ours.Reach(peerIP)

	capture := captureTunnels(t, ours)
	awaitPings(t, rig.StartDaemon(t, rig.DaemonSpec{Namespace: ours, Config: fmt.Sprintf(`
name: s1
ports:
  p1: {tunnel: {remote: %s, vni: 1}, tpid: 0x88a8, accept: tagged, edge: true}
  p2: {host: {name: h1, ip: 192.0.2.1/24, vlan: 10}, access-vlan: 100, qinq: true, edge: true}`, peerIP)}))
	capture.stop()
	capture.expectCleanly("ieee8021ad", "vlan", "icmp")
	for _, tags := range capture.fields("icmp.type == 8", "ieee8021ad.id", "vlan.id") {
		if !slices.Equal(tags, []string{"100", "10"}) {
			t.Errorf("tshark reads the tags %q", tags)
		}
	}
}
