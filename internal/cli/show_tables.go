package cli

import (
	"context"
	"slices"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
)

type fdbView struct {
	Switch string `json:"switch"`
	state.FDBEntry
}

func (a *app) showFDBCommand() *cobra.Command {
	var filter state.FDBFilter
	cmd := &cobra.Command{
		Use:   "fdb [SWITCH[:PORT]]...",
		Short: "Show the MAC addresses that each switch has learned",
		Example: `  fabricctl show fdb
  fabricctl show fdb s1:p2 --vlan 10`,
		RunE: func(cmd *cobra.Command, args []string) error {
			named, err := a.places(cmd.Context(), args)
			if err != nil {
				return err
			}
			views, err := gather(cmd.Context(), a, named.switches(), func(ctx context.Context, client fabric.Switch) ([]fdbView, error) {
				return fdbViews(ctx, client, named.on(client.Name()), filter)
			})
			if err != nil {
				return err
			}
			return a.print(views, func(p *page) { p.fdb(views, fabric.HostsOf(a.withOthers(cmd.Context(), nil)...)) })
		},
	}
	addVLANFlag(cmd, &filter.VLAN, "show only this VLAN")
	cmd.Flags().Var(parsedFlag(&filter.MAC, "MAC", frame.ParseMAC), "mac", "show only this address")
	return cmd
}

func fdbViews(ctx context.Context, client fabric.Switch, here places, filter state.FDBFilter) ([]fdbView, error) {
	var views []fdbView
	for _, place := range here {
		filter.Port = place.Port
		entries, err := client.FDB(ctx, filter)
		if err != nil {
			return nil, err
		}
		views = slices.Grow(views, len(entries))
		for _, entry := range entries {
			views = append(views, fdbView{client.Name(), entry})
		}
	}
	slices.SortFunc(views, func(a, b fdbView) int { return a.Compare(b.FDBEntry) })
	return slices.Compact(views), nil
}

func (p *page) fdb(views []fdbView, hosts []fabric.Host) {
	names := map[frame.MAC]string{}
	for _, host := range hosts {
		names[host.MAC] = host.Name
	}
	p.header("SWITCH", "VLAN", "MAC", "PORT", "TYPE", "AGE", "HOST")
	for _, v := range views {
		p.row(v.Switch, v.VLAN, v.MAC, v.Port, v.Type, time.Duration(v.Age)*time.Second, orDash(names[v.MAC]))
	}
}

type mdbView struct {
	Switch string `json:"switch"`
	state.MDB
}

func (a *app) showMDBCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "mdb [SWITCH]...",
		Short:   "Show the multicast groups and router ports that snooping has found",
		Example: "  fabricctl show mdb s1",
		RunE: func(cmd *cobra.Command, args []string) error {
			views, err := gather(cmd.Context(), a, args, func(ctx context.Context, client fabric.Switch) ([]mdbView, error) {
				table, err := client.MDB(ctx)
				return []mdbView{{client.Name(), table}}, err
			})
			if err != nil {
				return err
			}
			return a.print(views, func(p *page) { p.mdb(views) })
		},
	}
}

// groupPorts names each port with the sources that it has chosen, if any.
func groupPorts(group state.Group) []string {
	ports := slices.Clone(group.Ports)
	for _, filter := range group.Filters {
		words := []string{"only"}
		if filter.Exclude {
			words[0] = "not"
		}
		for _, source := range filter.Sources {
			words = append(words, source.String())
		}
		if i := slices.Index(group.Ports, filter.Port); i >= 0 {
			ports[i] += " (" + strings.Join(words, " ") + ")"
		}
	}
	return ports
}

func (p *page) mdb(views []mdbView) {
	p.header("SWITCH", "VLAN", "GROUP", "PORTS")
	for _, v := range views {
		for _, group := range v.Groups {
			p.row(v.Switch, group.VLAN, group.Address, commaList(groupPorts(group)))
		}
	}
	if !slices.ContainsFunc(views, func(v mdbView) bool { return len(v.Routers) > 0 }) {
		return
	}
	p.linef("")
	p.header("SWITCH", "VLAN", "ROUTER-PORT", "TYPE")
	for _, v := range views {
		for _, router := range v.Routers {
			var vlan any = router.VLAN
			if router.VLAN == 0 {
				vlan = "all"
			}
			p.row(v.Switch, vlan, router.Port, router.Type)
		}
	}
}
