//go:build !linux

package netns

import "errors"

// PlugHere needs Linux.
func PlugHere(Cable) error { return errors.ErrUnsupported }
