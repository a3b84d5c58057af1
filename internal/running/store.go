// Package running is the one way to change the config of a running switch. It makes one change at
// a time, saves each before it takes effect, and logs who made it.
package running

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"strings"
	"sync"
	"sync/atomic"
	"time"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/yamlfile"
)

// Bridge is what a Store needs of a bridge.Loop.
type Bridge interface {
	Config() config.Switch
	Apply(ctx context.Context, cfg config.Switch, commit func() error) error
	Announce(event state.Event)
	State(ctx context.Context) (state.Switch, error)
}

// Clock times the commits of a Store.
type Clock interface {
	Now() time.Time
	// AfterFunc calls f after the delay. The call may still come after stop.
	AfterFunc(delay time.Duration, f func()) (stop func())
}

type wallClock struct{ link.WallClock }

func (wallClock) AfterFunc(delay time.Duration, f func()) func() {
	timer := time.AfterFunc(delay, f)
	return func() { timer.Stop() }
}

// Edit changes a copy of the running config.
type Edit func(*config.Switch) error

// Store holds a switch's running config. Its refusals are marked with state.Refuse.
type Store struct {
	bridge               Bridge
	log                  *slog.Logger
	clock                Clock
	configPath, stateDir string
	commits              atomic.Pointer[[]state.Commit]

	mu         sync.Mutex
	fileDigest string
	edited     bool
	cables     []state.CableFault
	pending    *pending
	closed     bool
}

// New returns the store of a bridge that was started with boot.Config.
func New(bridge Bridge, boot Boot, log *slog.Logger) *Store {
	s := &Store{
		bridge: bridge, log: log, clock: cmp.Or[Clock](boot.Clock, wallClock{}), cables: boot.Cables,
		configPath: boot.configPath, stateDir: boot.stateDir, fileDigest: boot.fileDigest, edited: boot.edited,
	}
	s.commits.Store(&boot.commits)
	return s
}

// Reboot returns what the switch would start with if it ended now. It stands in for the state
// folder of a simulated switch.
func (s *Store) Reboot() Boot {
	s.mu.Lock()
	defer s.mu.Unlock()
	boot := Boot{Config: s.bridge.Config(), Cables: s.cables, Clock: s.clock, commits: s.Commits()}
	if s.pending != nil {
		boot.Config = s.pending.before
		boot.commits = s.withCommit(s.pending.Commit, state.CommitUndone)
	}
	return boot
}

// Close stops the timer of a pending commit, which the next start undoes.
func (s *Store) Close() {
	s.mu.Lock()
	defer s.mu.Unlock()
	s.closed = true
	if s.pending != nil {
		s.pending.stopTimer()
	}
}

// Update makes a change in whole or not at all. When it returns nil, the change is on disk.
func (s *Store) Update(ctx context.Context, who string, edit Edit) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	before, after, err := s.propose(edit)
	if err != nil || len(config.Diff(before, after)) == 0 {
		return err
	}
	save := func() error {
		return s.save(saved{FileDigest: s.fileDigest, Edited: true, Config: marshal(after), Commits: s.Commits()})
	}
	return s.apply(ctx, before, after, save, "config changed", who)
}

// propose returns the running config and a valid one that edit has made of it.
func (s *Store) propose(edit Edit) (before, after config.Switch, err error) {
	if s.pending != nil {
		return before, after, s.pending.refusal(s.clock.Now())
	}
	before = s.bridge.Config()
	after = before.Clone()
	if err := edit(&after); err != nil {
		return before, after, err
	}
	if err = after.CompleteEdit(&before); err == nil && s.stateDir != "" {
		// A config beyond the limits of a file could be saved, and would then stop the next start.
		_, err = config.Parse("the config to save", []byte(marshal(after)))
	}
	if err != nil {
		return before, after, state.Refuse(state.ErrInvalid, err)
	}
	return before, after, nil
}

// apply calls save, which may be nil, once nothing else can fail.
func (s *Store) apply(ctx context.Context, before, after config.Switch, save func() error, what, who string) error {
	if err := s.bridge.Apply(ctx, after, save); err != nil {
		return err
	}
	if len(s.cables) > 0 {
		s.keepCables() // a port may have gone, and its cable with it
	}
	changes := config.Diff(before, after)
	s.log.Info(what, "by", who, "changes", describe(changes, loggedChanges))
	if len(changes) > 0 {
		s.bridge.Announce(state.Event{Kind: state.EventConfig, Message: fmt.Sprintf("%s by %s: %s", what, who, describe(changes, announcedChanges))})
	}
	return nil
}

// How many changes one line spells out.
const (
	loggedChanges    = 100
	announcedChanges = 3
)

func describe(changes []config.Change, most int) string {
	var parts []string
	for _, change := range changes[:min(len(changes), most)] {
		parts = append(parts, change.String())
	}
	if len(changes) > most {
		parts = append(parts, fmt.Sprintf("and %d more", len(changes)-most))
	}
	return strings.Join(parts, "; ")
}

func (s *Store) save(record saved) error {
	if s.stateDir != "" {
		if err := record.write(s.stateDir); err != nil {
			return unsaved(err)
		}
	}
	s.fileDigest, s.edited = record.FileDigest, record.Edited
	return nil
}

func unsaved(cause error) error {
	return state.Refuse(state.ErrLimit, fmt.Errorf("the config cannot be saved, so nothing has changed: %w", cause))
}

// Reload makes the config file the running config. While a commit is pending, it waits for its end.
func (s *Store) Reload(ctx context.Context) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	if s.pending != nil {
		s.pending.reload = true
		s.log.Info("the reload waits for a pending commit", "commit", s.pending.ID)
		return nil
	}
	return s.reload(ctx)
}

func (s *Store) reload(ctx context.Context) error {
	file, err := yamlfile.ReadFile(s.configPath)
	if err != nil {
		return err
	}
	before := s.bridge.Config()
	after, err := config.Reparse(s.configPath, file, &before)
	if err != nil {
		return state.Refuse(state.ErrInvalid, err)
	}
	if err := config.CheckFixed(before, after); err != nil {
		return state.Refuse(state.ErrInvalid, err)
	}
	record := saved{FileDigest: digest(file), Config: marshal(after), Commits: s.Commits()}
	if len(config.Diff(before, after)) == 0 {
		return s.save(record)
	}
	save := func() error {
		if s.edited && s.stateDir != "" {
			backup, err := writeBackup(s.stateDir, marshal(before))
			if err != nil {
				return unsaved(err)
			}
			s.log.Warn("the config file replaces the saved config", "file", s.configPath, "backup", backup)
		}
		return s.save(record)
	}
	return s.apply(ctx, before, after, save, "config reloaded", "the config file")
}
