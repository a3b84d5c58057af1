// Package deploy tests rendered labs: against the libraries of Kubernetes, and under Docker.
package deploy

//go:generate go test -run TestBaseEqualsTheRenderersOutput -update
