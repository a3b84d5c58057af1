package metrics

import (
	"strings"

	"github.com/prometheus/client_golang/prometheus"
	"google.golang.org/grpc/codes"
)

// RPCs counts gRPC calls under the names that the gRPC middleware for Prometheus made usual.
type RPCs struct {
	started, handled *prometheus.CounterVec
}

// NewRPCs registers the counters.
func NewRPCs(registry prometheus.Registerer) *RPCs {
	r := &RPCs{
		started: prometheus.NewCounterVec(
			prometheus.CounterOpts{Name: "grpc_server_started_total", Help: "RPCs started."},
			[]string{"grpc_service", "grpc_method"}),
		handled: prometheus.NewCounterVec(
			prometheus.CounterOpts{Name: "grpc_server_handled_total", Help: "RPCs ended, by status code."},
			[]string{"grpc_service", "grpc_method", "grpc_code"}),
	}
	registry.MustRegister(r.started, r.handled)
	return r
}

// Start counts a call of a registered method, and returns the function that counts its end.
func (r *RPCs) Start(fullMethod string) (end func(codes.Code)) {
	service, method, _ := strings.Cut(strings.TrimPrefix(fullMethod, "/"), "/")
	r.started.WithLabelValues(service, method).Inc()
	return func(code codes.Code) { r.handled.WithLabelValues(service, method, code.String()).Inc() }
}
