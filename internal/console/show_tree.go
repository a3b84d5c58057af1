package console

import (
	"cmp"
	"errors"
	"fmt"
	"maps"
	"slices"
	"strings"
	"time"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/importer/dialect"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

var errNoMST = errors.New("the switch is not in mode mst")

func (v *view) treeName(tree *state.Tree) string {
	switch {
	case v.Mode == stp.ModeMSTP:
		return fmt.Sprint("MST", tree.ID)
	case tree.ID == stp.CommonTree:
		return "CST"
	default:
		return fmt.Sprintf("VLAN%04d", tree.ID)
	}
}

func (v *view) spanningTree() error {
	if v.args.Has("mst") && v.Mode != stp.ModeMSTP {
		return errNoMST
	}
	for i := range v.Trees {
		tree := &v.Trees[i]
		switch {
		case v.args.Has("vlan") && tree.VLANs.Intersect(v.args.VLANs(0)).IsEmpty():
		case v.args.Has("mst") && len(v.args.Values) > 0 && int(tree.ID) != v.args.Int(0):
		default:
			v.tree(tree)
		}
	}
	if len(v.lines) == 0 {
		v.linef("No spanning tree instance exists.")
	}
	return nil
}

// priorityOf returns the priority with the number of the tree added, as IOS shows it.
func priorityOf(id stp.BridgeID) int { return int(id.Priority()) + int(id.Tree()) }

func (v *view) tree(tree *state.Tree) {
	const timers = "             Hello Time  %2d sec  Max Age %2d sec  Forward Delay %2d sec"
	v.linef("")
	v.linef("%s", v.treeName(tree))
	v.linef("  Spanning tree enabled protocol %s", cmp.Or(map[stp.Mode]string{stp.ModeMSTP: "mstp", stp.ModeRSTP: "rstp", stp.ModeRapidPVST: "rstp"}[v.Mode], "ieee"))
	v.linef("  Root ID    Priority    %d", priorityOf(tree.RootID))
	v.linef("             Address     %s", dialect.DottedMAC(tree.RootID.MAC()))
	if port := tree.Port(tree.RootPort); port != nil {
		v.linef("             Cost        %d", tree.RootCost)
		v.linef("             Port        %d (%s)", port.ID.Number(), port.Name)
	} else {
		v.linef("             This bridge is the root")
	}
	v.linef(timers, tree.HelloTime, tree.MaxAge, tree.ForwardDelay)
	v.linef("")
	v.linef("  Bridge ID  Priority    %-6d (priority %d sys-id-ext %d)", priorityOf(tree.BridgeID), tree.BridgeID.Priority(), tree.BridgeID.Tree())
	v.linef("             Address     %s", dialect.DottedMAC(tree.BridgeID.MAC()))
	own := v.device.STP
	v.linef(timers, own.HelloTime/time.Second, own.MaxAge/time.Second, own.ForwardDelay/time.Second)
	v.linef("             Aging Time  %d sec", v.device.FDB.AgingTime/time.Second)
	v.linef("")
	var rows [][]string
	for _, port := range tree.Ports {
		if port.Role != stp.RoleDisabled {
			rows = append(rows, v.treePort(port.Name, port))
		}
	}
	v.table(treeColumns("Interface"), true, rows)
}

func treeColumns(first string) []column {
	return []column{{first, 19}, {"Role", 4}, {"Sts", 3}, {"Cost", 9}, {"Prio.Nbr", 8}, {"Type", 32}}
}

var (
	roleWords = map[stp.Role]string{
		stp.RoleRoot: "Root", stp.RoleDesignated: "Desg", stp.RoleAlternate: "Altn", stp.RoleBackup: "Back", stp.RoleMaster: "Mstr",
	}
	stateWords        = map[stp.PortState]string{stp.Discarding: "BLK", stp.Learning: "LRN", stp.Forwarding: "FWD"}
	inconsistentWords = map[stp.Inconsistency]string{
		stp.RootInconsistent: "ROOT", stp.LoopInconsistent: "LOOP", stp.NativeVLANInconsistent: "PVID",
	}
)

func (v *view) treePort(first string, inTree state.TreePort) []string {
	port := v.Port(inTree.Name).STP
	status := stateWords[inTree.State]
	legacy := v.Mode.Legacy()
	if legacy && inTree.Opening() && inTree.State == stp.Discarding {
		status = "LIS"
	}
	kind := []string{"P2p"}
	if port.LinkType == config.Shared {
		kind[0] = "Shr"
	}
	if port.Edge {
		kind = append(kind, "Edge")
	}
	if port.Boundary {
		kind = append(kind, "Bound("+strings.ToUpper(string(port.Protocol))+")")
	} else if port.Protocol == stp.ModeSTP && !legacy {
		kind = append(kind, "Peer(STP)")
	}
	if inTree.Disputed {
		kind = append(kind, "Dispute")
	}
	if inTree.Inconsistent != "" {
		status = "BKN"
		kind = append(kind, "*"+cmp.Or(inconsistentWords[inTree.Inconsistent], "PVST")+"_Inc")
	}
	return []string{first, roleWords[inTree.Role], status, fmt.Sprint(inTree.Cost), inTree.ID.String(), strings.Join(kind, " ")}
}

func (v *view) portInTrees() error {
	name, err := portNamed(v.device, v.args.Text(0))
	if err != nil {
		return err
	}
	var rows [][]string
	for i := range v.Trees {
		if port := v.Trees[i].Port(name); port != nil && port.Role != stp.RoleDisabled {
			rows = append(rows, v.treePort(v.treeName(&v.Trees[i]), *port))
		}
	}
	v.table(treeColumns("Vlan"), true, rows)
	return nil
}

func (v *view) roots() error {
	var rows [][]string
	for i := range v.Trees {
		tree := &v.Trees[i]
		rows = append(rows, []string{
			v.treeName(tree), fmt.Sprintf("%5d %s", priorityOf(tree.RootID), dialect.DottedMAC(tree.RootID.MAC())), fmt.Sprint(tree.RootCost),
			fmt.Sprint(tree.HelloTime), fmt.Sprint(tree.MaxAge), fmt.Sprint(tree.ForwardDelay), tree.RootPort,
		})
	}
	v.table([]column{{"Vlan", 16}, {"Root ID", 20}, {"Cost", 9}, {"Hello", 5}, {"Age", 3}, {"Dly", 3}, {"Root Port", 12}}, true, rows)
	return nil
}

func (v *view) blockedPorts() error {
	var rows [][]string
	count := 0
	for i := range v.Trees {
		var blocked []string
		for _, port := range v.Trees[i].Ports {
			if port.Role == stp.RoleAlternate || port.Role == stp.RoleBackup || port.Inconsistent != "" {
				blocked = append(blocked, port.Name)
			}
		}
		if len(blocked) > 0 {
			rows = append(rows, []string{v.treeName(&v.Trees[i]), strings.Join(blocked, ", ")})
		}
		count += len(blocked)
	}
	v.table([]column{{"Name", 20}, {"Blocked Interfaces List", 36}}, true, rows)
	v.linef("")
	v.linef("Number of blocked ports (segments) in the system : %d", count)
	return nil
}

func (v *view) region() error {
	own := v.device.STP
	common := frame.AllVLANs()
	var rows [][]string
	for _, id := range slices.Sorted(maps.Keys(own.Instances)) {
		common = common.Without(own.Instances[id].VLANs)
		rows = append(rows, []string{fmt.Sprint(id), vlanList(own.Instances[id].VLANs)})
	}
	v.linef("Name      [%s]", own.Region.Name)
	v.linef("Revision  %-5d Instances configured %d", own.Region.Revision, len(rows)+1)
	v.linef("")
	v.table([]column{{"Instance", 9}, {"Vlans mapped", 69}}, true, slices.Insert(rows, 0, []string{"0", vlanList(common)}))
	return nil
}
