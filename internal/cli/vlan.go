package cli

import (
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strconv"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/proto/gnmi_ext"
	"github.com/spf13/cobra"
	"google.golang.org/protobuf/types/known/durationpb"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/wire"
)

// fabricRollback is how long a switch keeps its part of a change if fabricctl dies before it confirms.
const fabricRollback = time.Minute

func (a *app) vlanCommand() *cobra.Command {
	var name string
	add := &cobra.Command{
		Use:   "add VLANS [SWITCH...]",
		Short: "Declare VLANs and let every trunk carry them",
		Long: `Declare VLANs and let every trunk carry them, on the named switches or on all.

Either every switch takes the change or none does.`,
		Example: `  fabricctl vlan add 10 --name sales
  fabricctl vlan add 20-29 s1 s2
  fabricctl set s1:p3 access-vlan 10    # then put a host into one`,
		RunE: func(cmd *cobra.Command, args []string) error {
			vlans, err := parseVLANOperand(args[0])
			if err != nil {
				return err
			}
			if name != "" && vlans.Len() > 1 {
				return usagef("--name is for one VLAN, and %v is %d", vlans, vlans.Len())
			}
			return a.changeAll(cmd.Context(), args[1:], func(cfg *config.Switch) (*pb.SetRequest, error) { return addVLANs(cfg, vlans, name) })
		},
	}
	add.Flags().StringVar(&name, "name", "", "give the VLAN this `NAME`")
	remove := &cobra.Command{
		Use:   "remove VLANS [SWITCH...]",
		Short: "Take VLANs off every trunk and forget their names",
		Long: `Take VLANs off every trunk and forget their names, on the named switches or on all.

Either every switch takes the change or none does. A VLAN that a port carries untagged is refused.`,
		Example: "  fabricctl vlan remove 20-29",
		RunE: func(cmd *cobra.Command, args []string) error {
			vlans, err := parseVLANOperand(args[0])
			if err != nil {
				return err
			}
			return a.changeAll(cmd.Context(), args[1:], func(cfg *config.Switch) (*pb.SetRequest, error) { return removeVLANs(cfg, vlans) })
		},
	}
	return group("vlan", "Add and remove VLANs across the fabric", add, remove)
}

func parseVLANOperand(arg string) (frame.VLANSet, error) {
	vlans, err := frame.ParseVLANSet(arg)
	if err != nil {
		return vlans, usageError{err}
	}
	if vlans.IsEmpty() || vlans == frame.AllVLANs() {
		return vlans, usagef(`name some VLANs, such as 10,20-29; for all or none, use "fabricctl set SWITCH:PORT trunk-vlans %v"`, vlans)
	}
	return vlans, nil
}

func entryOf(list, key, value string) *pb.PathElem {
	return &pb.PathElem{Name: list, Key: map[string]string{key: value}}
}

func vlanPath(vlan frame.VLAN) *pb.Path {
	return &pb.Path{Elem: []*pb.PathElem{
		{Name: "network-instances"}, entryOf("network-instance", "name", "DEFAULT"),
		{Name: "vlans"}, entryOf("vlan", "vlan-id", strconv.Itoa(int(vlan))),
	}}
}

func stringValue(s string) *pb.TypedValue {
	return &pb.TypedValue{Value: &pb.TypedValue_StringVal{StringVal: s}}
}

func addVLANs(cfg *config.Switch, vlans frame.VLANSet, name string) (*pb.SetRequest, error) {
	settings := map[string]string{}
	if name != "" {
		settings["name"] = name
	}
	entry, err := json.Marshal(map[string]any{"config": settings})
	request := &pb.SetRequest{}
	for vlan := range vlans.All() {
		request.Update = append(request.Update, &pb.Update{Path: vlanPath(vlan), Val: &pb.TypedValue{Value: &pb.TypedValue_JsonVal{JsonVal: entry}}})
	}
	for i := range cfg.Ports {
		if p := &cfg.Ports[i]; p.AccessVLAN == 0 && !vlans.Without(p.TrunkVLANs).IsEmpty() {
			// An update of this leaf-list merges, so a VLAN that someone else adds meanwhile stays.
			path := &pb.Path{Elem: slices.Concat(
				[]*pb.PathElem{{Name: "interfaces"}, entryOf("interface", "name", p.Name)},
				pathOf("ethernet", "switched-vlan", "config", "trunk-vlans").GetElem())}
			request.Update = append(request.Update, &pb.Update{Path: path, Val: stringValue(vlans.String())})
		}
	}
	return request, err
}

