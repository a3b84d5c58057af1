//go:build !linux

package packet

import (
	"fmt"

	"github.com/vswitch-fabric/fabric/internal/link"
)

// Open fails: only Linux has packet sockets.
func Open(name string, _ link.Offloads) (link.Link, error) {
	return nil, fmt.Errorf("open interface %s: interface ports need Linux; use a tunnel", name)
}
