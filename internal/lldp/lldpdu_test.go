package lldp

import (
	"errors"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"github.com/google/go-cmp/cmp"
	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/text"
)

var sampleMAC = frame.MAC{2, 0, 0, 0, 0, 1}

func sampleAdvertisement() *Advertisement {
	return &Advertisement{
		Chassis: ChassisMAC(sampleMAC), Port: PortName("p1"), TTL: 121 * time.Second,
		PortDescription: "uplink", SystemName: "s1", SystemDescription: "vswitchd dev",
		Capabilities: MACBridge | CVLAN, EnabledCapabilities: MACBridge,
		ManagementAddresses: []NetworkAddress{"\x01\xc0\x00\x02\x01"}, UntaggedVLAN: 10, MaxFrameSize: 1522,
	}
}

func TestGopacketReadsOurFrame(t *testing.T) {
	decoded := gopacket.NewPacket(AppendFrame(nil, sampleMAC, sampleAdvertisement()), layers.LayerTypeEthernet, gopacket.Default)
	if failure := decoded.ErrorLayer(); failure != nil {
		t.Fatal(failure.Error())
	}
	ids := decoded.Layer(layers.LayerTypeLinkLayerDiscovery).(*layers.LinkLayerDiscovery)
	info := decoded.Layer(layers.LayerTypeLinkLayerDiscoveryInfo).(*layers.LinkLayerDiscoveryInfo)
	dot1, err1 := info.Decode8021()
	dot3, err3 := info.Decode8023()
	if err := errors.Join(err1, err3); err != nil {
		t.Fatal(err)
	}
	got := []any{
		ids.ChassisID.Subtype, ids.ChassisID.ID, ids.PortID.Subtype, string(ids.PortID.ID), ids.TTL,
		info.PortDescription, info.SysName, info.SysDescription, info.SysCapabilities.SystemCap.CVLAN,
		info.SysCapabilities.EnabledCap, info.MgmtAddress.Address, dot1.PVID, dot3.MTU,
	}
	want := []any{
		layers.LLDPChassisIDSubTypeMACAddr, sampleMAC[:], layers.LLDPPortIDSubtypeIfaceName, "p1", uint16(121),
		"uplink", "s1", "vswitchd dev", true,
		layers.LLDPCapabilities{Bridge: true}, []byte{192, 0, 2, 1}, uint16(10), uint16(1522),
	}
	if diff := cmp.Diff(want, got); diff != "" {
		t.Error(diff)
	}
}

func lldpdu(tlvs ...[]byte) []byte {
	return append(frame.AppendHeader(nil, Address, sampleMAC, frame.TypeLLDP), slices.Concat(tlvs...)...)
}

var (
	chassisTLV = appendTLV(nil, tlvChassisID, "\x07c")
	portTLV    = appendTLV(nil, tlvPortID, "\x07p")
	ttlTLV     = appendTLV(nil, tlvTTL, "\x00\x78")
)

func TestRefusesMalformedFrames(t *testing.T) {
	for name, c := range map[string]struct {
		data []byte
		want error
	}{
		"no header":       {[]byte{1, 2, 3}, errNotLLDP},
		"no TTL":          {lldpdu(chassisTLV, portTLV), errMandatory},
		"wrong order":     {lldpdu(portTLV, chassisTLV, ttlTLV), errMandatory},
		"second port ID":  {lldpdu(chassisTLV, portTLV, ttlTLV, portTLV), errMandatory},
		"empty ID":        {lldpdu(appendTLV(nil, tlvChassisID, "\x07"), portTLV, ttlTLV), errMandatory},
		"TLV over bounds": {lldpdu(chassisTLV, portTLV, ttlTLV, []byte{10, 9, 'x'}), errTruncated},
	} {
		if _, err := ParseFrame(c.data); !errors.Is(err, c.want) {
			t.Errorf("%s: error = %v, want %v", name, err, c.want)
		}
	}
}

func TestSkipsBadOptionalTLVsAndCleansText(t *testing.T) {
	got, err := ParseFrame(lldpdu(chassisTLV, portTLV, ttlTLV,
		appendTLV(nil, tlvCapabilities, "\x01"),
		appendTLV(nil, tlvManagementAddress, "\x09\x01"),
		appendTLV(nil, 55, "unknown"),
		appendTLV(nil, tlvSystemName, "a\xffb\x00"),
		appendTLV(nil, tlvSystemDescription, strings.Repeat("é", 200))))
	want := Advertisement{
		Chassis: ChassisID{7, "c"}, Port: PortID{7, "p"}, TTL: 2 * time.Minute,
		SystemName: "a\uFFFDb", SystemDescription: strings.Repeat("é", 127),
	}
	if diff := cmp.Diff(want, got); err != nil || diff != "" {
		t.Error(err, diff)
	}
}

func TestIdentifiersPrintByTheirSubtype(t *testing.T) {
	for id, want := range map[PortID]string{
		{3, "\x02\x00\x00\x00\x00\x01"}: "MAC_ADDRESS 02:00:00:00:00:01",
		{4, "\x01\xc0\x00\x02\x01"}:     "NETWORK_ADDRESS 192.0.2.1",
		{5, "Gi0/1"}:                    "INTERFACE_NAME Gi0/1",
		{7, "\x1b[2J"}:                  "LOCAL 1b5b324a",
		{200, "x"}:                      "LOCAL x",
	} {
		if got := id.Kind() + " " + id.String(); got != want {
			t.Errorf("%q prints as %q, want %q", id.Value, got, want)
		}
	}
}

func FuzzParseFrame(f *testing.F) {
	f.Add(AppendFrame(nil, sampleMAC, sampleAdvertisement()))
	f.Add(lldpdu(chassisTLV, portTLV, ttlTLV))
	f.Fuzz(func(t *testing.T, data []byte) {
		a, err := ParseFrame(data)
		if err != nil {
			return
		}
		again, err := ParseFrame(AppendFrame(nil, sampleMAC, &a))
		if diff := cmp.Diff(a, again); err != nil || diff != "" {
			t.Fatal(err, diff)
		}
		for _, s := range []string{a.PortDescription, a.SystemName, a.SystemDescription} {
			if !utf8.ValidString(s) {
				t.Fatalf("%q is not UTF-8", s)
			}
		}
		for _, id := range []string{a.Chassis.String(), a.Port.String()} {
			if id == "" || text.Printable(id) != id {
				t.Fatalf("the ID %q is not printable", id)
			}
		}
	})
}
