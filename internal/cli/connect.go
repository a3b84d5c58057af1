package cli

import (
	"cmp"
	"context"
	"net"
	"os"
	"slices"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/fabric/remote"
	"github.com/vswitch-fabric/fabric/internal/lab"
	"github.com/vswitch-fabric/fabric/internal/lab/kube"
	"github.com/vswitch-fabric/fabric/internal/sim"
)

const defaultGRPCPort = "9339"

// connection holds the global flags that say which switches to talk to, and what they have led to.
type connection struct {
	labName, inventoryPath string
	targets                []string
	tls                    fabric.TLS
	username, password     string
	simFile                string
	fail                   []string

	opened    *fabric.Fabric
	simulated *sim.Fabric  // set if the switches are simulated
	local     *lab.Lab     // set if the switches are those of a local lab
	onCluster *kube.Lab    // set if they are those of a lab that "lab up" has started on Kubernetes
	relay     *kube.Dialer // set for such a lab, and for a rendered one
}

func (a *app) addConnectionFlags(root *cobra.Command) {
	flags := root.PersistentFlags()
	flags.StringVar(&a.labName, "lab", "", "use the lab of this `NAME` (default: $FABRIC_LAB, or the only one running)")
	flags.StringVar(&a.inventoryPath, "inventory", "", "use the switches listed in this `FILE` (default: $FABRIC_INVENTORY)")
	flags.StringSliceVar(&a.targets, "target", nil, "use the switch at this gRPC `ADDR`; may be repeated")
	flags.StringVar(&a.simFile, "sim", "", "answer from a simulation of this lab `FILE` or example, with nothing running")
	flags.StringSliceVar(&a.fail, "fail", nil, "with --sim, first pull the cable of `SWITCH:PORT` or crash SWITCH; may be repeated")
	flags.StringVar(&a.tls.CA, "tls-ca", "", "trust switches whose certificates the CA in this `FILE` has signed")
	flags.StringVar(&a.tls.Cert, "tls-cert", "", "present the client certificate in this `FILE`")
	flags.StringVar(&a.tls.Key, "tls-key", "", "read the client certificate's key from this `FILE`")
	flags.BoolVar(&a.tls.Insecure, "insecure", false, "talk in plaintext, to switches started with --insecure")
	flags.StringVar(&a.username, "username", "", "log in as this `USER` (default: $FABRIC_USERNAME)")
	flags.StringVar(&a.password, "password", "", "log in with this `PASSWORD` (default: $FABRIC_PASSWORD)")
	if err := root.RegisterFlagCompletionFunc("lab", func(*cobra.Command, []string, string) ([]string, cobra.ShellCompDirective) {
		return labNames(), cobra.ShellCompDirectiveNoFileComp
	}); err != nil {
		panic(err) // the flag is declared just above
	}
}

// connect returns the fabric that the global flags name. Main closes it.
func (a *app) connect() (*fabric.Fabric, error) {
	if a.opened != nil {
		return a.opened, nil
	}
	if a.simFile != "" {
		return a.simulate(a.simFile)
	}
	inventory, err := a.inventory()
	if err != nil {
		return nil, err
	}
	inventory.TLS = fabric.TLS{
		CA:       cmp.Or(a.tls.CA, inventory.TLS.CA),
		Cert:     cmp.Or(a.tls.Cert, inventory.TLS.Cert),
		Key:      cmp.Or(a.tls.Key, inventory.TLS.Key),
		Insecure: a.tls.Insecure || inventory.TLS.Insecure,
	}
	inventory.Username = cmp.Or(a.username, os.Getenv("FABRIC_USERNAME"), inventory.Username)
	inventory.Password = cmp.Or(a.password, os.Getenv("FABRIC_PASSWORD"), inventory.Password)
	var dial remote.Dial
	if a.local != nil {
		dial = a.local.Dial()
	} else if a.relay != nil {
		dial = a.relay.Dial
	}
	if a.opened, err = remote.Connect(inventory, dial); err != nil {
		return nil, err
	}
	if len(a.targets) > 0 {
		remote.AskNames(a.interrupted, a.opened)
	}
	return a.opened, nil
}

func (a *app) disconnect() {
	if a.opened != nil {
		_ = a.opened.Close() // the program is ending
	}
	if a.relay != nil {
		a.relay.Close()
	}
}

func (a *app) inventory() (fabric.Inventory, error) {
	path := a.inventoryPath
	if path == "" && a.labName == "" && os.Getenv("FABRIC_LAB") == "" {
		path = os.Getenv("FABRIC_INVENTORY")
	}
	switch {
	case a.labName != "" && a.inventoryPath != "", len(a.targets) > 0 && a.labName+a.inventoryPath != "":
		return fabric.Inventory{}, usagef("give only one of --lab, --inventory and --target")
	case len(a.targets) > 0:
		return a.targetInventory()
	case path != "":
		return a.inventoryAt(path)
	}
	if onCluster, err := a.clusterLab(""); err != nil {
		return fabric.Inventory{}, err
	} else if onCluster != nil {
		a.onCluster = onCluster
		a.relay = onCluster.Dialer()
		return onCluster.Inventory(), nil
	}
	local, err := a.localLab("")
	if err != nil {
		return fabric.Inventory{}, err
	}
	a.local = local
	return local.Inventory(config.RoleAdmin), nil
}

