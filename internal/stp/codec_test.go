package stp_test

import (
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/google/go-cmp/cmp"
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/stp"
	"github.com/vswitch-fabric/fabric/internal/testenv"
)

// dissect returns the fields of a BPDU under tshark's names, and written as tshark writes them.
func dissect(b stp.BPDU) map[string]string {
	fields := map[string]string{}
	add := func(name, format string, value any) {
		fields[name] = strings.TrimPrefix(fields[name]+","+fmt.Sprintf(format, value), ",")
	}
	addID := func(prefix string, id stp.BridgeID) {
		add(prefix+".prio", "%d", id.Priority())
		add(prefix+".ext", "%d", id.Tree())
		add(prefix+".hw", "%v", id.MAC())
	}
	add("stp.version", "%d", [...]int{0, 0, 2, 3}[b.Type])
	add("stp.type", "0x%02x", [...]int{0, 0x80, 2, 2}[b.Type])
	if b.Type == stp.TCNBPDU {
		return fields
	}
	add("stp.flags", "0x%02x", uint8(b.Flags))
	addID("stp.root", b.Vector.RootID)
	add("stp.root.cost", "%d", b.Vector.RootCost)
	addID("stp.bridge", b.Vector.RegionalRootID)
	add("stp.port", "0x%04x", uint16(b.Vector.PortID))
	add("stp.msg_age", "%g", b.Times.MessageAge.Seconds())
	add("stp.max_age", "%g", b.Times.MaxAge.Seconds())
	add("stp.hello", "%g", b.Times.HelloTime.Seconds())
	add("stp.forward", "%g", b.Times.ForwardDelay.Seconds())
	if b.VLAN != 0 {
		add("stp.pvst.origvlan", "%d", b.VLAN)
	}
	if b.Type != stp.MSTBPDU {
		return fields
	}
	add("mstp.config_name", "%s", b.Region.Name)
	add("mstp.config_revision_level", "%d", b.Region.Revision)
	add("mstp.config_digest", "%v", b.Region.Digest)
	add("mstp.cist_internal_root_path_cost", "%d", b.Vector.InternalCost)
	addID("mstp.cist_bridge", b.Vector.BridgeID)
	add("mstp.cist_remaining_hops", "%d", b.Times.RemainingHops)
	for _, m := range b.MSTIs {
		add("mstp.msti.flags", "0x%02x", uint8(m.Flags))
		add("mstp.msti.priority", "0x%02x", uint16(m.RegionalRootID.Priority()>>12))
		add("mstp.msti.msti_id", "%d", m.RegionalRootID.Tree())
		add("mstp.msti.root.hw", "%v", m.RegionalRootID.MAC())
		add("mstp.msti.root_cost", "%d", m.InternalCost)
		add("mstp.msti.bridge_priority", "%d", m.BridgePriority>>12)
		add("mstp.msti.port_priority", "%d", m.PortPriority>>4)
		add("mstp.msti.remaining_hops", "%d", m.RemainingHops)
	}
	return fields
}

// expectTsharkAgrees compares every field of every BPDU in a file, and returns the BPDUs.
func expectTsharkAgrees(t *testing.T, path string) (bpdus []stp.BPDU) {
	t.Helper()
	testenv.Programs(t, "tshark")
	var ours []map[string]string
	for _, f := range readCapture(t, path) {
		if bpdu, err := stp.Decode(f); err == nil {
			bpdus, ours = append(bpdus, bpdu), append(ours, dissect(bpdu))
		}
	}
	names := []string{"_ws.malformed", "_ws.expert", "stp.pvst.origvlan"}
	for name := range dissect(stp.BPDU{Type: stp.MSTBPDU, MSTIs: make([]stp.MSTIMessage, 1)}) {
		names = append(names, name)
	}
	args := []string{"-r", path, "-Y", "stp", "-T", "fields"}
	for _, name := range names {
		args = append(args, "-e", name)
	}
	output, err := exec.CommandContext(t.Context(), "tshark", args...).Output()
	if err != nil {
		t.Fatal("tshark:", err)
	}
	var theirs []map[string]string
	for line := range strings.Lines(string(output)) {
		fields := map[string]string{}
		for i, value := range strings.Split(strings.TrimSuffix(line, "\n"), "\t") {
			if value != "" {
				fields[names[i]] = value
			}
		}
		theirs = append(theirs, fields)
	}
	if diff := cmp.Diff(theirs, ours); diff != "" || len(ours) == 0 {
		t.Errorf("of %d BPDUs (-tshark +ours):\n%s", len(ours), diff)
	}
	return bpdus
}

