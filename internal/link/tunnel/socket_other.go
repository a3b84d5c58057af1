//go:build !linux

package tunnel

import "net/netip"

func listen(local netip.AddrPort) (socket, error) { return listenPortable(local) }
