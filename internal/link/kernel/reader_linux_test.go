package kernel

import (
	"testing"
	"time"

	"golang.org/x/sys/unix"

	"github.com/vswitch-fabric/fabric/internal/testenv"
)

// A full queue takes nothing more and so never signals again: one lost wake-up would end the link.
func TestReaderSeesWhatArrivesAsItStopsBeingBusy(t *testing.T) {
	fd, err := unix.Eventfd(0, unix.EFD_NONBLOCK|unix.EFD_CLOEXEC)
	if err != nil {
		t.Fatal(err)
	}
	defer unix.Close(fd)
	reader, err := NewReader(fd)
	if err != nil {
		t.Fatal(err)
	}
	defer reader.Close()
	arrive := func() {
		if err := Write(fd, []byte{1, 0, 0, 0, 0, 0, 0, 1}); err != nil {
			t.Error(err)
		}
	}

	isBusy, isLate, seen := false, false, make(chan struct{}, 1)
	reader.Start(func() Progress {
		_, err := Read(fd, make([]byte, 8))
		switch {
		case err == nil && isLate:
			isLate = false
			seen <- struct{}{}
		case err == nil:
			isBusy = true
			return More
		case isBusy:
			isBusy, isLate = false, true
			arrive()
		}
		return Drained
	})
	for range 200 {
		arrive()
		select {
		case <-seen:
		case <-time.After(testenv.Patience):
			t.Fatal("the reader sleeps on a descriptor that is ready")
		}
	}
}
