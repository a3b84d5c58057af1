package running

import (
	"fmt"
	"log/slog"
	"os"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/yamlfile"
)

// Boot is the config with which a switch starts, and where it came from.
type Boot struct {
	Config config.Switch

	configPath, stateDir string
	fileDigest           string
	edited               bool
}

// Startup picks the config to start with. What was saved in stateDir wins, unless the config file
// has changed since. With an empty stateDir nothing is ever saved.
func Startup(configPath, stateDir string, log *slog.Logger) (Boot, error) {
	file, err := yamlfile.ReadFile(configPath)
	if err != nil {
		return Boot{}, err
	}
	boot := Boot{configPath: configPath, stateDir: stateDir, fileDigest: digest(file)}
	if boot.Config, err = config.Parse(configPath, file); err != nil || stateDir == "" {
		return boot, err
	}
	if err := os.MkdirAll(stateDir, 0o700); err != nil {
		return Boot{}, err
	}
	last, err := readSaved(stateDir)
	if err != nil || last == nil {
		return boot, err
	}
	if last.Unconfirmed != "" {
		log.Warn("a commit was not confirmed before the restart, and is undone", "commit", last.Unconfirmed)
	}
	previous, err := config.Parse(SavedFile, []byte(last.Config))
	if last.FileDigest != boot.fileDigest {
		if err == nil { // else there are no port numbers to keep
			if boot.Config, err = config.Reparse(configPath, file, &previous); err != nil {
				return Boot{}, err
			}
		}
		return boot, boot.override(last, log)
	}
	if err != nil {
		return Boot{}, damaged(stateDir, err)
	}
	if boot.Config, boot.edited = WithFixed(previous, boot.Config), last.Edited; last.Edited {
		log.Info("starting with the saved config, as the config file has not changed", "file", configPath)
	}
	return boot, nil
}

// override puts the config file in the place of what was saved.
func (b *Boot) override(last *saved, log *slog.Logger) error {
	if last.Edited {
		backup, err := writeBackup(b.stateDir, last.Config)
		if err != nil {
			return fmt.Errorf("the config file has changed, and the saved config cannot be backed up: %w", err)
		}
		log.Warn("the config file has changed, so it replaces the saved config", "file", b.configPath, "backup", backup)
	}
	return saved{FileDigest: b.fileDigest, Config: marshal(b.Config)}.write(b.stateDir)
}
