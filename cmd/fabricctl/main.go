// Command fabricctl starts labs of vswitchd processes, and shows, changes and explains a fabric.
package main

import (
	"context"
	"os"

	"github.com/vswitch-fabric/fabric/internal/cli"
)

func main() {
	os.Exit(cli.Main(context.Background(), os.Args[1:], os.Stdin, os.Stdout, os.Stderr))
}
