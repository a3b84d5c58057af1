package cli

import (
	"context"
	"os"
	"reflect"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/fabric/remote"
	"github.com/vswitch-fabric/fabric/internal/lab"
	"github.com/vswitch-fabric/fabric/internal/lab/kube"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/web"
)

// labForPage returns the connected fabric with what the page may do to it.
func (a *app) labForPage() *web.Lab {
	// Credentials of the user's choice may be meant to allow less than the owner of the lab could do.
	asOwner := a.tls == (fabric.TLS{}) && a.inventoryPath+a.username+os.Getenv("FABRIC_INVENTORY")+os.Getenv("FABRIC_USERNAME") == ""
	switch home, err := a.home(); {
	case err == nil && asOwner && a.local != nil:
		return localLabForPage(home, a.local, a.opened)
	case err == nil && asOwner && a.onCluster != nil:
		return clusterLabForPage(kube.Home(home), a.onCluster, a.opened)
	case a.simulated == nil:
		return &web.Lab{Fabric: a.opened, Arrangement: arrangementOf(a.labSource())}
	}
	simulated := labWithSource(a.opened, a.simFile)
	simulated.Stop = func(_ context.Context, name string) error { return a.simulated.Stop(name) }
	simulated.Start = func(_ context.Context, name string) error { return a.simulated.Start(name) }
	simulated.Setup = a.simulated.Setup
	return simulated
}

func labWithSource(f *fabric.Fabric, fileOrExample string) *web.Lab {
	shown := &web.Lab{Fabric: f, Arrangement: arrangementOf(fileOrExample)}
	if info, err := os.Stat(fileOrExample); err == nil && info.Mode().IsRegular() {
		shown.File = fileOrExample
	}
	return shown
}

// onCurrent reads a lab's record anew for each change, as other commands change it meanwhile.
func onCurrent[Lab any](open func(string) (Lab, error), labName string, change nodeChange[Lab]) func(context.Context, string) error {
	return func(ctx context.Context, name string) error {
		current, err := open(labName)
		if err != nil {
			return err
		}
		return change(current, ctx, name)
	}
}

func clusterLabForPage(home kube.Home, onCluster *kube.Lab, f *fabric.Fabric) *web.Lab {
	shown := labWithSource(f, onCluster.Source)
	shown.Stop = onCurrent(home.Open, onCluster.Name, (*kube.Lab).Stop)
	shown.Start = onCurrent(home.Open, onCluster.Name, (*kube.Lab).Start)
	return shown
}

func localLabForPage(home lab.Home, local *lab.Lab, f *fabric.Fabric) *web.Lab {
	shown := labWithSource(f, local.Source)
	shown.Stop = onCurrent(home.Open, local.Name, (*lab.Lab).Stop)
	shown.Start = onCurrent(home.Open, local.Name, (*lab.Lab).Start)
	shown.PingFromRealHost = func(ctx context.Context, request state.Ping, report func(state.Echo)) error {
		current, err := home.Open(local.Name)
		if err != nil {
			return err
		}
		return current.Ping(ctx, request, report)
	}
	shown.Successor = func() *web.Lab {
		current, err := home.Open(local.Name)
		if err != nil || current.Running() == 0 || isSameLab(current, local) {
			return nil
		}
		next, err := remote.Connect(current.Inventory(config.RoleAdmin), current.Dial())
		if err != nil {
			return nil // it is still being made, and is looked for again
		}
		return localLabForPage(home, current, next)
	}
	return shown
}

func isSameLab(a, b *lab.Lab) bool {
	return a.Created.Equal(b.Created) && a.Salt == b.Salt && reflect.DeepEqual(a.Inventory(config.RoleAdmin), b.Inventory(config.RoleAdmin))
}
