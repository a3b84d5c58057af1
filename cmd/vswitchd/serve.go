package main

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"os/signal"
	"sync"
	"syscall"
	"time"

	"github.com/vswitch-fabric/fabric/internal/bridge"
	"github.com/vswitch-fabric/fabric/internal/mgmt"
	"github.com/vswitch-fabric/fabric/internal/mgmt/running"
	"github.com/vswitch-fabric/fabric/internal/version"
	"github.com/vswitch-fabric/fabric/internal/yamlfile"
)

// watchInterval is how often --watch-config reads the file. Kubernetes replaces a mounted ConfigMap
// by swapping a link above it, which a watch on the file itself would miss.
const watchInterval = time.Second

// serve runs the switch until ctx ends.
func serve(ctx context.Context, opts options, log *slog.Logger) (err error) {
	// This comes before the file is read, so that a change during start-up is not missed.
	hangups := make(chan os.Signal, 1)
	signal.Notify(hangups, syscall.SIGHUP)

	if opts.stateDir != "" {
		lock, err := lockDir(opts.stateDir)
		if err != nil {
			return err
		}
		defer lock.Close()
	}
	boot, err := running.Startup(opts.configPath, opts.stateDir, log)
	if err != nil {
		return err
	}
	log = log.With("switch", boot.Config.Name)
	listeners, err := mgmt.Listen(boot.Config.Listen)
	if err != nil {
		return err
	}
	defer listeners.Close()
	security, err := secure(opts, boot.Config, listeners, log)
	if err != nil {
		return err
	}
	loop, err := bridge.Start(boot.Config, log)
	if err != nil {
		return err
	}
	defer func() {
		err = errors.Join(err, loop.Close())
		log.Info("stopped")
	}()
	store := running.New(loop, boot, log)
	defer store.Close()

	var reloader sync.WaitGroup
	defer reloader.Wait()
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	reloader.Go(func() {
		onConfigChange(ctx, opts, boot.File, hangups, func() {
			if err := store.Reload(ctx); err != nil {
				log.Error("config not reloaded; the running one stays", "error", err)
			}
		})
	})

	log.Info("started", "version", version.String(), "grpc", listeners.GRPC.Addr().String(), "metrics", listeners.Metrics.Addr().String())
	return mgmt.Server{Loop: loop, Store: store, TLS: security, Log: log}.Serve(ctx, listeners)
}

// lockDir keeps a second daemon from overwriting this one's saved config. The lock ends with the process.
func lockDir(path string) (*os.File, error) {
	if err := os.MkdirAll(path, 0o700); err != nil {
		return nil, err
	}
	dir, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	// Any other error is a file system with no locks, which is no reason not to run.
	if err := syscall.Flock(int(dir.Fd()), syscall.LOCK_EX|syscall.LOCK_NB); errors.Is(err, syscall.EWOULDBLOCK) {
		dir.Close()
		return nil, fmt.Errorf("another vswitchd uses %s; stop it, or give this one its own --state-dir", path)
	}
	return dir, nil
}

// onConfigChange calls reload on each hangup and, with --watch-config, when the file has new content.
func onConfigChange(ctx context.Context, opts options, content []byte, hangups <-chan os.Signal, reload func()) {
	var ticks <-chan time.Time
	if opts.watchConfig {
		ticks = time.Tick(watchInterval)
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-hangups:
			reload()
		case <-ticks:
			if latest, err := yamlfile.ReadFile(opts.configPath); err == nil && !bytes.Equal(latest, content) {
				content = latest
				reload()
			}
		}
	}
}
