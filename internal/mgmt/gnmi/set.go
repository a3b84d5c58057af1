package gnmi

import (
	"context"
	"time"

	pb "github.com/openconfig/gnmi/proto/gnmi"
	"github.com/openconfig/gnmi/proto/gnmi_ext"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/mgmt/gnmi/model"
	"github.com/vswitch-fabric/fabric/internal/mgmt/identity"
	"github.com/vswitch-fabric/fabric/internal/running"
	"github.com/vswitch-fabric/fabric/internal/wire"
)

// DefaultRollback is how long a commit that names no duration waits to be confirmed.
const DefaultRollback = 10 * time.Minute

// Set implements gNMI 3.4.
func (s *Server) Set(ctx context.Context, request *pb.SetRequest) (*pb.SetResponse, error) {
	var commit *gnmi_ext.Commit
	for _, extension := range request.GetExtension() {
		if extension.GetCommit() == nil {
			return nil, unsupported(extension, "Set")
		}
		if commit != nil {
			return nil, invalid("a Set takes one commit extension")
		}
		commit = extension.GetCommit()
	}
	t, err := newTransaction(request)
	if err != nil {
		return nil, err
	}
	who := identity.From(ctx).Name
	if commit == nil {
		err = s.store.Update(ctx, who, t.apply)
	} else {
		err = s.commit(ctx, who, commit, t)
	}
	if err != nil {
		return nil, wire.Status(err)
	}
	return &pb.SetResponse{Prefix: request.GetPrefix(), Response: t.results, Timestamp: time.Now().UnixNano()}, nil
}

func (s *Server) commit(ctx context.Context, who string, commit *gnmi_ext.Commit, t *transaction) error {
	id := commit.GetId()
	if id == "" || len(id) > running.MaxCommitIDBytes {
		return invalid("a commit needs an id of 1 to %d bytes", running.MaxCommitIDBytes)
	}
	if commit.GetCommit() == nil && len(t.operations) > 0 {
		return invalid("only the action commit can carry changes")
	}
	switch action := commit.GetAction().(type) {
	case *gnmi_ext.Commit_Commit:
		timeout := action.Commit.GetRollbackDuration().AsDuration()
		if timeout < 0 {
			return invalid("rollback_duration is negative")
		} else if timeout == 0 {
			timeout = DefaultRollback
		}
		return s.store.Commit(ctx, who, id, timeout, t.apply)
	case *gnmi_ext.Commit_Confirm:
		return s.store.Confirm(who, id)
	case *gnmi_ext.Commit_Cancel:
		return s.store.Cancel(who, id)
	case *gnmi_ext.Commit_SetRollbackDuration:
		timeout := action.SetRollbackDuration.GetRollbackDuration().AsDuration()
		if timeout <= 0 {
			return invalid("set_rollback_duration needs a duration above zero")
		}
		return s.store.Extend(id, timeout)
	default:
		return invalid("the commit extension has no action")
	}
}

// transaction is the operations of a Set, in the order in which they apply.
type transaction struct {
	operations []model.Operation
	results    []*pb.UpdateResult
	values     int
}

func newTransaction(request *pb.SetRequest) (*transaction, error) {
	if len(request.GetUnionReplace()) > 0 {
		return nil, status.Error(codes.Unimplemented, "union_replace is not supported; use replace")
	}
	if n := len(request.GetDelete()) + len(request.GetReplace()) + len(request.GetUpdate()); n > MaxOperations {
		return nil, status.Errorf(codes.ResourceExhausted, "a Set may have %d operations, and this has %d; send subtrees as JSON", MaxOperations, n)
	}
	t := &transaction{}
	for _, path := range request.GetDelete() {
		if err := t.add(pb.UpdateResult_DELETE, request.GetPrefix(), path, nil); err != nil {
			return nil, err
		}
	}
	for _, update := range request.GetReplace() {
		if err := t.add(pb.UpdateResult_REPLACE, request.GetPrefix(), update.GetPath(), update.GetVal()); err != nil {
			return nil, err
		}
	}
	for _, update := range request.GetUpdate() {
		if err := t.add(pb.UpdateResult_UPDATE, request.GetPrefix(), update.GetPath(), update.GetVal()); err != nil {
			return nil, err
		}
	}
	return t, nil
}

func (t *transaction) add(kind pb.UpdateResult_Operation, prefix, path *pb.Path, value *pb.TypedValue) error {
	whole, err := model.Join(prefix, path)
	if err != nil {
		return err
	}
	var operation model.Operation
	if kind == pb.UpdateResult_DELETE {
		operation, err = model.Delete(whole)
	} else {
		operation, err = model.Write(whole, value, kind == pb.UpdateResult_REPLACE)
	}
	if t.values += operation.Values(); t.values > model.MaxValues {
		return model.ErrTooManyValues
	}
	t.operations = append(t.operations, operation)
	t.results = append(t.results, &pb.UpdateResult{Path: path, Op: kind})
	return err
}

func (t *transaction) apply(cfg *config.Switch) error { return model.Apply(cfg, t.operations) }
