package cli

import (
	"strconv"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vswitch-fabric/fabric/internal/text"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

func (a *app) labGenerateCommand() *cobra.Command {
	var blueprint topology.Blueprint
	cmd := &cobra.Command{
		Use:   "generate SHAPE SIZE...",
		Short: "Write a lab file of a regular or random shape",
		Long: `Write a lab file to standard output. The shapes and their sizes are:

  ring SWITCHES
  mesh SWITCHES
  grid ROWS [COLUMNS]
  leaf-spine SPINES LEAVES
  random SWITCHES [LINKS]

The timers are set so that the tree reaches every switch, also after any one link or switch has failed.`,
		Example: `  fabricctl lab generate ring 8 > ring.yaml
  fabricctl lab generate leaf-spine 2 6 --hosts 6 > campus.yaml
  fabricctl lab generate random 50 80 --seed 7 > random.yaml`,
		RunE: func(_ *cobra.Command, args []string) (err error) {
			if blueprint.Shape, err = choose(args[0], topology.Shapes...); err != nil {
				return usagef("%q is not a shape; %w", args[0], err)
			}
			for word := range strings.SplitSeq(strings.Join(args[1:], "x"), "x") {
				size, err := strconv.Atoi(word)
				if err != nil {
					return usagef("%q is not a size; give a number", strings.Join(args[1:], " "))
				}
				blueprint.Size = append(blueprint.Size, size)
			}
			file, err := topology.Generate(blueprint)
			if err != nil {
				return usageError{err}
			}
			_, err = a.stdout.Write(file)
			return err
		},
	}
	cmd.ValidArgs = text.Strings(topology.Shapes)
	cmd.Flags().StringVar(&blueprint.Name, "name", "", "give the lab this `NAME` (default: the shape)")
	cmd.Flags().IntVar(&blueprint.Hosts, "hosts", 2, "spread `N` hosts over the switches")
	cmd.Flags().Uint64Var(&blueprint.Seed, "seed", 1, "pick the random network with this `NUMBER`")
	return cmd
}
