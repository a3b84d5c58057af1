package tap

import (
	"errors"
	"fmt"

	"golang.org/x/sys/unix"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link/kernel"
)

const clonePath = "/dev/net/tun"

// attach returns a descriptor of the named TAP, which it creates if need be.
func attach(name string, flags uint16) (int, error) {
	request, err := kernel.NewRequest(name)
	if err != nil {
		return -1, err
	}
	fd, err := unix.Open(clonePath, unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return -1, fmt.Errorf("%s: %w; run as root, or use a veth with an interface port", clonePath, err)
	}
	request.SetUint16(unix.IFF_TAP | unix.IFF_NO_PI | unix.IFF_VNET_HDR | flags)
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		unix.Close(fd)
		return -1, explain(err)
	}
	return fd, nil
}

func explain(err error) error {
	switch {
	case errors.Is(err, unix.EPERM):
		return fmt.Errorf("%w; it needs CAP_NET_ADMIN, or a TAP that was made for this user", err)
	case errors.Is(err, unix.EBUSY):
		return fmt.Errorf("%w; another program has it open", err)
	case errors.Is(err, unix.EINVAL):
		return fmt.Errorf("%w; the name is not valid, or belongs to another kind of device or to another switch", err)
	default:
		return err
	}
}

// raise brings the device up. A port's default MTU only says that the bridge takes any frame, so it
// leaves the device at Ethernet's.
func raise(name string, mtu int) error {
	fd, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return fmt.Errorf("open socket: %w", err)
	}
	defer unix.Close(fd)
	request, err := kernel.NewRequest(name)
	if err != nil {
		return err
	}
	if mtu != frame.MaxMTU {
		request.SetUint32(uint32(mtu))
		if err := unix.IoctlIfreq(fd, unix.SIOCSIFMTU, request); err != nil {
			return fmt.Errorf("set MTU %d: %w", mtu, err)
		}
	}
	if err := unix.IoctlIfreq(fd, unix.SIOCGIFFLAGS, request); err != nil {
		return fmt.Errorf("read flags: %w", err)
	}
	request.SetUint16(request.Uint16() | unix.IFF_UP)
	if err := unix.IoctlIfreq(fd, unix.SIOCSIFFLAGS, request); err != nil {
		return fmt.Errorf("bring up: %w", err)
	}
	return nil
}
