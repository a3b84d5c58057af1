package cli

import "testing"

func TestLabSaveKeepsThePositions(t *testing.T) {
	file := writeFile(t, pair+"positions: {s1: [0, -20], s2: [300, 40]}\n")
	terminal{t: t}.run("lab save --sim "+file, `^positions:\n s1: \[0, -20\]\n s2: \[300, 40\]$`)
}
