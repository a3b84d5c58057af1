package config

import (
	"slices"
	"strconv"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/stp"
)

// NumberPorts numbers each port that has no number. A port keeps the one that it has in previous,
// which may be nil. Else it gets the digits that end its name where those are unique, else the
// lowest free number. The order of the ports makes no difference.
func (s *Switch) NumberPorts(previous *Switch) {
	taken := map[stp.PortNumber]bool{0: true}
	var waiting []*Port
	for i := range s.Ports {
		if p := &s.Ports[i]; p.Number == 0 {
			waiting = append(waiting, p)
		} else {
			taken[p.Number] = true
		}
	}
	slices.SortFunc(waiting, func(a, b *Port) int { return strings.Compare(a.Name, b.Name) })
	offer := func(number func(name string) stp.PortNumber) {
		waiting = slices.DeleteFunc(waiting, func(p *Port) bool {
			if n := number(p.Name); !taken[n] {
				p.Number, taken[n] = n, true
			}
			return p.Number != 0
		})
	}

	if previous != nil {
		held := make(map[string]stp.PortNumber, len(previous.Ports))
		for i := range previous.Ports {
			held[previous.Ports[i].Name] = previous.Ports[i].Number
		}
		offer(func(name string) stp.PortNumber { return held[name] })
	}

	claims := map[stp.PortNumber]int{}
	for _, p := range waiting {
		claims[numberInName(p.Name)]++
	}
	offer(func(name string) stp.PortNumber {
		if n := numberInName(name); claims[n] == 1 {
			return n
		}
		return 0
	})

	var lowest stp.PortNumber
	offer(func(string) stp.PortNumber {
		for taken[lowest] && lowest < stp.MaxPortNumber {
			lowest++
		}
		return lowest
	})
}

// numberInName returns the digits that end name, or zero if they are no port number.
func numberInName(name string) stp.PortNumber {
	n, err := strconv.ParseUint(name[len(strings.TrimRight(name, "0123456789")):], 10, 16)
	if err != nil || n > uint64(stp.MaxPortNumber) {
		return 0
	}
	return stp.PortNumber(n)
}
