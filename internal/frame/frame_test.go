package frame_test

import (
	"bytes"
	"strings"
	"testing"

	"github.com/gopacket/gopacket"
	"github.com/gopacket/gopacket/layers"
	"pgregory.net/rapid"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/frame/frametest"
)

func TestTagsDecodeAsGopacketDecodesThem(t *testing.T) {
	original := frametest.Numbered(frametest.Destination, 1, 60)
	f := frame.New(original)
	if _, tagged := f.Tag(); tagged {
		t.Fatal("an untagged frame has a tag")
	}
	f.PushTag(frame.Tag(5 << 13).WithVLAN(4094))
	tag, ok := gopacket.NewPacket(f.Bytes(), layers.LayerTypeEthernet, gopacket.Default).Layer(layers.LayerTypeDot1Q).(*layers.Dot1Q)
	if !ok || tag.Priority != 5 || tag.VLANIdentifier != 4094 {
		t.Errorf("gopacket reads the tag as %+v", tag)
	}
	if etherType, payload := f.Payload(); etherType != frametest.Experimental || !bytes.Equal(payload, original[frame.HeaderLen:]) {
		t.Errorf("payload of type %#x: %x", etherType, payload)
	}
	if f.Dst() != frametest.Destination || f.Src() != frametest.Source {
		t.Errorf("addresses: %v, %v", f.Dst(), f.Src())
	}
	if f.PopTag(); !bytes.Equal(f.Bytes(), original) {
		t.Errorf("after PopTag: %x", f.Bytes())
	}
}

func TestSumIsTheOnesComplementSum(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		length, initial := rapid.IntRange(0, 2000).Draw(t, "length"), rapid.Uint16().Draw(t, "initial")
		data := frametest.Noise(length, length)
		if rapid.Bool().Draw(t, "every word carries") {
			data = bytes.Repeat([]byte{0xff}, length)
		}
		want := ^gopacket.FoldChecksum(gopacket.ComputeChecksum(data, uint32(initial)))
		if got := frame.Sum(data, initial); got != want {
			t.Fatalf("got %#x, want %#x", got, want)
		}
	})
}

func TestParseMAC(t *testing.T) {
	want := frame.MAC{0xaa, 0xbb, 0xcc, 0xdd, 0xee, 0xff}
	for _, text := range []string{"aa:bb:cc:dd:ee:ff", "AA-BB-CC-DD-EE-FF", " aabb.ccdd.eeff "} {
		if got, err := frame.ParseMAC(text); got != want || err != nil || frame.MACFromUint64(got.Uint64()) != want {
			t.Errorf("%q: %v, %v", text, got, err)
		}
	}
	for _, text := range []string{"", "aa:bb:cc:dd:ee", "aa:bb:cc:dd:ee:ff:00:11"} {
		if _, err := frame.ParseMAC(text); err == nil {
			t.Errorf("%q is accepted", text)
		}
	}
}

// The expected address is 02 and the first five bytes that `printf s1 | sha256sum` prints.
func TestDerivedAddressNeverChanges(t *testing.T) {
	if got := frame.DeriveMAC("s1").String(); got != "02:e8:bc:16:3c:82" {
		t.Errorf("got %s", got)
	}
}

func TestReservedAddresses(t *testing.T) {
	for last, want := range map[byte]bool{0x00: true, 0x0e: true, 0x0f: true, 0x10: false, 0x21: false} {
		if address := (frame.MAC{0x01, 0x80, 0xc2, 0, 0, last}); address.IsReserved() != want {
			t.Errorf("%v: reserved is not %v", address, want)
		}
	}
}

func TestParseVLANSet(t *testing.T) {
	for text, want := range map[string]string{
		"10,20-29": "10,20-29", "10..20": "10-20", "3 , 1,2": "1-3", "ALL": "all", "1-4094": "all", "none": "none",
		"0": "not a VLAN ID", "4095": "not a VLAN ID", "1,,2": "not a VLAN ID", "20-10": "write 10-20",
	} {
		if set, err := frame.ParseVLANSet(text); err == nil && set.String() != want || err != nil && !strings.Contains(err.Error(), want) {
			t.Errorf("%q: %v, %v; want %s", text, set, err, want)
		}
	}
}

func TestVLANSetAlgebra(t *testing.T) {
	members := rapid.SliceOf(rapid.Map(rapid.IntRange(1, 4094), func(n int) frame.VLAN { return frame.VLAN(n) }))
	rapid.Check(t, func(t *rapid.T) {
		a, b := frame.VLANs(members.Draw(t, "a")...), frame.VLANs(members.Draw(t, "b")...)
		union, both, onlyA := a.Union(b), a.Intersect(b), a.Without(b)
		for v := range frame.AllVLANs().All() {
			if union.Has(v) != (a.Has(v) || b.Has(v)) || both.Has(v) != (a.Has(v) && b.Has(v)) || onlyA.Has(v) != (a.Has(v) && !b.Has(v)) {
				t.Fatalf("VLAN %d", v)
			}
		}
		if union.Len()+both.Len() != a.Len()+b.Len() {
			t.Fatal("the sizes do not add up")
		}
	})
}

func FuzzParseVLANSet(f *testing.F) {
	f.Add("10,20-29,4000..4094")
	f.Fuzz(func(t *testing.T, text string) {
		if set, err := frame.ParseVLANSet(text); err == nil {
			if again, err := frame.ParseVLANSet(set.String()); again != set || err != nil {
				t.Fatalf("%q reads back as %v, %v", set, again, err)
			}
		}
	})
}

func FuzzParseMAC(f *testing.F) {
	f.Add("aabb.ccdd.eeff")
	f.Fuzz(func(t *testing.T, text string) {
		if address, err := frame.ParseMAC(text); err == nil {
			if again, err := frame.ParseMAC(address.String()); again != address || err != nil {
				t.Fatalf("%v reads back as %v, %v", address, again, err)
			}
		}
	})
}
