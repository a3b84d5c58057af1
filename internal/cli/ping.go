package cli

import (
	"context"
	"fmt"
	"net/netip"
	"time"

	"github.com/spf13/cobra"

	"github.com/vswitch-fabric/fabric/internal/link/host"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/text"
)

// pingView is the result of a ping.
type pingView struct {
	From       string        `json:"from"`
	To         string        `json:"to"`
	Address    netip.Addr    `json:"address"`
	Sent       int           `json:"sent"`
	Received   int           `json:"received"`
	Duplicates int           `json:"duplicates"`
	Min        time.Duration `json:"min_ns"`
	Mean       time.Duration `json:"mean_ns"`
	Max        time.Duration `json:"max_ns"`
	Echoes     []state.Echo  `json:"echoes"`

	total time.Duration
}

func (a *app) pingCommand() *cobra.Command {
	request := state.Ping{Interval: 200 * time.Millisecond, Timeout: time.Second}
	var quiet bool
	cmd := &cobra.Command{
		Use:   "ping HOST HOST|ADDRESS",
		Short: "Ping from one host to another",
		Long: `Ping from one host to another.

The exit code is 0 if any reply came, and 1 if none did.`,
		Example: `  fabricctl ping h1 h2
  fabricctl ping h1 192.0.2.2 -c 1000 -i 10ms -q`,
		RunE: func(cmd *cobra.Command, args []string) error {
			if request.Count < 0 || request.Size < 0 || request.Interval <= 0 || request.Timeout <= 0 {
				return usagef("--interval and --timeout must be above 0, and --count and --size not below it")
			}
			if request.Interval < host.MinInterval || request.Size > host.MaxSize {
				return usagef("--interval is at least %v, and --size at most %d", host.MinInterval, host.MaxSize)
			}
			return a.ping(cmd.Context(), args[0], args[1], request, quiet)
		},
	}
	flags := cmd.Flags()
	flags.IntVarP(&request.Count, "count", "c", 3, "send `N` requests, or with 0 go on until interrupted")
	flags.VarP(parsedFlag(&request.Interval, "TIME", parseTime), "interval", "i", "wait this long between requests")
	flags.VarP(parsedFlag(&request.Timeout, "TIME", parseTime), "timeout", "W", "wait this long for each reply")
	flags.IntVarP(&request.Size, "size", "s", 56, "put this many `BYTES` of data in each request")
	flags.BoolVarP(&quiet, "quiet", "q", false, "print only the summary")
	return cmd
}

func (a *app) ping(ctx context.Context, from, to string, request state.Ping, quiet bool) error {
	snapshot, err := a.snapshot(ctx)
	if err != nil {
		return err
	}
	stations := stationsOf(snapshot.Switches)
	source, err := a.station(stations, from)
	if err != nil {
		return err
	}
	if request.Target, err = a.addressOf(stations, to); err != nil {
		return err
	}
	if request.Target == source.IP.Addr() && to != from && to != request.Target.String() {
		return fmt.Errorf("%s and %s both have the address %s, so %[1]s would ping itself; give one of them another ip", from, to, request.Target)
	}
	request.Host = source.Name

	view := pingView{From: from, To: to, Address: request.Target, Echoes: []state.Echo{}}
	err = a.pingFrom(ctx, source, request, func(echo state.Echo) {
		view.add(echo)
		if a.format != formatTable {
			view.Echoes = append(view.Echoes, echo)
		} else if !quiet {
			_ = a.print(echo, func(p *page) { p.echo(request.Target, echo) }) // the summary will fail likewise
		}
	})
	if err != nil && ctx.Err() == nil {
		return err
	}
	if err := a.print(view, view.summarize); err != nil {
		return err
	}
	if view.Received == 0 {
		if ctx.Err() == nil {
			a.notef(`To see where the frames stop, run "fabricctl trace %s %s".`, from, to)
		}
		return errFinding
	}
	return nil
}

func (a *app) pingFrom(ctx context.Context, source station, request state.Ping, report func(state.Echo)) error {
	if source.builtIn {
		client, err := a.client(source.port.Switch)
		if err != nil {
			return err
		}
		return client.Ping(ctx, request, report)
	}
	if a.local == nil {
		return fmt.Errorf("%s is a real host outside the local labs; run ping on the host itself", source.Name)
	}
	return a.local.Ping(ctx, request, report)
}

func (a *app) station(stations []station, name string) (station, error) {
	var names []string
	for _, s := range stations {
		if s.Name == name {
			return s, nil
		}
		names = append(names, s.Name)
	}
	if a.local != nil {
		if host, err := a.local.Host(name); err == nil {
			return station{}, fmt.Errorf("host %s is cabled to %s, which is down", name, host.Port.Switch)
		}
	}
	if _, err := a.client(name); err == nil {
		return station{}, fmt.Errorf("%s is a switch and has no IP address; for a host, %s", name, text.Suggest("", names))
	}
	return station{}, fmt.Errorf("no host is called %q; %s", name, text.Suggest(name, names))
}

func (a *app) addressOf(stations []station, target string) (netip.Addr, error) {
	if address, err := netip.ParseAddr(target); err == nil {
		return address, nil
	}
	host, err := a.station(stations, target)
	if err == nil && !host.IP.IsValid() {
		err = fmt.Errorf(`host %s has no IP address; give it an "ip" in the lab file`, target)
	}
	return host.IP.Addr(), err
}

func (v *pingView) add(echo state.Echo) {
	switch {
	case echo.Duplicate:
		v.Duplicates++
	case echo.Lost:
		v.Sent++
	default:
		if v.Received == 0 || echo.RoundTrip < v.Min {
			v.Min = echo.RoundTrip
		}
		v.Sent++
		v.Received++
		v.total += echo.RoundTrip
		v.Mean, v.Max = v.total/time.Duration(v.Received), max(v.Max, echo.RoundTrip)
	}
}

func (p *page) echo(from netip.Addr, echo state.Echo) {
	switch {
	case echo.Lost:
		p.linef("%s from %s: seq=%d", red("no reply"), from, echo.Sequence)
	case echo.Duplicate:
		p.linef("reply from %s: seq=%d time=%s ms %s", from, echo.Sequence, milliseconds(echo.RoundTrip), yellow("(duplicate)"))
	default:
		p.linef("reply from %s: seq=%d time=%s ms", from, echo.Sequence, milliseconds(echo.RoundTrip))
	}
}

func (v *pingView) summarize(p *page) {
	summary := fmt.Sprintf("%d sent, %d received, %.3g%% lost", v.Sent, v.Received, 100*float64(v.Sent-v.Received)/float64(max(v.Sent, 1)))
	if v.Duplicates > 0 {
		summary += ", " + text.Count(v.Duplicates, "duplicate")
	}
	if v.Received > 0 {
		summary += fmt.Sprintf(", round trip min/mean/max %s/%s/%s ms", milliseconds(v.Min), milliseconds(v.Mean), milliseconds(v.Max))
	}
	p.linef("%s to %s: %s", v.From, v.To, summary)
}

func milliseconds(d time.Duration) string { return fmt.Sprintf("%.2f", d.Seconds()*1000) }
