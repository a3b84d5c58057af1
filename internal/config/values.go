package config

import (
	"cmp"
	"fmt"
	"math"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/stp"
	"github.com/vswitch-fabric/fabric/internal/yamlfile"
)

// The values that the lab file shares with the config file.
var (
	// NameValue is the name of a lab, node or user. It is safe as a file name, in a terminal
	// and in a shell, and cannot be taken for a flag.
	NameValue = yamlfile.Matching(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,62}$`,
		`a name of up to 63 ASCII letters, digits, "-", "_" and "." that starts with a letter or digit`)
	// PortNameValue is the name of a port. Unlike a NameValue, it is not safe as a file name.
	PortNameValue = yamlfile.Matching(`^[A-Za-z0-9][A-Za-z0-9_.:/-]{0,62}$`,
		`a name of up to 63 ASCII letters, digits, "-", "_", ".", "/" and ":" that starts with a letter or digit`)
	// DeviceValue is the name of a network device.
	DeviceValue = yamlfile.Matching(`^[A-Za-z0-9][A-Za-z0-9_.-]{0,14}$`, `a device name of up to 15 ASCII letters, digits, "-", "_" and "."`)
	// VNIValue is a VXLAN network identifier.
	VNIValue = yamlfile.Int(1, frame.MaxVNI)
)

var (
	vlanValue           = yamlfile.Int(1, frame.MaxVLAN)
	treeValue           = yamlfile.Int(1, stp.TreeID(frame.MaxVLAN))
	costValue           = yamlfile.Int(1, stp.MaxPortCost)
	bridgePriorityValue = yamlfile.Multiple(stp.BridgePriorityStep, 15*stp.BridgePriorityStep)
	portPriorityValue   = yamlfile.Multiple(stp.PortPriorityStep, 15*stp.PortPriorityStep)
	directionValue      = yamlfile.Enum(link.Both, link.In, link.Out).OrUnset()
	modeValue           = enumWithOff(stp.ModeRSTP, stp.ModeSTP, stp.ModeMSTP, stp.ModeRapidPVST, stp.ModePVST, stp.ModeOff)
	pathValue           = yamlfile.Text(4096)

	textShape         = yamlfile.Schema{Types: []string{"string"}}
	textOrNumberShape = yamlfile.Schema{Types: []string{"string", "number"}}
)

var passwordHash = regexp.MustCompile(`"\$2[^"]*"`)

func passwordHashValue() yamlfile.Value[string] {
	v := yamlfile.Matching(`^\$2[aby]\$[0-9]{2}\$[./A-Za-z0-9]{53}$`, "a bcrypt hash, as `htpasswd -nB USER` prints after the colon")
	v.Secret = true
	return v
}

// publicKeyValue does not repeat a wrong value, which may be a private key.
func publicKeyValue() yamlfile.Value[string] {
	v := yamlfile.Matching(`^[A-Za-z0-9+/]{42}[AEIMQUYcgkosw048]=$`, "a WireGuard public key, as `vswitchd --key FILE` prints")
	v.Secret = true
	return v
}

// edgeValue takes every spelling of a truth value beside "auto".
func edgeValue() yamlfile.Value[Edge] {
	v := yamlfile.Enum(EdgeYes, EdgeNo, EdgeAuto).OrUnset()
	word := v.Decode
	v.Decode = func(s string) (Edge, error) {
		if edge, err := yamlfile.Bool.Parse(s); err == nil {
			s = strconv.FormatBool(edge)
		}
		return word(s)
	}
	v.Bare = true
	v.Shape.Types, v.Shape.Pattern = yamlfile.Bool.Shape.Types, v.Shape.Pattern+"|"+yamlfile.Bool.Shape.Pattern
	return v
}

// enumWithOff reads false as off, which is what a YAML 1.1 tool makes of the word.
func enumWithOff[T ~string](values ...T) yamlfile.Value[T] {
	v := yamlfile.Enum(values...)
	word := v.Decode
	v.Decode = func(s string) (T, error) {
		if strings.EqualFold(s, "false") {
			s = "off"
		}
		return word(s)
	}
	return v
}

var macValue = yamlfile.Value[frame.MAC]{
	Want:   "a unicast MAC address such as 02:00:00:00:00:01",
	Decode: form(frame.ParseMAC),
	Format: frame.MAC.String,
	Valid:  func(m frame.MAC) bool { return !m.IsZero() && !m.IsGroup() },
	Shape:  textOrNumberShape,
}

