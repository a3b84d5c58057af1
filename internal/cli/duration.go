package cli

import (
	"context"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/vswitch-fabric/fabric/internal/config"
)

// parseTime takes a bare number for seconds, as ping(8) and timeout(1) do.
func parseTime(s string) (time.Duration, error) {
	if duration, err := config.ParseDuration(s); err == nil || strings.Trim(s, "0123456789.") != "" {
		return duration, err
	}
	return config.ParseDuration(s + "s")
}

func addForFlag(cmd *cobra.Command, duration *time.Duration) {
	cmd.Flags().Var(parsedFlag(duration, "TIME", parseTime), "for", "stop after this long")
}

// lasting returns a context that ends after the duration of --for, if one was given.
func lasting(ctx context.Context, duration time.Duration) (context.Context, context.CancelFunc) {
	ctx, cancel := context.WithCancel(ctx)
	if duration > 0 {
		// Not a deadline: a switch would learn of that, and could end the stream with an error first.
		time.AfterFunc(duration, cancel)
	}
	return ctx, cancel
}
