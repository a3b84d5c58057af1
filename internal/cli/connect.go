package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"regexp"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/lab"
	"github.com/vswitch-fabric/fabric/internal/state"
)

const defaultGRPCPort = "9339"

// connection holds the global flags that say which switches to talk to, and what they have led to.
type connection struct {
	labName, inventoryPath string
	targets                []string
	tls                    fabric.TLS
	username, password     string

	opened *fabric.Fabric
	local  *lab.Lab // set if the switches are those of a local lab
}

func (a *app) addConnectionFlags(root *cobra.Command) {
	flags := root.PersistentFlags()
	flags.StringVar(&a.labName, "lab", "", "use the local lab of this `NAME` (default: $FABRIC_LAB, or the only one running)")
	flags.StringVar(&a.inventoryPath, "inventory", "", "use the switches listed in this `FILE` (default: $FABRIC_INVENTORY)")
	flags.StringSliceVar(&a.targets, "target", nil, "use the switch at this gRPC `ADDR`; may be repeated")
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
	if a.opened, err = fabric.Connect(inventory); err != nil {
		return nil, err
	}
	if len(a.targets) > 0 {
		a.nameTargets()
	}
	return a.opened, nil
}

func (a *app) disconnect() {
	if a.opened != nil {
		_ = a.opened.Close() // the program is ending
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
		a.local = lab.OfInventory(path)
		return fabric.LoadInventory(path)
	}
	local, err := a.localLab("")
	if err != nil {
		return fabric.Inventory{}, err
	}
	a.local = local
	return local.Inventory(config.RoleAdmin), nil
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

// nameTargets gives each target the name that it has for itself. One that is down keeps its address.
func (a *app) nameTargets() {
	fabric.Each(a.interrupted, a.opened.Clients(), func(ctx context.Context, client *fabric.Client) (struct{}, error) {
		s, err := client.State(ctx)
		client.Name = cmp.Or(s.Name, client.Name)
		return struct{}{}, err
	})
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
	if name = cmp.Or(name, a.chosenLab()); name != "" {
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

// client returns the client of one switch.
func (a *app) client(name string) (*fabric.Client, error) {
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
			return nil, a.explain(down[0])
		}
	}
	return client, err
}

// clients returns the clients of the named switches, or of all if there are no names.
func (a *app) clients(names ...string) ([]*fabric.Client, error) {
	f, err := a.connect()
	if err != nil {
		return nil, err
	}
	if len(names) == 0 {
		return f.Clients(), nil
	}
	clients := make([]*fabric.Client, len(names))
	for i, name := range names {
		if clients[i], err = a.client(name); err != nil {
			return nil, err
		}
	}
	return clients, nil
}

// port reads SWITCH:PORT and returns the client of that switch. It does not ask whether the port exists.
func (a *app) port(arg string) (*fabric.Client, state.Endpoint, error) {
	end, err := state.ParseEndpoint(arg)
	if err != nil {
		return nil, end, usageError{err}
	}
	client, err := a.client(end.Switch)
	return client, end, err
}

// snapshot returns the state of the named switches, or of all. It warns of those that are down,
// and fails only if none answers.
func (a *app) snapshot(ctx context.Context, names ...string) (fabric.Snapshot, error) {
	clients, err := a.clients(names...)
	if err != nil {
		return fabric.Snapshot{}, err
	}
	snapshot := fabric.SnapshotOf(ctx, clients)
	return snapshot, a.tolerate(snapshot.Down, len(clients))
}

// tolerate warns of the switches that failed, or returns an error if all that were asked did.
func (a *app) tolerate(failures []fabric.Failure, asked int) error {
	const mostExplained = 10
	var explained []error
	for _, failure := range failures[:min(len(failures), mostExplained)] {
		explained = append(explained, a.explain(failure))
	}
	if len(failures) > mostExplained {
		var names []string
		for _, failure := range failures[mostExplained:] {
			names = append(names, failure.Switch)
		}
		explained = append(explained, fmt.Errorf("no answer from %s either", strings.Join(names, ", ")))
	}
	if len(failures) == asked {
		return errors.Join(explained...)
	}
	for _, err := range explained {
		a.warnf("%v", err)
	}
	return nil
}

// explain puts a failure into the user's terms.
func (a *app) explain(failure fabric.Failure) error {
	if !errors.Is(failure, state.ErrUnavailable) {
		return failure
	}
	if a.local != nil {
		if node, err := a.local.Node(failure.Switch); err == nil && !node.Daemon.Running() {
			return fmt.Errorf(`%s is down; start it with "fabricctl node start %[1]s"`, failure.Switch)
		}
	}
	cause := grpcWrapping.ReplaceAllString(failure.Err.Error(), "$1")
	if a.opened != nil && a.opened.Inventory.TLS.Insecure && strings.Contains(cause, "server preface") {
		return fmt.Errorf("%s hangs up on plaintext (%s); if it uses TLS, give --tls-ca, --tls-cert and --tls-key", failure.Switch, cause)
	}
	return fmt.Errorf("%s is down: %s", failure.Switch, cause)
}

// grpcWrapping matches the words that gRPC puts round the cause of a failed connection.
var grpcWrapping = regexp.MustCompile(`^connection error: desc = "(?:transport: )?(?:Error while dialing: )?(.*)"$`)
