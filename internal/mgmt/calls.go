package mgmt

import (
	"context"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/vswitch-fabric/fabric/internal/mgmt/auth"
	"github.com/vswitch-fabric/fabric/internal/mgmt/metrics"
	"github.com/vswitch-fabric/fabric/internal/wire"
)

// calls is what happens around every RPC: it is counted, limited and authorized.
type calls struct {
	gate    *auth.Gate
	counts  *metrics.RPCs
	running chan struct{}
}

func (c *calls) around(ctx context.Context, method string, handle func(context.Context) error) (err error) {
	end := c.counts.Start(method)
	defer func() { end(status.Code(err)) }()

	select {
	case c.running <- struct{}{}:
		defer func() { <-c.running }()
	default:
		return status.Errorf(codes.ResourceExhausted, "the switch has its limit of %d calls under way; end some streams", MaxCalls)
	}
	if ctx, err = c.gate.Admit(ctx, method); err != nil {
		return err
	}
	return wire.Status(handle(ctx))
}

func (c *calls) unary(ctx context.Context, request any, info *grpc.UnaryServerInfo, handler grpc.UnaryHandler) (response any, err error) {
	err = c.around(ctx, info.FullMethod, func(ctx context.Context) error {
		response, err = handler(ctx, request)
		return err
	})
	return response, err
}

func (c *calls) stream(server any, stream grpc.ServerStream, info *grpc.StreamServerInfo, handler grpc.StreamHandler) error {
	return c.around(stream.Context(), info.FullMethod, func(ctx context.Context) error {
		return handler(server, streamWithContext{stream, ctx})
	})
}

type streamWithContext struct {
	grpc.ServerStream
	ctx context.Context
}

func (s streamWithContext) Context() context.Context { return s.ctx }
