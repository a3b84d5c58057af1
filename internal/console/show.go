package console

import (
	"cmp"
	"context"
	"fmt"
	"slices"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/importer/dialect"
	"github.com/vswitch-fabric/fabric/internal/lacp"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

// view lays out the state of a switch as IOS does.
type view struct {
	state.Switch
	device *dialect.Device
	args   dialect.Args
	fdb    func(state.FDBFilter) ([]state.FDBEntry, error)
	lines  []string
}

func show(write func(*view) error) action {
	return func(c *Console, ctx context.Context, args dialect.Args) ([]string, error) {
		if c.BeforeShow != nil {
			if err := c.BeforeShow(ctx); err != nil {
				return nil, err
			}
		}
		device, err := c.device(ctx)
		if err != nil {
			return nil, err
		}
		return fabric.Ask(ctx, c.sw, func(ctx context.Context, sw fabric.Switch) ([]string, error) {
			current, err := sw.State(ctx)
			if err != nil {
				return nil, err
			}
			v := &view{Switch: current, device: device, args: args}
			v.fdb = func(filter state.FDBFilter) ([]state.FDBEntry, error) { return sw.FDB(ctx, filter) }
			err = write(v)
			return v.lines, err
		})
	}
}

func (v *view) linef(format string, args ...any) {
	v.lines = append(v.lines, strings.TrimRight(fmt.Sprintf(format, args...), " "))
}

// column has the width that IOS gives it. It grows to fit its cells.
type column struct {
	title string
	width int
}

// table writes titles, a line of dashes if it is ruled, and rows.
func (v *view) table(columns []column, ruled bool, rows [][]string) {
	titles := make([]string, len(columns))
	rules := make([]string, len(columns))
	for i := range columns {
		titles[i] = columns[i].title
		rules[i] = strings.Repeat("-", columns[i].width)
		for _, row := range rows {
			columns[i].width = max(columns[i].width, len(row[i]))
		}
		if i < len(columns)-1 {
			rules[i] = strings.Repeat("-", columns[i].width)
		}
	}
	head := [][]string{titles}
	if ruled {
		head = append(head, rules)
	}
	for _, row := range slices.Concat(head, rows) {
		var line strings.Builder
		for i, cell := range row {
			fmt.Fprintf(&line, "%-*s ", columns[i].width, cell)
		}
		v.linef("%s", line.String())
	}
}

func (v *view) addresses() error {
	port, err := portNamed(v.device, valueAfter(v.args, "interface"))
	if err != nil {
		return err
	}
	filter := state.FDBFilter{VLAN: vlanIn(v.args), Port: port}
	if v.args.Has("address") {
		filter.MAC, err = frame.ParseMAC(valueAfter(v.args, "address"))
		if err != nil {
			return err
		}
	}
	entries, err := v.fdb(filter)
	if err != nil {
		return err
	}
	slices.SortFunc(entries, state.FDBEntry.Compare)
	v.linef("          Mac Address Table")
	v.linef("-------------------------------------------")
	v.linef("")
	v.linef("Vlan    Mac Address       Type        Ports")
	v.linef("----    -----------       --------    -----")
	count := 0
	for _, entry := range entries {
		if v.args.Has(string(entry.Type)) || !v.args.Has("dynamic") && !v.args.Has("static") {
			v.linef("%4d    %s    %-8s    %s", entry.VLAN, dialect.DottedMAC(entry.MAC), strings.ToUpper(string(entry.Type)), entry.Port)
			count++
		}
	}
	v.linef("Total Mac Addresses for this criterion: %d", count)
	return nil
}

// namedVLANs returns VLAN 1 and those that are declared, have a tree of their own, or are untagged on a port.
func (v *view) namedVLANs() frame.VLANSet {
	vlans := frame.VLANs(frame.DefaultVLAN)
	for vlan := range v.VLANNames {
		vlans.Add(vlan)
	}
	for _, port := range v.Ports {
		vlans.Add(cmp.Or(port.UntaggedVLAN, frame.DefaultVLAN))
	}
	for _, tree := range v.Trees {
		if v.device.PerVLAN() && tree.ID != stp.CommonTree {
			vlans.Add(frame.VLAN(tree.ID))
		}
	}
	return vlans
}

func (v *view) vlans() error {
	const portsALine = 4
	vlans := v.namedVLANs()
	if v.args.Has("id") {
		vlans = v.args.VLANs(0)
	}
	var rows [][]string
	for vlan := range vlans.All() {
		var ports []string
		for i := range v.Ports {
			if port := &v.Ports[i]; port.VLANs.Has(vlan) && (port.Access || v.args.Has("id")) {
				ports = append(ports, port.Name)
			}
		}
		name := fmt.Sprintf("VLAN%04d", vlan)
		if vlan == frame.DefaultVLAN {
			name = "default"
		}
		first := min(len(ports), portsALine)
		rows = append(rows, []string{fmt.Sprint(vlan), cmp.Or(v.VLANNames[vlan], name), "active", strings.Join(ports[:first], ", ")})
		for more := range slices.Chunk(ports[first:], portsALine) {
			rows = append(rows, []string{"", "", "", strings.Join(more, ", ")})
		}
	}
	v.table([]column{{"VLAN", 4}, {"Name", 32}, {"Status", 9}, {"Ports", 31}}, true, rows)
	return nil
}

func vlanList(vlans frame.VLANSet) string { return config.ListVLANs(vlans).String() }

func (v *view) trunks() error {
	var modes, allowed, forwarding [][]string
	for _, port := range v.Ports {
		if port.Access || !port.Up || port.Member != nil {
			continue
		}
		native := "none"
		if port.UntaggedVLAN != 0 {
			native = fmt.Sprint(port.UntaggedVLAN)
		}
		open := port.VLANs
		for _, tree := range v.Trees {
			if inTree := tree.Port(port.Name); inTree == nil || inTree.State != stp.Forwarding {
				open = open.Without(tree.VLANs)
			}
		}
		modes = append(modes, []string{port.Name, "on", "802.1q", "trunking", native})
		allowed = append(allowed, []string{port.Name, vlanList(port.VLANs)})
		forwarding = append(forwarding, []string{port.Name, vlanList(open)})
	}
	if len(modes) == 0 {
		return nil
	}
	v.table([]column{{"Port", 11}, {"Mode", 16}, {"Encapsulation", 14}, {"Status", 13}, {"Native vlan", 0}}, false, modes)
	list := func(title string, rows [][]string) {
		v.linef("")
		v.table([]column{{"Port", 11}, {title, 0}}, false, rows)
	}
	list("Vlans allowed on trunk", allowed)
	list("Vlans allowed and active in management domain", allowed) // every VLAN is active here
	list("Vlans in spanning tree forwarding state and not pruned", forwarding)
	return nil
}

func (v *view) status() error {
	var rows [][]string
	for _, port := range v.Ports {
		status := map[state.DownReason]string{"": "connected", state.DownDisabled: "disabled", state.DownBPDUGuard: "err-disabled"}[port.DownReason]
		if port.Up && port.Member != nil && !port.Member.Active {
			status = "suspended"
		}
		vlan := "trunk"
		if bridgePort := v.Port(port.BridgePort()); bridgePort.Access {
			vlan = fmt.Sprint(bridgePort.UntaggedVLAN)
		}
		speed := "auto"
		if configured := v.device.Find(port.Name); configured != nil && configured.Speed != 0 {
			speed = config.FormatSpeed(configured.Speed)
		}
		rows = append(rows, []string{port.Name, fmt.Sprintf("%.18s", port.Description), cmp.Or(status, "notconnect"), vlan, "full", speed, string(port.Kind)})
	}
	v.table([]column{{"Port", 9}, {"Name", 18}, {"Status", 12}, {"Vlan", 10}, {"Duplex", 7}, {"Speed", 5}, {"Type", 0}}, false, rows)
	return nil
}

func (v *view) bundles() error {
	var rows [][]string
	for _, port := range v.Ports {
		if port.Bundle == nil {
			continue
		}
		flags := "SD"
		if port.Up {
			flags = "SU"
		} else if port.DownReason == state.DownMinLinks {
			flags = "SM"
		}
		protocol := "LACP"
		if port.Bundle.LACP == lacp.Off {
			protocol = "-"
		}
		var members strings.Builder
		for _, name := range port.Bundle.Members {
			fmt.Fprintf(&members, "%-11s ", name+"("+memberFlag(v.Port(name))+")")
		}
		rows = append(rows, []string{v.device.GroupOf(port.Name), port.Name + "(" + flags + ")", protocol, members.String()})
	}
	v.linef("Flags:  D - down        P - bundled in port-channel")
	v.linef("        s - suspended   w - waiting to be aggregated")
	v.linef("        S - Layer2      U - in use")
	v.linef("        M - not in use, minimum links not met")
	v.linef("")
	v.linef("Number of channel-groups in use: %d", len(rows))
	v.linef("Number of aggregators:           %d", len(rows))
	v.linef("")
	v.table([]column{{"Group", 6}, {"Port-channel", 13}, {"Protocol", 11}, {"Ports", 47}}, true, rows)
	return nil
}

func memberFlag(port *state.Port) string {
	switch {
	case !port.Up:
		return "D"
	case port.Member.Active:
		return "P"
	case port.Member.Suspended == lacp.Negotiating || port.Member.Suspended == lacp.MinLinks:
		return "w"
	default:
		return "s"
	}
}

func (v *view) neighbors() error {
	var rows [][]string
	for _, port := range v.Ports {
		for _, neighbor := range port.LLDP.Neighbors {
			var codes []string
			for _, capability := range neighbor.Capabilities {
				code := map[string]string{"MAC_BRIDGE": "B", "ROUTER": "R", "STATION_ONLY": "S", "TELEPHONE": "T"}[capability.Name]
				if capability.Enabled && code != "" {
					codes = append(codes, code)
				}
			}
			rows = append(rows, []string{
				cmp.Or(neighbor.SystemName, neighbor.ChassisID), port.Name, fmt.Sprint(int(neighbor.TTL.Seconds())), strings.Join(codes, ","), neighbor.PortID,
			})
		}
	}
	v.table([]column{{"Device ID", 19}, {"Local Intf", 14}, {"Hold-time", 10}, {"Capability", 15}, {"Port ID", 0}}, false, rows)
	v.linef("")
	v.linef("Total entries displayed: %d", len(rows))
	return nil
}
