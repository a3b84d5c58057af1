package cli

import (
	"net/netip"
	"os"
	"os/exec"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/vswitch-fabric/fabric/internal/frame"
	"github.com/vswitch-fabric/fabric/internal/lab/netns"
	"github.com/vswitch-fabric/fabric/internal/lab/render"
)

// containerCommand holds what rendered labs run, as the image has no shell.
func containerCommand() *cobra.Command {
	idle := &cobra.Command{
		Use:   "idle",
		Short: "Wait for a signal, so that the console stays up",
		RunE: func(cmd *cobra.Command, _ []string) error {
			<-cmd.Context().Done()
			return nil
		},
	}
	cmd := group("container", "Serve inside the containers of a rendered lab", idle, containerPlugCommand())
	cmd.Hidden = true
	return cmd
}

func containerPlugCommand() *cobra.Command {
	cable := netns.Cable{Device: render.Wire}
	cmd := &cobra.Command{
		Use:   "plug INTERFACE COMMAND...",
		Short: "Give a host its interface, and then become the command",
		RunE: func(_ *cobra.Command, args []string) error {
			program, err := exec.LookPath(args[1])
			if err != nil {
				return err
			}
			cable.Interface = args[0]
			if err := netns.PlugHere(cable); err != nil {
				return err
			}
			return syscall.Exec(program, args[1:], os.Environ())
		},
	}
	cmd.Flags().Var(parsedFlag(&cable.Host.MAC, "MAC", frame.ParseMAC), "mac", "the interface's MAC address")
	cmd.Flags().Var(parsedFlag(&cable.Host.IP, "PREFIX", netip.ParsePrefix), "ip", "its IP address")
	cmd.Flags().Var(parsedFlag(&cable.Host.VLAN, "VLAN", frame.ParseVLAN), "vlan", "put the address on this VLAN")
	cmd.Flags().IntVar(&cable.MTU, "mtu", 0, "its MTU")
	return cmd
}
