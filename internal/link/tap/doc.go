// Package tap plugs a port into a TAP device, which gives a Linux host an interface on the bridge.
package tap