var vlanSetValue = yamlfile.Value[frame.VLANSet]{
	Want: "a list of VLANs such as 10,20-29, or all, or none",
	Decode: func(s string) (frame.VLANSet, error) {
		return frame.ParseVLANSet(cmp.Or(s, "none"))
	},
	Format: frame.VLANSet.String,
	Valid:  func(s frame.VLANSet) bool { return !s.Has(0) && !s.Has(frame.MaxVLAN+1) },
	Shape:  yamlfile.Schema{Types: []string{"string", "integer", "array"}},
	Joined: true,
}

var hostAddressValue = yamlfile.Value[netip.Prefix]{
	Want:   "a host's IPv4 address with its prefix length, such as 192.0.2.1/24",
	Decode: form(netip.ParsePrefix),
	Format: netip.Prefix.String,
	Valid: func(p netip.Prefix) bool {
		return p.IsValid() && p.Addr().Is4() && (p.Addr().IsGlobalUnicast() || p.Addr().IsLinkLocalUnicast())
	},
	Shape: textShape,
}

var ipv4Value = yamlfile.Value[netip.Addr]{
	Want:   "a unicast IPv4 address",
	Decode: form(netip.ParseAddr),
	Format: netip.Addr.String,
	Valid:  func(a netip.Addr) bool { return a.Is4() && !a.IsMulticast() },
	Shape:  textShape,
}

// form replaces a parser's message by the value's own, which says what to write.
func form[T any](parse func(string) (T, error)) func(string) (T, error) {
	return func(s string) (T, error) {
		value, err := parse(s)
		if err != nil {
			return value, yamlfile.ErrForm
		}
		return value, nil
	}
}

var listenValue = yamlfile.String(`an address such as 127.0.0.1:9339, "[::1]:9339" or ":9339"`, func(s string) bool {
	host, _, ok := splitAddress(s)
	return ok && (host == "" || isHost(host))
})

// RemoteValue is the far end of a tunnel. VXLAN's own port is the default.
var RemoteValue = yamlfile.Value[string]{
	Want: `a peer such as 192.0.2.7, s2.example.net:4789 or "[2001:db8::7]:4789"`,
	Decode: func(s string) (string, error) {
		if host := strings.Trim(s, "[]"); isHost(host) {
			return net.JoinHostPort(host, strconv.Itoa(frame.VXLANPort)), nil
		}
		return s, nil
	},
	Format: func(s string) string { return s },
	Valid: func(s string) bool {
		host, port, ok := splitAddress(s)
		address, _ := netip.ParseAddr(host)
		return ok && port != 0 && isHost(host) && !address.IsUnspecified() && !address.IsMulticast()
	},
	Shape: textShape,
}

var udpLocalValue = yamlfile.String(`an address with a fixed port, such as 127.0.0.1:10001 or ":10001"`, func(s string) bool {
	_, port, _ := splitAddress(s)
	return port != 0 && listenValue.Valid(s)
})

var udpRemoteValue = yamlfile.String(`an address with its port, such as 127.0.0.1:10002 or "[::1]:10002"`, RemoteValue.Valid)

func splitAddress(s string) (host string, port uint64, ok bool) {
	host, digits, err := net.SplitHostPort(s)
	if err != nil {
		return "", 0, false
	}
	port, err = strconv.ParseUint(digits, 10, 16)
	return host, port, err == nil
}

var (
	dnsName      = regexp.MustCompile(`^[A-Za-z0-9_][A-Za-z0-9_.-]{0,253}$`)
	dottedDigits = regexp.MustCompile(`^[0-9]+(\.[0-9]*){2,}$`)
)

func isHost(s string) bool {
	if address, err := netip.ParseAddr(s); err == nil {
		return address.Zone() == "" || dnsName.MatchString(address.Zone())
	}
	return dnsName.MatchString(s) && !dottedDigits.MatchString(s)
}

// ParseDuration reads a time with its unit, such as 100ms or 1.5s. Only zero needs none.
func ParseDuration(s string) (time.Duration, error) {
	d, err := time.ParseDuration(strings.ToLower(strings.ReplaceAll(s, " ", "")))
	if err != nil || d < 0 {
		return 0, fmt.Errorf("%s is not a time with a unit, such as 100ms or 2s", yamlfile.Quote(s))
	}
	return d, nil
}

// ParseSeconds is ParseDuration for the timers that the standards count in seconds: it needs no unit.
func ParseSeconds(s string) (time.Duration, error) {
	if d, err := ParseDuration(s + "s"); err == nil && !strings.ContainsAny(s, "mMunµ") {
		return d, nil
	}
	return ParseDuration(s)
}

