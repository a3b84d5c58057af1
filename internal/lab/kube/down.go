package kube

import (
	"context"
	"fmt"
	"os"

	"github.com/vswitch-fabric/fabric/internal/lab/render"
	"github.com/vswitch-fabric/fabric/internal/text"
)

func removalCommand(name string) string {
	return fmt.Sprintf("kubectl delete %s,%s -l '%s'", appliedKinds, derivedKinds, render.Selector(name))
}

// Down removes all that the lab has in the cluster, and then its folder.
func (l *Lab) Down(ctx context.Context, progress func(string)) error {
	// The workloads go first, or they would make their pods anew.
	for _, kinds := range []string{appliedKinds, derivedKinds} {
		if err := l.Cluster.delete(ctx, kinds, l.selector()); err != nil {
			return fmt.Errorf("lab %s in %s: %w\nif that cluster is gone for good, remove %s", l.Name, l.Cluster, err, l.Dir)
		}
	}
	err := await(ctx, podTimeout, progress, func() (string, error) {
		left, err := l.Cluster.names(ctx, nil, "get", appliedKinds+","+derivedKinds, l.selector())
		if len(left) == 0 {
			return "", err
		}
		return fmt.Sprintf("%s to go, such as %s", text.Count(len(left), "object"), left[0]), err
	})
	if err != nil {
		return fmt.Errorf("lab %s in %s: %w\nrun \"fabricctl lab down %[1]s\" again to wait longer", l.Name, l.Cluster, err)
	}
	return os.RemoveAll(l.Dir)
}
