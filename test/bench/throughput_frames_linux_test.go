package bench

import (
	"fmt"
	"net"
	"strings"
	"testing"
	"time"

	"github.com/vishvananda/netlink"
	"golang.org/x/sys/unix"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link/kernel"
	"github.com/vswitch-fabric/fabric/internal/testenv"
	"github.com/vswitch-fabric/fabric/test/rig"
)

// smallFrame goes from the sender to the receiver with the EtherType for local experiments, so the
// receiver counts it and does no more.
func smallFrame() []byte {
	header := frame.AppendHeader(nil, frame.MAC{2, 0, 0, 0, 0, 2}, frame.MAC{2, 0, 0, 0, 0, 1}, 0x88b5)
	return append(header, make([]byte, 60-len(header))...)
}

// framesReceived counts the frames that the receiver's device has taken in. A ping, a BPDU or neighbour
// discovery can add a few to a trial's tens of thousands.
func framesReceived(b *testing.B, pair hostPair) (count uint64) {
	err := pair.receiver.Do(func() error {
		device, err := netlink.LinkByName("eth0")
		if err == nil {
			count = device.Attrs().Statistics.RxPackets
		}
		return err
	})
	if err != nil {
		b.Fatal(err)
	}
	return count
}

// measureFrames offers all that trafgen can make on one core, and counts what arrives.
func measureFrames(b *testing.B, pair hostPair) float64 {
	const window = 2 * time.Second
	pair.sender.Reach(receiverIP)
	packet := strings.ReplaceAll(fmt.Sprintf("%d", smallFrame()), " ", ",")
	config := rig.WriteFile(b, "frames.cfg", "{"+strings.Trim(packet, "[]")+"}")
	idle := framesReceived(b, pair)
	trafgen := rig.Start(b, pair.sender.Command("trafgen", "--dev", "eth0", "--conf", config, "--cpus", "1",
		"--num", "100000000", "--no-sock-mem", "--notouch-irq", "--qdisc-path"))
	defer trafgen.Kill()
	testenv.Eventually(b, func() error {
		if framesReceived(b, pair) < idle+1000 {
			return fmt.Errorf("%s: no frames arrive: %s", pair.name, trafgen.Output())
		}
		return nil
	})
	before, start := framesReceived(b, pair), time.Now()
	time.Sleep(window)
	rate := float64(framesReceived(b, pair)-before) / time.Since(start).Seconds()
	if trafgen.Exited() {
		b.Fatalf("%s: trafgen ended early: %s", pair.name, trafgen.Output())
	}
	return rate / 1000
}

// measureLossFree finds by bisection the highest even rate at which a trial loses nothing, after RFC 2544.
func measureLossFree(b *testing.B, pair hostPair) float64 {
	const trials = 7
	low, high, best := 0.0, 1.6e6, 0.0
	for range trials {
		rate := (low + high) / 2
		pair.sender.Reach(receiverIP) // it waits in the same queues, so they are empty afterwards
		before := framesReceived(b, pair)
		offered, took := offerFrames(b, pair, rate)
		pair.sender.Reach(receiverIP)
		if framesReceived(b, pair)-before > offered { // one more is the ping
			low, best = rate, max(best, float64(offered)/took.Seconds())
		} else {
			high = rate
		}
	}
	return best / 1000
}

// offerFrames sends at up to rate for half a second, in short bursts. trafgen's own limiter would
// send a second's worth at once.
func offerFrames(b *testing.B, pair hostPair, rate float64) (offered uint64, took time.Duration) {
	const trial, burst = 500 * time.Millisecond, 32
	err := pair.sender.Do(func() error {
		device, err := net.InterfaceByName("eth0")
		if err != nil {
			return err
		}
		fd, err := unix.Socket(unix.AF_PACKET, unix.SOCK_RAW|unix.SOCK_CLOEXEC, 0)
		if err != nil {
			return err
		}
		defer unix.Close(fd)
		if err := unix.Bind(fd, &unix.SockaddrLinklayer{Ifindex: device.Index}); err != nil {
			return err
		}
		messages, vector, data := make([]kernel.Message, burst), new(unix.Iovec), smallFrame()
		for i := range messages {
			messages[i].Point(vector, data)
		}
		gap, start := time.Duration(burst/rate*float64(time.Second)), time.Now()
		for due := start; took < trial; took = time.Since(start) {
			_, _ = kernel.SendMessages(fd, messages) // a frame that is refused is a frame lost
			offered += burst
			// A sender that was held up catches up by a few bursts at most.
			if due = due.Add(gap); time.Since(due) > 4*gap {
				due = time.Now()
			} else if wait := unix.NsecToTimespec(int64(time.Until(due))); time.Now().Before(due) {
				_ = unix.Nanosleep(&wait, nil) // an early return only brings one burst forward
			}
		}
		return nil
	})
	if err != nil {
		b.Fatal(err)
	}
	return offered, took
}
