package frame_test

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"github.com/gopacket/gopacket/pcapgo"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/testenv"
)

func TestVXLANCaptureDecodesAsTsharkDecodesIt(t *testing.T) {
	path := testenv.Reference(t, "captures/vxlan.pcap")
	testenv.Programs(t, "tshark")
	want, err := exec.Command("tshark", "-r", path, "-n", "-Tfields", "-Eoccurrence=l", "-evxlan.vni", "-eeth.dst", "-eeth.src", "-eeth.type").Output()
	if err != nil {
		t.Fatal(err)
	}
	file, err := os.Open(path)
	if err != nil {
		t.Fatal(err)
	}
	defer file.Close()
	capture, err := pcapgo.NewReader(file)
	if err != nil {
		t.Fatal(err)
	}

	var got strings.Builder
	for packet := range gopacket.NewPacketSource(capture, capture.LinkType()).Packets() {
		datagram := packet.TransportLayer().LayerPayload()
		vni, ok := frame.ParseVXLANHeader(datagram)
		header := make([]byte, frame.VXLANHeaderLen)
		if frame.PutVXLANHeader(header, vni); !ok || !bytes.HasPrefix(datagram, header) {
			t.Errorf("header %.8x is written as %x", datagram, header)
		}
		inner := frame.New(datagram[frame.VXLANHeaderLen:])
		etherType, _ := inner.Payload()
		fmt.Fprintf(&got, "%d\t%v\t%v\t%#04x\n", vni, inner.Dst(), inner.Src(), uint16(etherType))
	}
	if got.Len() == 0 || got.String() != string(want) {
		t.Errorf("got:\n%s\ntshark:\n%s", &got, want)
	}
}

func FuzzParseVXLANHeader(f *testing.F) {
	f.Add([]byte{8, 0, 0, 0, 0xab, 0xcd, 0xef, 0})
	f.Add([]byte{0xf7, 0, 0, 0, 0, 0, 1, 0})
	f.Add([]byte{0xff, 0xff, 0xff, 0xff, 0, 0, 1, 0xff})
	f.Add([]byte{8, 0, 0})
	f.Fuzz(func(t *testing.T, datagram []byte) {
		var want layers.VXLAN
		wantOK := want.DecodeFromBytes(datagram, gopacket.NilDecodeFeedback) == nil && want.ValidIDFlag
		if vni, ok := frame.ParseVXLANHeader(datagram); ok != wantOK || ok && uint32(vni) != want.VNI {
			t.Fatalf("got %d, %v; gopacket reads %+v", vni, ok, want)
		}
	})
}
