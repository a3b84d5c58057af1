package cli

import (
	"cmp"
	"fmt"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
)

// vlanView is one VLAN of a switch, or several that it treats alike.
type vlanView struct {
	Switch   string        `json:"switch"`
	VLANs    frame.VLANSet `json:"vlans"`
	Name     string        `json:"name,omitempty"`
	Tree     *stp.TreeID   `json:"tree"` // nil if no spanning tree decides
	Untagged []string      `json:"untagged"`
	Tagged   []string      `json:"tagged"`
	QinQ     []string      `json:"qinq,omitempty"` // of the untagged ports
	Isolated []string      `json:"isolated,omitempty"`
}

func (a *app) showVLANsCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "vlans [SWITCH]...",
		Short: "Show which ports carry each VLAN",
		Long: `Show which ports carry each VLAN.

VLANs need no declaring, and a port with no VLAN setting carries them all.
So the VLANs that a switch treats alike share one row.`,
		Example: "  fabricctl show vlans",
		RunE: func(cmd *cobra.Command, args []string) error {
			snapshot, err := a.snapshot(cmd.Context(), args...)
			if err != nil {
				return err
			}
			var views []vlanView
			for i := range snapshot.Switches {
				views = append(views, vlanViews(&snapshot.Switches[i])...)
			}
			return a.print(views, func(p *page) {
				p.header("SWITCH", "VLANS", "NAME", "TREE", "UNTAGGED", "TAGGED")
				for _, v := range views {
					var tree any = "-"
					if v.Tree != nil {
						tree = *v.Tree
					}
					p.row(v.Switch, v.VLANs, orDash(v.Name), tree, v.marked(v.Untagged), v.marked(v.Tagged))
				}
			})
		},
	}
}

func vlanViews(s *state.Switch) []vlanView {
	if s.Kind == config.KindHub {
		return nil
	}
	var views []vlanView
	for _, alike := range alikeVLANs(s) {
		first := alike.First()
		name, declared := s.VLANNames[first]
		view := vlanView{Switch: s.Name, VLANs: alike, Name: name, Untagged: []string{}, Tagged: []string{}}
		if tree := s.TreeOf(first); tree != nil {
			view.Tree = &tree.ID
		}
		for _, port := range portsByName(s.Ports) {
			if port.QinQ && port.VLANs.Has(first) {
				view.QinQ = append(view.QinQ, port.Name)
			}
			if port.Isolated && port.VLANs.Has(first) {
				view.Isolated = append(view.Isolated, port.Name)
			}
			if port.UntaggedVLAN == first {
				view.Untagged = append(view.Untagged, port.Name)
			} else if port.VLANs.Has(first) {
				view.Tagged = append(view.Tagged, port.Name)
			}
		}
		if declared || len(view.Untagged)+len(view.Tagged) > 0 {
			views = append(views, view)
		}
	}
	return views
}

// alikeVLANs splits all VLANs into the sets that nothing on the switch tells apart, lowest first.
func alikeVLANs(s *state.Switch) []frame.VLANSet {
	sets := []frame.VLANSet{frame.AllVLANs()}
	split := func(by frame.VLANSet) {
		for i, set := range sets {
			if inside := set.Intersect(by); !inside.IsEmpty() && inside != set {
				sets[i] = set.Without(by)
				sets = append(sets, inside)
			}
		}
	}
	for _, port := range portsByName(s.Ports) {
		split(port.VLANs)
		split(frame.VLANs(port.UntaggedVLAN))
	}
	for _, tree := range s.Trees {
		split(tree.VLANs)
	}
	for vlan := range s.VLANNames {
		split(frame.VLANs(vlan))
	}
	slices.SortFunc(sets, func(a, b frame.VLANSet) int { return cmp.Compare(a.First(), b.First()) })
	return sets
}

func commaList(words []string) string { return orDash(strings.Join(words, ",")) }

// vlanSummary says what a port carries, and each way in which it departs from the usual rules for tags.
func vlanSummary(port state.Port) string {
	if port.Member != nil {
		return "in " + port.Member.Bundle
	}
	parts := []string{port.VLANs.String()}
	switch {
	case port.QinQ:
		parts[0] = "qinq " + parts[0]
	case port.Access:
		parts[0] = "access " + parts[0]
	case port.UntaggedVLAN > frame.DefaultVLAN:
		parts = append(parts, fmt.Sprint("native ", port.UntaggedVLAN))
	case port.UntaggedVLAN == 0 && port.VLANs.Has(frame.DefaultVLAN) && port.Accept == "":
		parts = append(parts, "native none")
	}
	if port.TunnelsBPDUs {
		parts = append(parts, "tunnels BPDUs")
	}
	if port.Accept != "" {
		parts = append(parts, fmt.Sprint(port.Accept, " only"))
	}
	if port.TPID != 0 {
		parts = append(parts, fmt.Sprint("tpid ", port.TPID))
	}
	if port.Isolated {
		parts = append(parts, "isolated")
	}
	return strings.Join(parts, ", ")
}

// marked returns the names of ports, each with what sets it apart from the other members of its VLAN.
func (v vlanView) marked(names []string) string {
	var all []string
	for _, name := range names {
		if slices.Contains(v.QinQ, name) {
			all = append(all, name+"(qinq)")
		} else {
			all = append(all, name)
		}
		if slices.Contains(v.Isolated, name) {
			all[len(all)-1] += "(isolated)"
		}
	}
	return commaList(all)
}