func (a *app) inventoryAt(path string) (fabric.Inventory, error) {
	inventory, err := fabric.LoadInventory(path)
	if err != nil {
		return fabric.Inventory{}, err
	}
	a.local = lab.OfInventory(path)
	a.relay, err = kube.DialerOfInventory(a.interrupted, path, inventory.Name)
	return inventory, err
}

func (a *app) targetInventory() (fabric.Inventory, error) {
	if a.tls == (fabric.TLS{}) && cmp.Or(a.username, os.Getenv("FABRIC_USERNAME")) == "" {
		return fabric.Inventory{}, usagef("--target needs --tls-ca, --tls-cert and --tls-key, or else --insecure")
	}
	var inventory fabric.Inventory
	for _, address := range a.targets {
		if _, _, err := net.SplitHostPort(address); err != nil {
			address = net.JoinHostPort(strings.Trim(address, "[]"), defaultGRPCPort)
		}
		inventory.Switches = append(inventory.Switches, fabric.Member{Name: address, Address: address})
	}
	return inventory, nil
}

// chosenLab returns the name of the local lab that the user has picked, if any.
func (a *app) chosenLab() string { return cmp.Or(a.labName, os.Getenv("FABRIC_LAB")) }

// home returns the folder of the local labs, for a command that works on nothing else.
func (a *app) home() (lab.Home, error) {
	if a.inventoryPath != "" || len(a.targets) > 0 {
		return "", usagef("this command works on local labs, and not with --inventory or --target")
	}
	return lab.DefaultHome()
}

// localLab returns the lab with the given name, or else the one that the user has picked or must mean.
func (a *app) localLab(name string) (*lab.Lab, error) {
	home, err := a.home()
	if err != nil {
		return nil, err
	}
	name = cmp.Or(name, a.chosenLab())
	if name != "" {
		return home.Open(name)
	}
	if path := os.Getenv("FABRIC_INVENTORY"); path != "" {
		if local := lab.OfInventory(path); local != nil {
			return local, nil
		}
		return nil, usagef("this command works on local labs, and $FABRIC_INVENTORY names other switches; pick a lab with --lab")
	}
	return home.Only()
}

// labIsGone reports whether the switches are those of a lab that has been taken down.
func (a *app) labIsGone() bool {
	return a.local != nil && !a.local.Exists() || a.onCluster != nil && !a.onCluster.Exists()
}

// client returns the client of one switch.
func (a *app) client(name string) (fabric.Switch, error) {
	f, err := a.connect()
	if err != nil {
		return nil, err
	}
	client, err := f.Switch(name)
	if err != nil && a.local != nil {
		if _, notHost := a.local.Host(name); notHost == nil {
			_, err = a.local.Node(name) // it says where the host is cabled
		}
	}
	if err != nil && len(a.targets) > 0 {
		// A target that is down has not told its name, and that is the news.
		if down := f.Snapshot(a.interrupted).Down; len(down) > 0 {
			return nil, down[0]
		}
	}
	return client, err
}

// part returns the named switches as a fabric, or the whole one if there are no names.
func (a *app) part(names ...string) (*fabric.Fabric, error) {
	f, err := a.connect()
	if err != nil || len(names) == 0 {
		return f, err
	}
	part := f.Where(func(string) bool { return false })
	for _, name := range names {
		sw, err := a.client(name)
		if err != nil {
			return nil, err
		}
		if !slices.Contains(part.Switches, sw) {
			part.Switches = append(part.Switches, sw)
		}
	}
	return part, nil
}

// snapshot returns the state of the named switches, or of all. It warns of those that are down,
// and fails only if none answers.
func (a *app) snapshot(ctx context.Context, names ...string) (fabric.Snapshot, error) {
	f, err := a.part(names...)
	if err != nil {
		return fabric.Snapshot{}, err
	}
	snapshot := f.Snapshot(ctx)
	return snapshot, a.tolerate(snapshot.Down, f)
}

// tolerate warns of the switches that failed, or returns an error if all that were asked did.
func (a *app) tolerate(failures fabric.Failures, asked *fabric.Fabric) error {
	if len(failures) == 0 || len(failures) == len(asked.Switches) {
		return failures.Err()
	}
	for line := range strings.SplitSeq(failures.Err().Error(), "\n") {
		a.warnf("%s", line)
	}
	return nil
}
