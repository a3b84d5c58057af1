package kube

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"

	"github.com/vswitch-fabric/fabric/internal/atomicfile"
	"github.com/vswitch-fabric/fabric/internal/lab/render"
)

// A lab that was rendered has no record, as its objects belong to whoever applied them. The workstation
// gets an inventory, and a file beside it says in which namespace the console leads to those switches.
const (
	consoleFile    = "console.json"
	consoleVersion = 1
)

type console struct {
	Version   int    `json:"version"`
	Namespace string `json:"namespace,omitempty"`
}

// RenderedInventory returns the path of the inventory of a lab that was rendered into dir.
func RenderedInventory(dir string) string { return filepath.Join(dir, "kubernetes", "inventory.yaml") }

// WriteInventory writes the inventory of a lab that has just been rendered with the given options.
func WriteInventory(name string, pods []render.Pod, options render.Options) error {
	path := RenderedInventory(options.Dir)
	if err := atomicfile.WriteJSON(filepath.Join(filepath.Dir(path), consoleFile), console{consoleVersion, options.Namespace}, 0o600); err != nil {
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
	file := filepath.Join(dir, consoleFile)
	data, err := os.ReadFile(file)
	if errors.Is(err, fs.ErrNotExist) {
		return nil, nil
	} else if err != nil {
		return nil, err
	}
	var way console
	if json.Unmarshal(data, &way) != nil || way.Version != consoleVersion {
		return nil, fmt.Errorf("%s is damaged or from a later release; render the lab again", file)
	}
	cluster, err := findCluster(ctx, "", way.Namespace)
	if err != nil {
		return nil, err
	}
	l := Lab{Name: name, Dir: dir, Cluster: cluster}
	return l.Dialer(), nil
}
