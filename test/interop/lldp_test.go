package interop

import (
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strconv"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/gopacket/gopacket/pcapgo"
	gnmipb "github.com/openconfig/gnmi/proto/gnmi"

	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/lldp"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

func TestLLDPDAndWeListEachOther(t *testing.T) {
	t.Parallel()
	testenv.Programs(t, "lldpd", "lldpcli")
	ours, peer := rig.NewNamespace(t, "ours"), rig.NewNamespace(t, "peer")
	rig.Veth(ours, "veth0", peer, "eth0", 1500)
	peer.IP("link set eth0 address %s", peerMAC)
	peer.Address("eth0", peerHostIP+"/24")

	// lldpd drops its privileges, and must still reach its socket.
	dir, err := os.MkdirTemp("", "lldpd")
	must(t, err)
	t.Cleanup(func() { os.RemoveAll(dir) })
	must(t, os.Chmod(dir, 0o755))
	socket, settings := filepath.Join(dir, "socket"), filepath.Join(dir, "lldpd.conf")
	must(t, os.WriteFile(settings, []byte("configure system hostname debian\nconfigure lldp tx-interval 2\nconfigure lldp tx-hold 60\n"), 0o644))
	lldpd := rig.Start(t, peer.Command("lldpd", "-d", "-u", socket, "-O", settings, "-I", "eth0", "-S", "a real peer"))
	s1 := rig.StartDaemon(t, rig.DaemonSpec{Namespace: ours, Config: `
name: s1
mac: ` + ourMAC + `
lldp: {interval: 5}
ports:
  p1: {interface: veth0, description: to the server, access-vlan: 10, mtu: 1500}`})

	s1.Until(func(s *state.Switch) error {
		var got string
		for _, n := range s.Port("p1").LLDP.Neighbors {
			got += fmt.Sprintln(n.SystemName, n.SystemDescription, n.ChassisID, n.PortDescription, slices.Contains(n.ManagementAddresses, peerHostIP))
		}
		return expect("our list", got, "debian a real peer "+peerMAC+" eth0 true\n")
	})
	testenv.Eventually(t, func() error {
		list, err := rig.Try(peer.Command("lldpcli", "-u", socket, "-f", "keyvalue", "show", "neighbors", "details"))
		for _, want := range []string{
			"chassis.mac=" + ourMAC, "chassis.name=s1", "chassis.Bridge.enabled=on",
			"port.ifname=p1", "port.descr=to the server", "port.mfs=1522", "vlan.vlan-id=10", "vlan.pvid=yes",
		} {
			if !strings.Contains(list, "lldp.eth0."+want+"\n") {
				return errors.Join(err, fmt.Errorf("lldpd does not list %s:\n%s", want, list))
			}
		}
		return nil
	})

	lldpd.Stop()
	s1.Until(func(s *state.Switch) error { return expectLLDP(s, "p1", 0, 0) })
}

func expectLLDP(s *state.Switch, port string, neighbors int, agedOut uint64) error {
	got := s.Port(port).LLDP
	return errors.Join(expect("the number of neighbours on "+port, len(got.Neighbors), neighbors), expect("its age-outs", got.AgedOut, agedOut))
}

func TestReadsRealLLDPAsTsharkDoes(t *testing.T) {
	t.Parallel()
	testenv.Programs(t, "tshark")
	reference := &capture{t: t, path: testenv.Reference(t, "captures/LLDP_and_CDP.pcap")}
	want := reference.fields("lldp", "lldp.chassis.subtype", "lldp.chassis.id.mac", "lldp.port.subtype", "lldp.port.id",
		"lldp.time_to_live", "lldp.port.desc", "lldp.tlv.system.name", "lldp.tlv.system.desc",
		"lldp.tlv.system_cap", "lldp.tlv.enable_system_cap", "lldp.ieee.802_1.port_vlan.id")

	file, err := os.Open(reference.path)
	must(t, err)
	defer file.Close()
	reader, err := pcapgo.NewReader(file)
	must(t, err)
	var got [][]string
	for {
		data, _, err := reader.ReadPacketData()
		if errors.Is(err, io.EOF) {
			break
		}
		must(t, err)
		if a, err := lldp.ParseFrame(data); err == nil {
			got = append(got, []string{
				fmt.Sprint(a.Chassis.Subtype), a.Chassis.String(), fmt.Sprint(a.Port.Subtype), a.Port.String(),
				fmt.Sprint(a.TTL.Seconds()), a.PortDescription, a.SystemName, strings.ReplaceAll(a.SystemDescription, "\n", `\n`),
				fmt.Sprintf("0x%04x", a.Capabilities), fmt.Sprintf("0x%04x", a.EnabledCapabilities), strconv.Itoa(int(a.UntaggedVLAN)),
			})
		}
	}
	if diff := cmp.Diff(want, got); len(want) == 0 || diff != "" {
		t.Errorf("of %d frames (-tshark +ours):\n%s", len(want), diff)
	}
}

func TestLLDPShutdownAndSilenceEachRemoveOneNeighbor(t *testing.T) {
	t.Parallel()
	a, b := rig.FreeAddress(t), rig.FreeAddress(t)
	config := func(name, remote string, firstLLDP bool) string {
		return fmt.Sprintf(`
name: %s
lldp: {interval: 2}
ports:
  p1: {tunnel: {remote: %q, vni: 1}, lldp: %v}
  p2: {tunnel: {remote: %[2]q, vni: 2}}`, name, remote, firstLLDP)
	}
	s1 := rig.StartDaemon(t, rig.DaemonSpec{Tunnel: a, Config: config("s1", b, true)})
	s2 := rig.StartDaemon(t, rig.DaemonSpec{Tunnel: b, Config: config("s2", a, true)})
	s1.Until(func(s *state.Switch) error { return errors.Join(expectLLDP(s, "p1", 1, 0), expectLLDP(s, "p2", 1, 0)) })
	nextDelete := watchLLDPDeletes(t, s1)

	reload(s2, config("s2", a, false))
	must(t, expect("the port of the first delete", nextDelete(), "p1"))
	must(t, errors.Join(expectLLDP(s1.State(), "p1", 0, 0), expectLLDP(s1.State(), "p2", 1, 0)))

	must(t, s2.Client.SetCable(t.Context(), "p2", link.Cut))
	for port := "p1"; port == "p1"; {
		port = nextDelete()
	}
	must(t, errors.Join(expectLLDP(s1.State(), "p1", 0, 0), expectLLDP(s1.State(), "p2", 0, 1)))
}

// watchLLDPDeletes subscribes over gNMI. Its result waits for the next delete, and returns its port.
func watchLLDPDeletes(t *testing.T, d *rig.Daemon) (next func() string) {
	ctx, cancel := context.WithTimeout(t.Context(), testenv.Patience)
	t.Cleanup(cancel)
	stream, err := d.Client.GNMI().Subscribe(ctx)
	must(t, err)
	must(t, stream.Send(&gnmipb.SubscribeRequest{Request: &gnmipb.SubscribeRequest_Subscribe{Subscribe: &gnmipb.SubscriptionList{
		Subscription: []*gnmipb.Subscription{{
			Mode: gnmipb.SubscriptionMode_ON_CHANGE,
			Path: &gnmipb.Path{Elem: []*gnmipb.PathElem{{Name: "lldp"}, {Name: "interfaces"}, {Name: "interface"}, {Name: "neighbors"}}},
		}},
	}}}))
	receiveUntil := func(wanted func(*gnmipb.SubscribeResponse) bool) *gnmipb.Notification {
		for {
			response, err := stream.Recv()
			must(t, err)
			if wanted(response) {
				return response.GetUpdate()
			}
		}
	}
	receiveUntil((*gnmipb.SubscribeResponse).GetSyncResponse)
	return func() string {
		n := receiveUntil(func(r *gnmipb.SubscribeResponse) bool { return len(r.GetUpdate().GetDelete()) > 0 })
		return slices.Concat(n.GetPrefix().GetElem(), n.GetDelete()[0].GetElem())[2].GetKey()["name"]
	}
}
