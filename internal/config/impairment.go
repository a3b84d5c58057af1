package config

import (
	"fmt"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/link"
)

// DescribeImpairment lists what an impairment does, as in "delay 5ms, loss 1%, inbound only".
func DescribeImpairment(i link.Impairment) string {
	var parts []string
	add := func(set bool, format string, value any) {
		if set {
			parts = append(parts, fmt.Sprintf(format, value))
		}
	}
	add(i.Delay != 0, "delay %v", i.Delay)
	add(i.Jitter != 0, "jitter %v", i.Jitter)
	add(i.Loss != 0, "loss %g%%", float64(i.Loss))
	add(i.Duplicate != 0, "duplication %g%%", float64(i.Duplicate))
	add(i.Rate != 0, "rate %s", FormatBitRate(i.Rate))
	add(i.Direction == link.In || i.Direction == link.Out, "%sbound only", i.Direction)
	return strings.Join(parts, ", ")
}
