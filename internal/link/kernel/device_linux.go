package kernel

import (
	"errors"

	"golang.org/x/sys/unix"
)

// NewRequest returns an ioctl request for the named device.
func NewRequest(name string) (*unix.Ifreq, error) {
	request, err := unix.NewIfreq(name)
	if err != nil || name == "" {
		return nil, errors.New("a device's name has 1 to 15 bytes")
	}
	return request, nil
}
