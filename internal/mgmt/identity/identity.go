// Package identity carries the caller of an RPC in its context.
package identity

import (
	"context"

	"github.com/vswitch-fabric/fabric/internal/config"
)

// Identity is who makes a call, and what they may do.
type Identity struct {
	Name string
	Role config.Role
}

type key struct{}

// With returns a context that carries who.
func With(ctx context.Context, who Identity) context.Context {
	return context.WithValue(ctx, key{}, who)
}

// From returns the caller, or the zero Identity outside an RPC.
func From(ctx context.Context) Identity {
	who, _ := ctx.Value(key{}).(Identity)
	return who
}