func readCapture(t *testing.T, path string) (frames []*frame.Frame) {
	t.Helper()
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	reader, err := pcapgo.NewReader(file)
	if err != nil {
		t.Fatal(err)
	}
	for data, _, err := reader.ReadPacketData(); err == nil; data, _, err = reader.ReadPacketData() {
		frames = append(frames, frame.New(data))
	}
	return frames
}

func TestCapturesOfRealSwitchesDecodeAsInTshark(t *testing.T) {
	for _, name := range []string{"802.1D_spanning_tree", "802.1w_rapid_STP", "MSTP_Intra-Region_BPDUs", "rpvstp-trunk-native-vid5"} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			expectTsharkAgrees(t, testenv.Reference(t, filepath.Join("captures", name+".pcap")))
		})
	}
}

func TestCiscoTrunkIsReproducedAndUnderstood(t *testing.T) {
	cfg := settings(1, stp.ModeRapidPVST, 1)
	cfg.Priority, cfg.Ports[0].Untagged = 61440, 5
	n := newNetwork(t, cfg)
	n.setUp(true, end{1, 1})
	for _, f := range readCapture(t, testenv.Reference(t, "captures/rpvstp-trunk-native-vid5.pcap")) {
		bpdu, err := stp.Decode(f)
		if err != nil {
			continue
		}
		tag, _ := f.Tag()
		if got := bpdu.Encode(f.Src(), tag.VLAN()); !slices.Equal(got.Bytes(), f.Bytes()) {
			t.Errorf("we write\n%x\nfor\n%x", got.Bytes(), f.Bytes())
		}
		n.inject(end{1, 1}, f)
	}
	n.expect(end{1, 1}, 1, stp.RoleRoot, stp.Forwarding)
	n.expect(end{1, 1}, 5, stp.RoleRoot, stp.Forwarding)
}

// everyFormat returns what the engine sends in each mode.
func everyFormat(t *testing.T) (frames []*frame.Frame) {
	perVLAN := settings(1, stp.ModeRapidPVST, 2)
	perVLAN.Ports[0].VLANs, perVLAN.Ports[0].Untagged = frame.VLANs(1, 5, 4094), 5
	for _, configs := range [][]stp.Config{
		{settings(1, stp.ModeSTP, 2), settings(2, stp.ModeSTP, 2), settings(3, stp.ModeRSTP, 2)},
		{settings(1, stp.ModeRSTP, 2), inRegion(2, stp.MaxInstances), inRegion(3, stp.MaxInstances)},
		{perVLAN, inRegion(2, 0), inRegion(3, 1)},
	} {
		n := newNetwork(t, configs...)
		n.triangle()
		n.run(40 * time.Second)
		for _, sent := range n.sent {
			frames = append(frames, sent...)
		}
	}
	return frames
}

func TestTsharkDecodesWhatWeSend(t *testing.T) {
	t.Parallel()
	file, err := os.Create(filepath.Join(t.TempDir(), "ours.pcap"))
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	writer, frames := pcapgo.NewWriter(file), everyFormat(t)
	err = writer.WriteFileHeader(65535, layers.LinkTypeEthernet)
	for i := 0; err == nil && i < len(frames); i++ {
		err = writer.WritePacket(gopacket.CaptureInfo{CaptureLength: frames[i].Len(), Length: frames[i].Len()}, frames[i].Bytes())
	}
	if err != nil {
		t.Fatal(err)
	}
	bpdus, types := expectTsharkAgrees(t, file.Name()), map[stp.BPDUType]bool{}
	for _, bpdu := range bpdus {
		types[bpdu.Type] = true
	}
	if len(bpdus) != len(frames) || len(types) != 4 {
		t.Errorf("%d of %d frames decode, with the types %v", len(bpdus), len(frames), types)
	}
}

