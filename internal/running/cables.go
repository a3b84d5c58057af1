package running

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"reflect"

	"github.com/vswitch-fabric/fabric/internal/atomicfile"
	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// CablesFile holds the cables that are pulled, cut or impaired. Like a real one, such a cable stays
// so while its switch restarts.
const CablesFile = "cables.json"

const cablesVersion = 1

type savedCables struct {
	Version int                `json:"version"`
	Cables  []state.CableFault `json:"cables"`
}

// readCables never keeps a switch down: without the file, its cables are merely sound.
func readCables(dir string, log *slog.Logger) []state.CableFault {
	path := filepath.Join(dir, CablesFile)
	var file savedCables
	data, err := os.ReadFile(path)
	if err == nil {
		err = json.Unmarshal(data, &file)
	}
	if file.Version > cablesVersion {
		err = fmt.Errorf("it has version %d, and this vswitchd reads up to version %d", file.Version, cablesVersion)
	}
	for _, fault := range file.Cables {
		if fault.Impairment != nil {
			err = errors.Join(err, config.ValidateImpairment(*fault.Impairment))
		}
	}
	if err == nil {
		return file.Cables
	}
	if !errors.Is(err, fs.ErrNotExist) {
		log.Warn("the saved faults of cables cannot be read, so every cable starts as the config says", "file", path, "error", err)
	}
	return nil
}

// KeepCables saves what has been done to the cables. Call it after each change of one.
func (s *Store) KeepCables() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.keepCables()
}

func (s *Store) keepCables() {
	current, err := s.bridge.State(context.Background())
	if err != nil {
		return // it is stopping
	}
	cfg := s.bridge.Config()
	var faults []state.CableFault
	for _, port := range current.Ports {
		fault := state.CableFault{Port: port.Name, Cable: port.Cable}
		if port.Impairment != cfg.Port(port.Name).Impair {
			fault.Impairment = &port.Impairment
		}
		if fault.Cable != link.Plugged || fault.Impairment != nil {
			faults = append(faults, fault)
		}
	}
	if s.stateDir != "" && !reflect.DeepEqual(faults, s.cables) {
		err := atomicfile.WriteJSON(filepath.Join(s.stateDir, CablesFile), savedCables{cablesVersion, faults}, 0o600)
		if err != nil {
			s.log.Warn("the faults of cables cannot be saved, so a restart would forget this change", "error", err)
			return
		}
	}
	s.cables = faults
}
