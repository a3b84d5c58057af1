// Package home finds the folder in which the programs keep their files.
package home

import (
	"fmt"
	"os"
	"path/filepath"
)

// Dir returns $FABRIC_HOME, or else "fabric" in the XDG state folder, as an absolute path.
func Dir() (string, error) {
	if dir := os.Getenv("FABRIC_HOME"); dir != "" {
		return filepath.Abs(dir)
	}
	if dir := os.Getenv("XDG_STATE_HOME"); filepath.IsAbs(dir) {
		return filepath.Join(dir, "fabric"), nil
	}
	user, err := os.UserHomeDir()
	if err != nil {
		return "", fmt.Errorf("no folder for state: %w; set FABRIC_HOME", err)
	}
	return filepath.Join(user, ".local", "state", "fabric"), nil
}