func removeVLANs(cfg *config.Switch, vlans frame.VLANSet) (*pb.SetRequest, error) {
	request := &pb.SetRequest{}
	for vlan := range cfg.VLANs {
		if vlans.Has(vlan) {
			request.Delete = append(request.Delete, vlanPath(vlan))
		}
	}
	for i := range cfg.Ports {
		p := &cfg.Ports[i]
		if _, untagged := p.Membership(); vlans.Has(untagged) {
			return nil, fmt.Errorf("port %s carries VLAN %d untagged; first give it another access-vlan or native-vlan", p.Name, untagged)
		}
		if left := p.TrunkVLANs.Without(vlans); p.AccessVLAN == 0 && left != p.TrunkVLANs {
			// This leaf can say "none", where an empty OpenConfig list would open the trunk to all.
			path := &pb.Path{Elem: []*pb.PathElem{{Name: "vswitch"}, {Name: "ports"}, entryOf("port", "name", p.Name), {Name: "config"}, {Name: "trunk-vlans"}}}
			request.Update = append(request.Update, &pb.Update{Path: path, Val: stringValue(left.String())})
		}
	}
	return request, nil
}

// part is one switch's share of a change of the fabric.
type part struct {
	before  config.Switch
	request *pb.SetRequest
}

// changeAll makes a change on several switches or on none. Each takes it as a commit that it would
// undo by itself, and is told to keep it only once all have taken it.
func (a *app) changeAll(ctx context.Context, names []string, plan func(*config.Switch) (*pb.SetRequest, error)) error {
	clients, err := a.clients(slices.Compact(slices.Sorted(slices.Values(names)))...)
	if err != nil {
		return err
	}
	parts, failures := fabric.Each(ctx, clients, func(ctx context.Context, client *fabric.Client) (p part, err error) {
		if p.before, err = client.Config(ctx); err == nil {
			p.request, err = plan(&p.before)
		}
		return p, err
	})
	if len(failures) > 0 {
		return fmt.Errorf("%w\nno switch was changed", a.tolerate(failures, len(failures)))
	}
	partOf := func(client *fabric.Client) part { return parts[slices.Index(clients, client)] }
	id := "fabricctl-" + rand.Text()

	changes, failures := fabric.Each(ctx, clients, func(ctx context.Context, client *fabric.Client) ([]change, error) {
		commit := &gnmi_ext.Commit{Id: id, Action: &gnmi_ext.Commit_Commit{Commit: &gnmi_ext.CommitRequest{RollbackDuration: durationpb.New(fabricRollback)}}}
		if err := sendCommit(ctx, client, partOf(client).request, commit); err != nil {
			return nil, err
		}
		return changesSince(ctx, client, partOf(client).before)
	})
	// From here on an interrupt must not leave the switches at odds.
	ctx = context.WithoutCancel(ctx)
	if len(failures) > 0 {
		return errors.Join(a.tolerate(failures, len(failures)), cancelAll(ctx, clients, id, failures))
	}
	if failures := commitAll(ctx, clients, &gnmi_ext.Commit{Id: id, Action: &gnmi_ext.Commit_Confirm{Confirm: &gnmi_ext.CommitConfirm{}}}); len(failures) > 0 {
		return fmt.Errorf("%w\nthe other switches keep the change, and these undo it within %v; run the command again then",
			a.tolerate(failures, len(failures)), fabricRollback)
	}
	return a.printChanges(slices.Concat(changes...))
}

// cancelAll returns what became of the change. It asks those that failed too, as only the answer may have been lost.
func cancelAll(ctx context.Context, clients []*fabric.Client, id string, refused []fabric.Failure) error {
	for _, failure := range commitAll(ctx, clients, &gnmi_ext.Commit{Id: id, Action: &gnmi_ext.Commit_Cancel{Cancel: &gnmi_ext.CommitCancel{}}}) {
		if !slices.ContainsFunc(refused, func(f fabric.Failure) bool { return f.Switch == failure.Switch }) {
			return fmt.Errorf("no switch keeps the change, but %s may take %v to undo it", failure.Switch, fabricRollback)
		}
	}
	return errors.New("no switch was changed")
}

func commitAll(ctx context.Context, clients []*fabric.Client, commit *gnmi_ext.Commit) []fabric.Failure {
	_, failures := fabric.Each(ctx, clients, func(ctx context.Context, client *fabric.Client) (struct{}, error) {
		return struct{}{}, sendCommit(ctx, client, &pb.SetRequest{}, commit)
	})
	return failures
}

func sendCommit(ctx context.Context, client *fabric.Client, request *pb.SetRequest, commit *gnmi_ext.Commit) error {
	request.Extension = []*gnmi_ext.Extension{{Ext: &gnmi_ext.Extension_Commit{Commit: commit}}}
	_, err := client.GNMI().Set(ctx, request)
	return wire.ToError(err)
}
