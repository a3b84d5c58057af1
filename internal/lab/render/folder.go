package render

import (
	"bytes"
	"os"
	"path/filepath"

	"github.com/vswitch-fabric/fabric/internal/atomicfile"
)

// A container's user is not the one who renders, so the files that it mounts are readable by all.
// The folder above them keeps the machine's other users out.
const (
	privateDir = 0o700
	sharedDir  = 0o755
	sharedFile = 0o644
)

func (p *plan) unitDir(u *unit) string { return filepath.Join(p.unitsDir, u.Name) }

// store writes some files of each unit to its folder, and touches none that is already right.
func (p *plan) store(files func(*unit) []file) error {
	if err := makeDir(p.unitsDir, privateDir); err != nil {
		return err
	}
	return p.eachUnit(func(u *unit) error {
		for _, f := range files(u) {
			path := filepath.Join(p.unitDir(u), f.Path)
			if old, err := os.ReadFile(path); err == nil && bytes.Equal(old, f.Content) {
				continue
			}
			for _, dir := range []string{p.unitDir(u), filepath.Dir(path)} {
				if err := makeDir(dir, sharedDir); err != nil {
					return err
				}
			}
			if err := atomicfile.Write(path, f.Content, sharedFile); err != nil {
				return err
			}
		}
		return nil
	})
}

// makeDir sets the mode whatever the umask is.
func makeDir(path string, mode os.FileMode) error {
	if err := os.MkdirAll(path, mode); err != nil {
		return err
	}
	return os.Chmod(path, mode)
}
