package render

import (
	"crypto/sha256"
	"fmt"
	"regexp"
	"strings"
)

const (
	// longestName leaves room for the hash that Kubernetes appends to a StatefulSet's name in a label.
	longestName   = 52
	longestPrefix = 24
)

var (
	validLabel   = regexp.MustCompile(`^[a-z]([a-z0-9-]*[a-z0-9])?$`)
	invalidRun   = regexp.MustCompile(`[^a-z0-9]+`)
	reservedName = regexp.MustCompile(`^(console|prometheus|grafana|lab|localhost|.*-cable)$`)
)

// label returns a DNS label of at most limit bytes for a name. One that cannot be the name itself
// ends in a hash of it.
func label(name string, limit int) string {
	if lower := strings.ToLower(name); len(lower) <= limit && validLabel.MatchString(lower) {
		return lower
	}
	return hashedLabel(name, limit)
}

func hashedLabel(name string, limit int) string {
	sum := sha256.Sum256([]byte(name))
	suffix := fmt.Sprintf("-%x", sum[:4])
	stem := strings.Trim(invalidRun.ReplaceAllString(strings.ToLower(name), "-"), "-")
	if !validLabel.MatchString(stem) {
		stem = "n" + stem
	}
	return strings.TrimRight(stem[:min(len(stem), limit-len(suffix))], "-") + suffix
}

// namer gives each node a label that no other unit has.
type namer map[string]bool

func (taken namer) label(node string, limit int) string {
	name := label(node, limit)
	for seed := node; taken[name] || reservedName.MatchString(name); seed += "." {
		name = hashedLabel(seed, limit)
	}
	taken[name] = true
	return name
}
