package gnmitest

import (
	"fmt"
	"net"
	"strconv"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/testenv"
)

// Entries is the list of FDB entries.
const Entries = "/network-instances/network-instance[name=DEFAULT]/fdb/mac-table/entries/entry"

// Station returns the address of the nth station that Learn makes up.
func Station(n int) frame.MAC { return frame.MACFromUint64(0x02aa_0000_0000 + uint64(n)) }

// Peer is the far end of a tunnel from 127.0.0.1 to a switch on loopback.
type Peer struct {
	client Client
	conn   net.Conn
	vni    frame.VNI
}

// Peer returns the far end of the switch's tunnel with the given VNI.
func (c Client) Peer(vni frame.VNI) Peer {
	c.T.Helper()
	const path = "/vswitch/state/tunnel-address"
	dialer := net.Dialer{LocalAddr: &net.UDPAddr{IP: net.IPv4(127, 0, 0, 1)}}
	conn, err := dialer.Dial("udp", strings.Trim(c.Read("path «" + path + "»")[path], `"`))
	if err != nil {
		c.T.Fatal(err)
	}
	c.T.Cleanup(func() { conn.Close() })
	return Peer{c, conn, vni}
}

// Send sends one frame.
func (p Peer) Send(data []byte) {
	p.client.T.Helper()
	datagram := make([]byte, frame.VXLANHeaderLen, frame.VXLANHeaderLen+len(data))
	frame.PutVXLANHeader(datagram, p.vni)
	if _, err := p.conn.Write(append(datagram, data...)); err != nil {
		p.client.T.Fatal(err)
	}
}

// Speak sends a frame from a station to itself, which the switch learns from and drops.
func (p Peer) Speak(station frame.MAC) {
	data := make([]byte, 60)
	copy(data, station[:])
	copy(data[6:], station[:])
	data[12], data[13] = 0x88, 0xb5
	p.Send(data)
}

// Learn fills an empty FDB with the stations 0 to count-1.
func (p Peer) Learn(count int) {
	p.client.T.Helper()
	const path, batch = "/vswitch/fdb/state/dynamic-entries", 500
	for first := 0; first < count; first += batch {
		end, tries := min(first+batch, count), 0
		testenv.Eventually(p.client.T, func() error {
			if tries%4 == 0 { // a socket buffer may have overflowed
				for n := first; n < end; n++ {
					p.Speak(Station(n))
				}
			}
			tries++
			if have, _ := strconv.Atoi(p.client.Read("path «" + path + "»")[path]); have < end {
				return fmt.Errorf("%d of %d stations are learned", have, end)
			}
			return nil
		})
	}
}
