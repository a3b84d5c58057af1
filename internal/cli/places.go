package cli

import (
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/text"
)

// places is what SWITCH[:PORT] operands name. An empty Port is a whole switch, and no places at all
// are the whole fabric.
type places []state.Endpoint

// places reads SWITCH[:PORT] operands, and checks that what they name exists.
func (a *app) places(ctx context.Context, args []string) (places, error) {
	var named places
	for _, arg := range args {
		end := state.Endpoint{Switch: arg}
		var err error
		if arg = a.portOfHost(ctx, arg); strings.Contains(arg, ":") {
			end, _, err = a.locate(ctx, arg)
		} else {
			_, err = a.client(arg)
		}
		if err != nil {
			return nil, err
		}
		named = append(named, end)
	}
	return named, nil
}

func (p places) switches() []string {
	var names []string
	for _, place := range p {
		if !slices.Contains(names, place.Switch) {
			names = append(names, place.Switch)
		}
	}
	return names
}

func (p places) cover(end state.Endpoint) bool {
	return len(p) == 0 || slices.Contains(p, end) || slices.Contains(p, state.Endpoint{Switch: end.Switch})
}

// portOfHost returns the port that a host is cabled to, if arg is a host, alone or with its interface
// as in the lab file. Otherwise it returns arg.
func (a *app) portOfHost(ctx context.Context, arg string) string {
	name, _, _ := strings.Cut(arg, ":")
	if _, err := a.client(name); err != nil {
		for _, host := range a.quietStations(ctx) {
			if host.Name == name {
				return host.port.String()
			}
		}
	}
	return arg
}

// locate returns the port that SWITCH:PORT or a host stands for, and its state.
func (a *app) locate(ctx context.Context, arg string) (state.Endpoint, state.Port, error) {
	client, end, err := a.port(a.portOfHost(ctx, arg))
	if err != nil {
		return end, state.Port{}, err
	}
	snapshot, err := a.snapshot(ctx, client.Name)
	if err != nil {
		return end, state.Port{}, err
	}
	var names []string
	for _, port := range snapshot.Switches[0].Ports {
		if port.Name == end.Port {
			return end, port, nil
		}
		names = append(names, port.Name)
	}
	return end, state.Port{}, fmt.Errorf("%s has no port %q; %s", end.Switch, end.Port, text.Suggest(end.Port, names))
}

// quietSwitches returns the switches that answer, and says nothing of the rest.
func (a *app) quietSwitches(ctx context.Context) []state.Switch {
	f, err := a.connect()
	if err != nil {
		return nil
	}
	return f.Snapshot(ctx).Switches
}

func (a *app) quietStations(ctx context.Context) []station { return stationsOf(a.quietSwitches(ctx)) }

// on returns the places on one switch.
func (p places) on(name string) places {
	if len(p) == 0 {
		return places{{Switch: name}}
	}
	return slices.DeleteFunc(slices.Clone(p), func(place state.Endpoint) bool { return place.Switch != name })
}

func (p places) String() string {
	var names []string
	for _, place := range p {
		names = append(names, strings.TrimSuffix(place.String(), ":"))
	}
	return text.Abridge(names, ", ")
}
