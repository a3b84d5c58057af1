// Package kernel holds the Linux calls that the kinds of link share: waiting for a descriptor,
// batched messages, socket filters and buffers. Every descriptor is non-blocking, so the calls on the
// hot path skip the Go scheduler's bookkeeping.
package kernel
