package cli

import (
	"github.com/spf13/cobra"
)

func (a *app) labSaveCommand() *cobra.Command {
	return &cobra.Command{
		Use:   "save",
		Short: "Print the running lab as a lab file",
		Long: `Print the running lab as a lab file, with every change made by "set", "vlan" or gNMI.

It holds what the switches know: their configs, cables and hosts. The positions of the nodes come from
the file that the lab was started from. It leaves out users, the images of hosts, and what "link" has
done to cables.`,
		Example: "  fabricctl lab save > today.yaml",
		RunE: func(cmd *cobra.Command, _ []string) error {
			f, err := a.connect()
			if err != nil {
				return err
			}
			file, err := f.LabFile(cmd.Context(), arrangementOf(a.labSource()).Positions)
			if err != nil {
				return err
			}
			return a.printLabFile(file)
		},
	}
}
