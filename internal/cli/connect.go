package cli

import (
	"context"

	"github.com/spf13/cobra"
)

// connection holds the global flags that say which switches to talk to.
type connection struct {
	lab, inventory string
}

func (a *app) addConnectionFlags(root *cobra.Command) {
	flags := root.PersistentFlags()
	flags.StringVar(&a.lab, "lab", "", "use the local lab of this `NAME` (default: the only one running)")
	flags.StringVar(&a.inventory, "inventory", "", "use the switches listed in this `FILE`")
}

func (a *app) disconnect() {}

func (a *app) wordsFor(context.Context, string) []string { return nil }
