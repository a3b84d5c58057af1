package frame_test

import (
	"encoding/binary"
	"testing"

	"pgregory.net/rapid"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/frame/frametest"
)

func newMergeBuffer() []byte { return make([]byte, frame.Headroom+frame.MaxMergedLen) }

// mergeAll merges as a link does.
func mergeAll(frames []*frame.Frame) (result []*frame.Frame) {
	for len(frames) > 0 {
		merged := new(frame.Frame)
		n := merged.Merge(newMergeBuffer(), frames)
		if n == 0 {
			merged, n = frames[0], 1
		}
		result, frames = append(result, merged), frames[n:]
	}
	return result
}

func TestMergeGivesWhatTheSenderHad(t *testing.T) {
	rapid.Check(t, func(t *rapid.T) {
		flow := frametest.Flow{IPv6: rapid.Bool().Draw(t, "IPv6"), Tagged: rapid.Bool().Draw(t, "tagged")}
		payload, size := drawPayload(t)
		if len(payload) <= size {
			return
		}
		got, want := mergeAll(frametest.Frames(flow.Segments(payload, size)...)), flow.Large(payload, size)
		if len(got) != 1 || got[0].Offload != want.Offload || string(got[0].Bytes()) != string(want.Bytes()) {
			t.Fatalf("got %d frames, the first with %+v", len(got), got[0].Offload)
		}
	})
}

func TestMergeStopsAtTheLongestFrame(t *testing.T) {
	wire := frametest.Flow{}.Segments(frametest.Noise(1, 100*1448), 1448)
	merged := mergeAll(frametest.Frames(wire...))
	if len(merged) != 3 || merged[0].Len() != 66+45*1448 || !sameFrames(finish(merged...), wire) {
		t.Errorf("got %d frames, the first of %d bytes", len(merged), merged[0].Len())
	}
}

// mendChecksums gives an untagged TCP segment over IPv4 the checksums that fit its other bytes.
func mendChecksums(data []byte) {
	ip, tcp := data[14:34], data[34:]
	clear(ip[10:12])
	binary.BigEndian.PutUint16(ip[10:], ^frame.Sum(ip, 0))
	clear(tcp[16:18])
	binary.BigEndian.PutUint16(tcp[16:], ^frame.Sum(tcp, frame.PseudoHeaderSum(ip[12:], 6, len(tcp))))
}

func TestMergeHidesNoDifference(t *testing.T) {
	for _, test := range []struct {
		flow frametest.Flow
		mend func([]byte)
	}{
		{frametest.Flow{}, mendChecksums},
		{frametest.Flow{}, func([]byte) {}},
		{frametest.Flow{IPv6: true, Tagged: true}, func([]byte) {}},
	} {
		for victim := range 3 {
			for bit := range 8 * 76 {
				wire := test.flow.Segments(frametest.Noise(1, 30), 10)
				wire[victim][bit/8] ^= 1 << (bit % 8)
				test.mend(wire[victim])
				if !sameFrames(finish(mergeAll(frametest.Frames(wire...))...), wire) {
					t.Fatalf("%+v: merging undid the change of bit %d in segment %d", test.flow, bit, victim)
				}
			}
		}
	}
}

func TestMergeKeepsTheOtherSpellingOfAZeroChecksum(t *testing.T) {
	wire := frametest.Flow{}.Segments(make([]byte, 20), 10)
	checksum, payload := wire[1][50:52], wire[1][66:]
	copy(payload, checksum) // which makes the right checksum zero
	copy(checksum, []byte{0xff, 0xff})
	if !sameFrames(finish(mergeAll(frametest.Frames(wire...))...), wire) {
		t.Error("merging changed the checksum")
	}
}

func FuzzMerge(f *testing.F) {
	for _, flow := range []frametest.Flow{{}, {IPv6: true, Tagged: true}} {
		wire := flow.Segments(frametest.Noise(1, 25), 10)
		f.Add(wire[0], wire[1], wire[2], true)
	}
	f.Fuzz(func(t *testing.T, a, b, c []byte, mend bool) {
		frames := frametest.Frames(a, b, c)
		for _, f := range frames {
			if mend && f.Len() >= 54 && f.Bytes()[12] == 0x08 {
				mendChecksums(f.Bytes())
			}
		}
		if want := finish(frames...); !sameFrames(finish(mergeAll(frames)...), want) {
			t.Fatal("merging and cutting changed the frames")
		}
	})
}

func BenchmarkMerge(b *testing.B) {
	frames, buffer := frametest.Frames(frametest.Flow{}.Segments(frametest.Noise(1, 45*1448), 1448)...), newMergeBuffer()
	b.SetBytes(45 * 1448)
	var merged frame.Frame
	for b.Loop() {
		merged.Merge(buffer, frames)
	}
}
