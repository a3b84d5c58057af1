package state

import (
	"net/netip"
	"testing"

	"github.com/vswitch-fabric/fabric/internal/frame"
)

func TestStationReadsWhatDescriptionWrites(t *testing.T) {
	mac := frame.DeriveMAC("h1")
	for _, want := range []Host{
		{Name: "h1", MAC: mac},
		{Name: "h1", MAC: mac, IP: netip.MustParsePrefix("192.0.2.1/24")},
		{Name: "vlan", MAC: mac, IP: netip.MustParsePrefix("2001:db8::1/64"), VLAN: 10},
	} {
		for _, remark := range []string{"", " (the printer in vlan 7)"} {
			port := Port{Description: want.Description() + remark}
			if got, ok := port.Station(); !ok || got != want {
				t.Errorf("%q gives %v, %v", port.Description, got, ok)
			}
		}
	}
}

func TestOrdinaryDescriptionsNameNoStation(t *testing.T) {
	for _, description := range []string{"", "uplink", "host port", "host in rack 3", "host h1 02:00:00:00:00:01 ip none"} {
		if host, ok := (&Port{Description: description}).Station(); ok {
			t.Errorf("%q gives %v", description, host)
		}
	}
}
