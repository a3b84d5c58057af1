package running

import (
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/vswitch-fabric/fabric/internal/atomicfile"
	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// The files in the state folder.
const (
	SavedFile = "saved-config.json"
	// BackupFile holds the saved config that the config file last overrode, as a config file.
	BackupFile = "saved-config.backup.yaml"
)

const savedVersion = 1

// saved is the content of SavedFile.
type saved struct {
	Version int `json:"version"`
	// FileDigest is the SHA-256 of the config file from which Config descends.
	FileDigest string `json:"file_sha256"`
	// Edited is set if Config holds changes that did not come from that file.
	Edited bool `json:"edited"`
	// Config is in the config file's format, without listeners and credentials.
	Config string `json:"config"`
	// Unconfirmed names a commit that is in force and is no part of Config. So a restart undoes it.
	Unconfirmed string `json:"unconfirmed,omitempty"`
	// Commits are the recent ones, with the outcomes that they have after a restart.
	Commits []state.Commit `json:"commits,omitempty"`
}

func digest(file []byte) string {
	sum := sha256.Sum256(file)
	return hex.EncodeToString(sum[:])
}

// readSaved returns nil if nothing was saved.
func readSaved(dir string) (*saved, error) {
	path := filepath.Join(dir, SavedFile)
	data, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var s saved
	// A newer format may differ in the types of its fields, so its version counts for more than an error.
	switch err := json.Unmarshal(data, &s); {
	case s.Version > savedVersion:
		return nil, fmt.Errorf("%s has version %d, and this vswitchd reads up to version %d; upgrade it, or move the file away to start from the config file",
			path, s.Version, savedVersion)
	case err != nil:
		return nil, damaged(dir, err)
	case s.Version < 1:
		return nil, damaged(dir, errors.New("it has no version"))
	}
	return &s, nil
}

func damaged(dir string, cause error) error {
	return fmt.Errorf("%s is damaged (%w); move it away to start from the config file", filepath.Join(dir, SavedFile), cause)
}

func (s saved) write(dir string) error {
	s.Version = savedVersion
	return atomicfile.WriteJSON(filepath.Join(dir, SavedFile), s, 0o600)
}

func writeBackup(dir, text string) (path string, err error) {
	path = filepath.Join(dir, BackupFile)
	return path, atomicfile.Write(path, []byte(text), 0o600)
}

// marshal leaves out what always comes from the config file.
func marshal(cfg config.Switch) string {
	return string(config.Marshal(config.WithFixed(cfg, config.Default(cfg.Name))))
}
