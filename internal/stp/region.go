package stp

import (
	"crypto/hmac"
	"crypto/md5"
	"encoding/hex"
)

// ConfigurationID is an MST configuration identifier (13.8). Bridges with equal ones form a region.
type ConfigurationID struct {
	Format   uint8
	Name     string
	Revision uint16
	Digest   Digest
}

// Digest stands for a mapping of VLANs to MSTIs.
type Digest [md5.Size]byte

func (d Digest) String() string { return hex.EncodeToString(d[:]) }

// ConfigurationDigest returns the digest of a mapping of VLANs to MSTIs (13.8).
func ConfigurationDigest(instances map[TreeID]Instance) Digest {
	const signatureKey = "\x13\xac\x06\xa6\x2e\x47\xfd\x51\xf9\x5d\x2b\xa2\x43\xcd\x03\x46" // table 13-1
	var table [2 * 4096]byte
	for id, instance := range instances {
		for vlan := range instance.VLANs.All() {
			wire.PutUint16(table[2*vlan:], uint16(id))
		}
	}
	mac := hmac.New(md5.New, []byte(signatureKey))
	mac.Write(table[:])
	return Digest(mac.Sum(nil))
}
