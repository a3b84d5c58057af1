package model

import "time"

func system() nodes {
	return in(moduleSystem, container("system", configAndState(
		setting("hostname", words, func(c *cursor) *string { return &c.cfg.Name }),
		observed("software-version", words, func(c *cursor) string { return c.state.Version }),
		observed("boot-time", timestamp, func(c *cursor) time.Time { return c.state.Started }),
		observed("last-configuration-timestamp", timestamp, func(c *cursor) time.Time { return c.state.ConfigChanged }),
		as(Clock,
			observed("up-time", duration(1, counter64.in("nanoseconds")), func(c *cursor) time.Duration { return c.state.Time.Sub(c.state.Started) }),
			observed("current-datetime", words, func(c *cursor) string { return c.state.Time.UTC().Format(time.RFC3339) }),
		),
	)))
}
