package web

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"time"

	"github.com/vswitch-fabric/fabric/internal/analysis/explain"
	"github.com/vswitch-fabric/fabric/internal/analysis/words"
	"github.com/vswitch-fabric/fabric/internal/fabric"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/state"
	"github.com/vswitch-fabric/fabric/internal/stp"
	"github.com/vswitch-fabric/fabric/internal/topology"
)

// action is answer for a handler that takes a JSON body.
func action[In, Out any](handle func(*http.Request, In) (Out, error)) http.HandlerFunc {
	return answer(func(r *http.Request) (result Out, err error) {
		var request In
		if err := json.NewDecoder(r.Body).Decode(&request); err != nil {
			return result, state.Refuse(state.ErrInvalid, err)
		}
		return handle(r, request)
	})
}

type linkRequest struct {
	state.Endpoint
	Cable link.Cable `json:"cable"`
}

// setLink does what "link down" and "link up" do, at whichever ends of the cable answer.
func (s *Server) setLink(r *http.Request, request linkRequest) (linkRequest, error) {
	if request.Cable != link.Plugged && request.Cable != link.Unplugged {
		return request, state.Refuse(state.ErrInvalid, fmt.Errorf("a cable is %s or %s", link.Plugged, link.Unplugged))
	}
	now := s.monitor.current(r.Context())
	near := request.Endpoint
	if now.survey.Port(near) == nil {
		near, _ = now.drawn.Peer(near)
	}
	if now.survey.Port(near) == nil {
		return request, state.Refuse(state.ErrNotFound, fmt.Errorf("no switch that answers has the port %s", request.Endpoint))
	}
	return request, s.lab().SetCable(r.Context(), fabric.LinkAt(now.survey, near), request.Cable)
}

type nodeRequest struct {
	Switch  string `json:"switch"`
	Running bool   `json:"running"`
}

func (s *Server) setNode(r *http.Request, request nodeRequest) (nodeRequest, error) {
	lab := s.lab()
	change := lab.Stop
	if request.Running {
		change = lab.Start
	}
	if change == nil {
		return request, state.Refuse(state.ErrInvalid, errors.New(`only the switches of a simulation, or of a lab that "lab up" started, can be stopped and started`))
	}
	if _, err := lab.Switch(request.Switch); err != nil {
		return request, err
	}
	// A page that is closed must not leave a switch half started.
	return request, change(context.WithoutCancel(r.Context()), request.Switch)
}

type pingRequest struct {
	From string `json:"from"`
	To   string `json:"to"`
}

// ping returns the fate of each request, without the duplicates that a loop makes.
func (s *Server) ping(r *http.Request, request pingRequest) (echoes []state.Echo, err error) {
	lab := s.lab()
	source, target, err := lab.PingEnds(r.Context(), request.From, request.To)
	if err != nil {
		return nil, err
	}
	ping := state.Ping{Host: source.Name, Target: target, Count: 3, Interval: 200 * time.Millisecond, Timeout: time.Second, Size: 56}
	report := func(echo state.Echo) {
		if !echo.Duplicate {
			echoes = append(echoes, echo)
		}
	}
	if !source.BuiltIn && lab.PingFromRealHost != nil {
		err = lab.PingFromRealHost(r.Context(), ping, report)
	} else {
		err = lab.Ping(r.Context(), source, ping, report)
	}
	return echoes, err
}

type tuneRequest struct {
	state.Endpoint
	Value uint32 `json:"value"`
}

// tune sets a port's cost or, with no port, a switch's priority, in the tree that the page shows.
func (s *Server) tune(r *http.Request, request tuneRequest) (string, error) {
	scope, err := scopeOf(r)
	if err != nil {
		return "", err
	}
	sw, err := s.monitor.current(r.Context()).survey.Find(request.Switch)
	if err != nil {
		return "", err
	}
	tree := scope.TreeIn(sw)
	if tree == nil || request.Port != "" && tree.Port(request.Port) == nil {
		return "", state.Refuse(state.ErrNotFound, fmt.Errorf("%s is not in this tree", words.Place(request.Endpoint)))
	}
	return s.set(r.Context(), words.Set(request.Endpoint, tuningKey(sw.Mode, tree.ID, request.Port), request.Value))
}

func tuningKey(mode stp.Mode, tree stp.TreeID, port string) string {
	switch {
	case port != "" && tree == stp.CommonTree:
		return "cost"
	case port != "":
		return fmt.Sprintf("trees.%d.cost", tree)
	case tree == stp.CommonTree:
		return "stp.priority"
	case mode.PerVLAN():
		return fmt.Sprintf("stp.vlans.%d.priority", tree)
	default:
		return fmt.Sprintf("stp.instances.%d.priority", tree)
	}
}

type applyRequest struct {
	state.Endpoint
	Command string `json:"command"`
}

// apply makes a change only if "why" still suggests it, so the page can set no key of its own choice.
func (s *Server) apply(r *http.Request, request applyRequest) (string, error) {
	scope, err := scopeOf(r)
	if err != nil {
		return "", err
	}
	why, err := explain.Why(s.monitor.current(r.Context()).survey, request.Endpoint, scope)
	if err != nil {
		return "", err
	}
	for _, change := range why.Changes {
		if change.Setting != nil && change.Command == request.Command {
			return s.set(r.Context(), *change.Setting)
		}
	}
	return "", state.Refuse(state.ErrNotFound, errors.New("the fabric has changed, and that is no longer suggested"))
}

// set returns the command that would have done the same.
func (s *Server) set(ctx context.Context, setting words.Setting) (string, error) {
	sw, err := s.lab().Switch(setting.Switch)
	if err != nil {
		return "", err
	}
	_, err = fabric.Change(ctx, sw, fabric.Settings{Port: setting.Port, Pairs: []string{setting.Key, setting.Value}}.Edit)
	return setting.Command(), err
}

type arrangeRequest struct {
	Positions topology.Positions `json:"positions"`
	Save      bool               `json:"save"`
}

// arrange replaces the positions of the nodes, and returns the file in which it has saved them, if any.
func (s *Server) arrange(_ *http.Request, request arrangeRequest) (string, error) {
	lab := s.lab()
	inLab := topology.Positions{}
	for name, position := range request.Positions {
		if !position.Valid() {
			return "", state.Refuse(state.ErrInvalid, fmt.Errorf("a coordinate is at most %d", topology.MaxCoordinate))
		}
		if _, err := lab.Switch(name); err == nil {
			inLab[name] = position
		}
	}
	s.positions.Store(&request.Positions)
	if !request.Save {
		return "", nil
	}
	if lab.File == "" {
		return "", state.Refuse(state.ErrInvalid, errors.New("the fabric has no lab file"))
	}
	return lab.File, inLab.Save(lab.File)
}

// arrangement is the lab file's, until a node is dragged.
func (s *Server) arrangement() topology.Arrangement {
	arrangement := s.lab().Arrangement
	if dragged := s.positions.Load(); dragged != nil {
		arrangement.Positions = *dragged
	}
	return arrangement
}