func mstSample() *stp.BPDU {
	bpdu := hello(stp.NewBridgeID(0, 0, address(9)), stp.FlagProposal)
	bpdu.Type, bpdu.Times.RemainingHops = stp.MSTBPDU, 20
	bpdu.Region = stp.ConfigurationID{Name: "lab", Digest: stp.ConfigurationDigest(inRegion(1, 2).Instances)}
	bpdu.MSTIs = []stp.MSTIMessage{{Flags: stp.FlagDesignated, RegionalRootID: stp.NewBridgeID(0, 1, address(9)), RemainingHops: 20}}
	return bpdu
}

func TestValidationOfClause14(t *testing.T) {
	const length, llc, protocol, version, kind, version1Length, version3Length = 13, 14, 18, 19, 20, 52, 54
	for name, c := range map[string]struct {
		at    int
		value byte
		want  string
	}{
		"as sent":                    {version, 3, "MSTP"},
		"a later version":            {version, 4, "MSTP"},
		"version 2":                  {version, 2, "RSTP"},
		"version 1":                  {version, 1, "refused"},
		"a version 1 length":         {version1Length, 1, "RSTP"},
		"part of an MSTI":            {version3Length, 72, "RSTP"},
		"more MSTIs than there are":  {version3Length, 96, "RSTP"},
		"cut short":                  {length, 3 + 35, "RSTP"},
		"cut too short":              {length, 3 + 34, "refused"},
		"longer than its frame":      {length, 200, "refused"},
		"another protocol":           {protocol, 1, "refused"},
		"another SAP":                {llc, 0xaa, "refused"},
		"an unknown type":            {kind, 1, "refused"},
		"a long configuration BPDU":  {kind, 0, "STP"},
		"a long change notification": {kind, 0x80, "TCN"},
	} {
		f := mstSample().Encode(address(9), 0)
		f.Bytes()[c.at] = c.value
		got := "refused"
		if bpdu, err := stp.Decode(f); err == nil {
			got = bpdu.Type.String()
		}
		if got != c.want {
			t.Errorf("%s: %s, want %s", name, got, c.want)
		}
	}
}

func TestPriorityTaggedBPDUIsTakenAndVLANTaggedOneRefused(t *testing.T) {
	for tag, want := range map[frame.Tag]stp.PortNumber{7 << 13: 1, 10: 0} {
		n := newNetwork(t, settings(1, stp.ModeRSTP, 1))
		n.setUp(true, end{1, 1})
		f := mstSample().Encode(address(9), 0)
		f.PushTag(tag)
		if err := n.engine(1).Receive(epoch, 1, f); (err == nil) != (want != 0) || n.tree(1, 0).RootPort != want {
			t.Errorf("tag %#x: error %v, root port %d", tag, err, n.tree(1, 0).RootPort)
		}
	}
}

// FuzzBPDU checks that what decodes survives encoding, and that no BPDU upsets an engine for good.
func FuzzBPDU(f *testing.F) {
	perVLAN := hello(stp.NewBridgeID(0, 10, address(9)), 0)
	perVLAN.VLAN = 10
	f.Add(perVLAN.Encode(address(9), 10).Bytes())
	for _, kind := range []stp.BPDUType{stp.ConfigBPDU, stp.TCNBPDU, stp.RSTBPDU, stp.MSTBPDU} {
		bpdu := mstSample()
		bpdu.Type = kind
		f.Add(bpdu.Encode(address(9), 0).Bytes())
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if len(data) < frame.HeaderLen {
			return
		}
		received := frame.New(data)
		bpdu, err := stp.Decode(received)
		if err != nil {
			return
		}
		again, err := stp.Decode(bpdu.Encode(address(9), 0))
		if diff := cmp.Diff(bpdu, again); err != nil || diff != "" {
			t.Fatalf("%v comes back with the error %v and as %s", bpdu, err, diff)
		}
		for _, cfg := range []stp.Config{settings(1, stp.ModeSTP, 2), settings(1, stp.ModeRapidPVST, 2), inRegion(1, 2)} {
			n := newNetwork(t, cfg)
			n.setUp(true, end{1, 1}, end{1, 2})
			_ = n.engine(1).Receive(epoch, 1, received) // a tagged IEEE BPDU is refused
			n.run(30 * time.Minute)
			for _, tree := range n.engine(1).Trees() {
				n.expect(end{1, 1}, tree.ID, stp.RoleDesignated, stp.Forwarding)
			}
		}
	})
}
