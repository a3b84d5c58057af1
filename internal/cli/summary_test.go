package cli

import (
	"net"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
)

func sampleFrames(t testing.TB) map[string][]byte {
	mac := net.HardwareAddr{2, 0, 0, 0, 0, 1}
	build := func(etherType layers.EthernetType, rest ...gopacket.SerializableLayer) []byte {
		buffer := gopacket.NewSerializeBuffer()
		all := append([]gopacket.SerializableLayer{&layers.Ethernet{SrcMAC: mac, DstMAC: mac, EthernetType: etherType}}, rest...)
		if err := gopacket.SerializeLayers(buffer, gopacket.SerializeOptions{FixLengths: true}, all...); err != nil {
			t.Fatal(err)
		}
		return buffer.Bytes()
	}
	one, two := net.IP{192, 0, 2, 1}, net.IP{192, 0, 2, 2}
	return map[string][]byte{
		"too short for Ethernet": {1, 2, 3},
		"EtherType 0x88b5":       build(0x88b5),
		"ARP 192.0.2.1 is at 02:00:00:00:00:01": build(layers.EthernetTypeARP, &layers.ARP{
			AddrType: layers.LinkTypeEthernet, Protocol: layers.EthernetTypeIPv4, Operation: layers.ARPReply,
			SourceHwAddress: mac, SourceProtAddress: one, DstHwAddress: mac, DstProtAddress: two,
		}),
		"192.0.2.1 > 192.0.2.2 TCP 5201 > 80 [SYN,ACK] seq 7, 2 bytes": build(layers.EthernetTypeDot1Q,
			&layers.Dot1Q{VLANIdentifier: 10, Type: layers.EthernetTypeIPv4},
			&layers.IPv4{Version: 4, Protocol: layers.IPProtocolTCP, SrcIP: one, DstIP: two},
			&layers.TCP{SrcPort: 5201, DstPort: 80, Seq: 7, SYN: true, ACK: true}, gopacket.Payload("hi")),
		"2001:db8::1 > ff02::1 UDP 9 > 9": build(layers.EthernetTypeIPv6,
			&layers.IPv6{Version: 6, NextHeader: layers.IPProtocolUDP, SrcIP: net.ParseIP("2001:db8::1"), DstIP: net.ParseIP("ff02::1")},
			&layers.UDP{SrcPort: 9, DstPort: 9}),
	}
}

func TestFramesAreSummedUpInALine(t *testing.T) {
	for want, data := range sampleFrames(t) {
		if got := summarize(data).Summary; got != want {
			t.Errorf("got %q, want %q", got, want)
		}
	}
}

func FuzzSummarize(f *testing.F) {
	for _, data := range sampleFrames(f) {
		f.Add(data)
	}
	f.Fuzz(func(t *testing.T, data []byte) {
		if summarize(data).Summary == "" {
			t.Error("nothing is said of the frame")
		}
	})
}