func seconds(low, high time.Duration) yamlfile.Value[time.Duration] {
	return yamlfile.Value[time.Duration]{
		Want:   fmt.Sprintf("a whole number of seconds from %d to %d", low, high),
		Decode: form(ParseSeconds),
		Format: func(d time.Duration) string { return strconv.FormatFloat(d.Seconds(), 'f', -1, 64) },
		Valid: func(d time.Duration) bool {
			return d >= low*time.Second && d <= high*time.Second && d%time.Second == 0
		},
		Shape: yamlfile.Schema{Types: []string{"integer", "string"}, Minimum: new(int64(low)), Maximum: new(int64(high))},
		Bare:  true,
	}
}

func duration(low, high time.Duration) yamlfile.Value[time.Duration] {
	return yamlfile.Value[time.Duration]{
		Want:   fmt.Sprintf("a time with its unit, from %v to %v", low, high),
		Decode: form(ParseDuration),
		Format: func(d time.Duration) string { return strings.Replace(d.String(), "µ", "u", 1) },
		Valid:  func(d time.Duration) bool { return d >= low && d <= high },
		Shape:  yamlfile.Schema{Types: []string{"string", "integer"}, Maximum: new(int64(0))},
	}
}

// ParsePercent reads a share such as 0.5 or 0.5%.
func ParsePercent(s string) (link.Percent, error) { return percentValue.Parse(s) }

var percentValue = yamlfile.Value[link.Percent]{
	Want: "a percentage from 0 to 100",
	Decode: form(func(s string) (link.Percent, error) {
		share, err := strconv.ParseFloat(strings.TrimSpace(strings.TrimSuffix(s, "%")), 64)
		return link.Percent(share), err
	}),
	Format: func(p link.Percent) string { return strconv.FormatFloat(float64(p), 'f', -1, 64) },
	Valid:  func(p link.Percent) bool { return p >= 0 && p <= 100 },
	Shape:  yamlfile.Schema{Types: []string{"number", "string"}, Minimum: new(int64(0)), Maximum: new(int64(100))},
	Bare:   true,
}

// ParseBitRate reads a speed such as 64kbit, 10M or 1.5Gbit/s. A bare number is in bits per second.
func ParseBitRate(s string) (link.BitRate, error) { return bitRateValue.Parse(s) }

// FormatBitRate returns the shortest form that ParseBitRate reads back exactly.
func FormatBitRate(rate link.BitRate) string { return FormatSpeed(rate) + "bit" }

// FormatSpeed returns a port's speed as the file has it, such as 100M.
func FormatSpeed(rate link.BitRate) string {
	prefixes := []string{"", "k", "M", "G"}
	for len(prefixes) > 1 && rate != 0 && rate%1000 == 0 {
		rate, prefixes = rate/1000, prefixes[1:]
	}
	return fmt.Sprintf("%d%s", rate, prefixes[0])
}

const (
	maxBitRate = 1000 * Gbps
	maxSpeed   = 1600 * Gbps
)

var bitRateForm = regexp.MustCompile(`(?i)^([0-9]+(?:\.[0-9]+)?) ?([kmg]?)(?:bits?|bits?/s|(?-i:bps|b/s))?$`)

var bitRateValue = yamlfile.Value[link.BitRate]{
	Want: "a speed such as 64kbit, 10Mbit or 1Gbit",
	Decode: func(s string) (link.BitRate, error) {
		match := bitRateForm.FindStringSubmatch(s)
		if match == nil {
			return 0, yamlfile.ErrForm
		}
		number, err := strconv.ParseFloat(match[1], 64)
		bits := number * map[string]float64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9}[strings.ToLower(match[2])]
		if err != nil || bits > float64(maxSpeed) || (number != 0 && bits < 1) {
			return 0, yamlfile.ErrForm
		}
		return link.BitRate(math.Round(bits)), nil
	},
	Format: FormatBitRate,
	Valid:  func(rate link.BitRate) bool { return rate <= maxBitRate },
	Shape:  textOrNumberShape,
}

// SpeedValue is the speed of a port. A bare number is in Mbit/s, as in the configs of real switches.
var SpeedValue = yamlfile.Value[link.BitRate]{
	Want: "a speed from 1M to 1600G, such as 100M, 1G or 2.5G",
	Decode: func(s string) (link.BitRate, error) {
		if strings.Trim(s, "0123456789.") == "" {
			s += "M"
		}
		return bitRateValue.Decode(s)
	},
	Format: FormatSpeed,
	Valid:  func(speed link.BitRate) bool { return speed >= Mbps && speed <= maxSpeed && speed%1000 == 0 },
	Shape:  textOrNumberShape,
}
