package lab

import (
	"context"
	"errors"
	"io/fs"
	"os"
)

// Down ends all that belongs to the named lab and removes its folder. It reports whether there was
// such a lab.
func (h Home) Down(ctx context.Context, name string) (existed bool, err error) {
	dir, err := h.dir(name)
	if err != nil {
		return false, err
	}
	if _, err := os.Stat(dir); errors.Is(err, fs.ErrNotExist) {
		return false, nil
	}
	unlock, err := lock(ctx, dir)
	if err != nil {
		return false, err
	}
	defer unlock()
	lab, err := read(dir)
	if errors.Is(err, fs.ErrNotExist) {
		return false, os.RemoveAll(dir) // nothing is started before the record is written
	} else if err != nil {
		return false, err
	}
	if err := lab.dismantle(); err != nil {
		return true, err
	}
	return true, os.Remove(dir)
}

// dismantle ends the lab's processes and empties its folder. The record goes last, so that another
// call can finish the work.
func (l *Lab) dismantle() error {
	if err := errors.Join(stopNodes(terminate, l.Nodes...), l.removeHosts(l.Hosts), terminate(l.Sandbox)); err != nil {
		return err
	}
	entries, err := os.ReadDir(l.Dir)
	for _, entry := range entries {
		if entry.Name() != recordFile {
			err = errors.Join(err, os.RemoveAll(l.path(entry.Name())))
		}
	}
	if err := errors.Join(err, os.RemoveAll(l.Files().PrometheusTargets)); err != nil {
		return err
	}
	return os.RemoveAll(l.path(recordFile))
}
