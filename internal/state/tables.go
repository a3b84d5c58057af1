package state

import (
	"cmp"
	"net/netip"
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
)

// FDB sums up the filtering database.
type FDB struct {
	Dynamic    int    `json:"dynamic"`
	Static     int    `json:"static"`
	MaxEntries int    `json:"max_entries"`
	Learned    uint64 `json:"learned"`
	AgedOut    uint64 `json:"aged_out"`
	Moves      uint64 `json:"moves"`
	Refused    uint64 `json:"refused"` // not learned because a limit was reached
	// Flaps lists a bounded number of addresses that have lately kept moving between ports.
	Flaps []Flap `json:"flaps,omitempty"`
}

// Flap is an address that keeps moving between two ports.
type Flap struct {
	MAC   frame.MAC  `json:"mac"`
	VLAN  frame.VLAN `json:"vlan"`
	Ports [2]string  `json:"ports"`
	Moves uint64     `json:"moves"`
	Last  time.Time  `json:"last"`
}

// EntryType says how an entry got into the FDB.
type EntryType string

// The types of entry.
const (
	Dynamic EntryType = "dynamic"
	Static  EntryType = "static"
)

// FDBEntry says where one address is.
type FDBEntry struct {
	VLAN frame.VLAN `json:"vlan"`
	MAC  frame.MAC  `json:"mac"`
	Port string     `json:"port"`
	Type EntryType  `json:"type"`
	Age  uint32     `json:"age"` // seconds since it was learned on this port
}

// Compare orders entries by VLAN, and then by address.
func (e FDBEntry) Compare(other FDBEntry) int {
	return cmp.Or(cmp.Compare(e.VLAN, other.VLAN), cmp.Compare(e.MAC.Uint64(), other.MAC.Uint64()))
}

// FDBFilter picks entries. An entry must match every field that is set.
type FDBFilter struct {
	VLAN frame.VLAN
	MAC  frame.MAC
	Port string
}

// Matches reports whether the filter picks entry.
func (f FDBFilter) Matches(entry FDBEntry) bool {
	return (f.VLAN == 0 || f.VLAN == entry.VLAN) && (f.MAC.IsZero() || f.MAC == entry.MAC) && (f.Port == "" || f.Port == entry.Port)
}

// FDBChange is an entry that was added, moved or removed.
type FDBChange struct {
	Entry   FDBEntry
	Removed bool
}

// Snooping sums up IGMP and MLD snooping.
type Snooping struct {
	Enabled   bool   `json:"enabled"`
	Groups    int    `json:"groups"`
	MaxGroups int    `json:"max_groups"`
	Refused   uint64 `json:"refused"` // joins not recorded because the table was full
	Queries   uint64 `json:"queries"`
	Reports   uint64 `json:"reports"`
	Leaves    uint64 `json:"leaves"`
}

// MDB is the multicast table.
type MDB struct {
	Groups  []Group      `json:"groups"`
	Routers []RouterPort `json:"routers"`
}

// Group is a multicast group and the ports behind which it has members.
type Group struct {
	VLAN    frame.VLAN `json:"vlan"`
	Address netip.Addr `json:"group"`
	Ports   []string   `json:"ports"`
	// Filters has one for each port that does not get every source.
	Filters []SourceFilter `json:"filters,omitempty"`
}

// SourceFilter is which sources of a group a port gets: only Sources, or with Exclude all but those.
type SourceFilter struct {
	Port    string       `json:"port"`
	Exclude bool         `json:"exclude"`
	Sources []netip.Addr `json:"sources"`
}

// RouterPort is a port that leads to a multicast router or a querier.
type RouterPort struct {
	VLAN frame.VLAN `json:"vlan"` // zero for a static one, which serves every VLAN
	Port string     `json:"port"`
	Type EntryType  `json:"type"`
}
