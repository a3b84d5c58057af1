package running

import (
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/state"
)

// rollbackRetry is the pause after a rollback that failed, as when a device cannot be opened again.
const rollbackRetry = 5 * time.Second

var errNothingPending = state.Refuse(state.ErrConflict, errors.New("no commit waits to be confirmed"))

// pending is a change that is undone unless it is confirmed in time.
type pending struct {
	id, who string
	before  config.Switch
	timer   *time.Timer
	reload  bool // was asked for in the meantime
}

// Commit is Update for a change that is undone after timeout, or by a restart, unless Confirm
// comes first. Until then no other change is accepted.
func (s *Store) Commit(ctx context.Context, who, id string, timeout time.Duration, edit Edit) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	before, after, err := s.propose(edit)
	if err != nil {
		return err
	}
	save := func() error { return s.keep(before, id) }
	if err := s.apply(ctx, before, after, save, "config changed until confirmed", who); err != nil {
		return err
	}
	s.pending = &pending{id: id, who: who, before: before}
	s.arm(timeout)
	return nil
}

// keep saves the config from before a commit.
func (s *Store) keep(before config.Switch, unconfirmed string) error {
	return s.save(saved{FileDigest: s.fileDigest, Edited: s.edited, Config: marshal(before), Unconfirmed: unconfirmed})
}

// Confirm saves the pending commit.
func (s *Store) Confirm(who, id string) error {
	return s.withPending(id, func() error {
		if err := s.save(saved{FileDigest: s.fileDigest, Edited: true, Config: marshal(s.bridge.Config())}); err != nil {
			return err
		}
		s.log.Info("commit confirmed", "by", who, "commit", id)
		s.settle()
		return nil
	})
}

// Cancel undoes the pending commit now.
func (s *Store) Cancel(who, id string) error {
	return s.withPending(id, func() error { return s.rollBack(who) })
}

// Extend gives the pending commit a new timeout, from now.
func (s *Store) Extend(id string, timeout time.Duration) error {
	return s.withPending(id, func() error {
		s.pending.timer.Stop()
		s.arm(timeout)
		return nil
	})
}

func (s *Store) withPending(id string, act func() error) error {
	s.mu.Lock()
	defer s.mu.Unlock()
	switch {
	case s.pending == nil:
		return errNothingPending
	case s.pending.id != id:
		return state.Refuse(state.ErrInvalid, fmt.Errorf("the pending commit is not %q; use the ID that %s gave it", id, s.pending.who))
	default:
		return act()
	}
}

func (s *Store) arm(timeout time.Duration) {
	var timer *time.Timer
	timer = time.AfterFunc(timeout, func() {
		s.mu.Lock()
		defer s.mu.Unlock()
		if s.closed || s.pending == nil || s.pending.timer != timer {
			return // it fired while another call held the lock
		}
		if err := s.rollBack("the rollback timer"); err != nil {
			s.log.Error("an unconfirmed commit cannot be undone yet", "commit", s.pending.id, "error", err)
			s.arm(rollbackRetry)
		}
	})
	s.pending.timer = timer
}

// rollBack does not depend on the disk, which has held the old config all along.
func (s *Store) rollBack(who string) error {
	before := s.pending.before
	if err := s.apply(context.Background(), s.bridge.Config(), before, nil, "commit undone", who); err != nil {
		return err
	}
	if err := s.keep(before, ""); err != nil {
		s.log.Warn("the saved config still names the undone commit", "error", err)
	}
	s.settle()
	return nil
}

func (s *Store) settle() {
	s.pending.timer.Stop()
	reload := s.pending.reload
	s.pending = nil
	if reload {
		if err := s.reload(context.Background()); err != nil {
			s.log.Error("the config file was not reloaded", "error", err)
		}
	}
}
