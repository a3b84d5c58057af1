package cli

import (
	"github.com/spf13/cobra"

	"github.com/vswitch-fabric/fabric/schema"
)

func (a *app) labSchemaCommand() *cobra.Command {
	var ofSwitch bool
	cmd := &cobra.Command{
		Use:   "schema",
		Short: "Print the JSON Schema of the lab file, for an editor",
		Example: `  fabricctl lab schema > lab.schema.json
  fabricctl lab schema --switch > switch.schema.json`,
		RunE: func(*cobra.Command, []string) error {
			document := schema.Lab
			if ofSwitch {
				document = schema.Switch
			}
			_, err := a.stdout.Write(document())
			return err
		},
	}
	cmd.Flags().BoolVar(&ofSwitch, "switch", false, "print the schema of a switch's config file instead")
	return cmd
}
