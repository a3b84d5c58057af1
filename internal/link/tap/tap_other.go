//go:build !linux

package tap

import (
	"fmt"

	"github.com/vswitch-fabric/fabric/internal/link"
)

// Open fails: only Linux has TAP devices.
func Open(name string, _ int, _ link.Offloads) (link.Link, error) {
	return nil, fmt.Errorf("open TAP %s: only Linux has TAP devices; use a built-in host", name)
}
