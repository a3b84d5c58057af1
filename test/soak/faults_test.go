package soak

import (
	"fmt"
	"strings"
	"syscall"

	"github.com/vswitch-fabric/fabric/internal/state"
)

// fault is something that happens to the fabric, and what it takes out of service meanwhile.
type fault struct {
	name       string
	begin, end func()
	deadSwitch string
	deadPort   state.Endpoint
}

func (f fault) breaks(link [2]state.Endpoint) bool {
	return link[0] == f.deadPort || link[1] == f.deadPort || link[0].Switch == f.deadSwitch || link[1].Switch == f.deadSwitch
}

var faultKinds = []func(*soak) fault{
	func(s *soak) fault { return s.endSwitch("node kill %s") },
	func(s *soak) fault { return s.endSwitch("node stop %s") },
	(*soak).pause,
	func(s *soak) fault { return s.breakLink("link down %s", "link up %s") },
	func(s *soak) fault { return s.breakLink("link cut %s", "link up %s") },
	func(s *soak) fault { return s.breakLink("link cut %s --direction out", "link up %s") },
	func(s *soak) fault { return s.breakLink("set %s enabled false", "set %s enabled true") },
	func(s *soak) fault {
		return s.commands("link impair %s --delay 5ms --jitter 3ms --loss 2 --duplicate 2", "link impair %s --clear", s.anyPort())
	},
	// These changes stay, so the tree is another one every time.
	func(s *soak) fault {
		return s.commands(fmt.Sprintf("set %%s stp.priority %d", 4096*s.random.IntN(16)), "", s.switches[s.random.IntN(len(s.switches))])
	},
	func(s *soak) fault {
		return s.commands(fmt.Sprintf("set %%s cost %d", 10000*(1+s.random.IntN(4))), "", s.anyPort())
	},
}

func (s *soak) commands(begin, end string, operand any) fault {
	run := func(format string) func() {
		return func() {
			if format != "" {
				s.Run(strings.Fields(fmt.Sprintf(format, operand))...)
			}
		}
	}
	return fault{name: fmt.Sprintf(begin, operand), begin: run(begin), end: run(end)}
}

func (s *soak) anyPort() state.Endpoint {
	return s.links[s.random.IntN(len(s.links))][s.random.IntN(2)]
}

func (s *soak) breakLink(begin, end string) fault {
	port := s.anyPort()
	f := s.commands(begin, end, port)
	f.deadPort = port
	return f
}

// veterans are never restarted, so that whatever they leak adds up.
func (s *soak) veterans() []string { return s.switches[len(s.switches)*2/3:] }

func (s *soak) endSwitch(begin string) fault {
	name := s.switches[s.random.IntN(len(s.switches)-len(s.veterans()))]
	f := s.commands(begin, "node start %s", name)
	f.deadSwitch = name
	return f
}

func (s *soak) pause() fault {
	var env struct {
		Nodes []struct {
			Name string
			PID  int
		}
	}
	s.JSON(&env, "lab", "env")
	node := env.Nodes[s.random.IntN(len(env.Nodes))]
	if node.PID == 0 {
		s.t.Fatalf("%s has ended by itself", node.Name)
	}
	send := func(signal syscall.Signal) func() {
		return func() {
			if err := syscall.Kill(node.PID, signal); err != nil {
				s.t.Fatal(err)
			}
		}
	}
	return fault{name: "pause " + node.Name, begin: send(syscall.SIGSTOP), end: send(syscall.SIGCONT), deadSwitch: node.Name}
}
