package kube

import (
	"context"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/atomicfile"
	"github.com/vswitch-fabric/fabric/internal/lab/render"
)

// A lab that was rendered has no record, as its objects belong to whoever applied them. The workstation
// gets an inventory, and a file beside it says in which namespace the console leads to those switches.
const namespaceFile = "console-namespace"

// RenderedInventory returns the path of the inventory of a lab that was rendered into dir.
func RenderedInventory(dir string) string { return filepath.Join(dir, "kubernetes", "inventory.yaml") }

// WriteInventory writes the inventory of a lab that has just been rendered with the given options.
func WriteInventory(name string, pods []render.Pod, options render.Options) error {
	path := RenderedInventory(options.Dir)
	if err := atomicfile.Write(filepath.Join(filepath.Dir(path), namespaceFile), []byte(options.Namespace+"\n"), 0o600); err != nil {
		return err
	}
	// The paths of the certificates start at the inventory, so that the folder can be moved.
	l := Lab{Name: name, Dir: "..", Nodes: nodesOf(pods)}
	return atomicfile.Write(path, l.Inventory().Marshal(), 0o600)
}

// DialerOfInventory returns the Dialer for the named lab if WriteInventory wrote the inventory at path,
// and otherwise nil. It goes to the cluster of kubectl's current context.
func DialerOfInventory(ctx context.Context, path, name string) (*Dialer, error) {
	dir := filepath.Dir(path)
	namespace, err := os.ReadFile(filepath.Join(dir, namespaceFile))
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	cluster, err := findCluster(ctx, "", strings.TrimSpace(string(namespace)))
	if err != nil {
		return nil, err
	}
	l := Lab{Name: name, Dir: dir, Cluster: cluster}
	return l.Dialer(), nil
}
