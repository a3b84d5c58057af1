package multicast

import (
	"slices"
	"testing"
	"time"

	"github.com/vswitch-fabric/fabric/internal/config"
	"github.com/vswitch-fabric/fabric/internal/link"
	"github.com/vswitch-fabric/fabric/internal/snoop"
	"github.com/vswitch-fabric/fabric/internal/snoop/snooptest"
	"github.com/vswitch-fabric/fabric/internal/state"
)

var withQuerier = []querier{builtIn, external}

func TestMembersKeepTheStreamAndHearNoReports(t *testing.T) {
	inEveryNetwork(t, withQuerier, func(t *testing.T, n *network) {
		n.join(n.h1, n.h2)
		n.stream(15 * time.Second)
		n.expect("at the start", []*host{n.h1, n.h2}, nil)
		n.stream(3 * membershipInterval)
		n.expect("for three membership intervals", []*host{n.h1, n.h2}, []*host{n.h3, n.h4})
		for _, h := range n.hosts {
			if isRouter := h == n.router && n.querier == external; (h.reports > 0) != isRouter {
				t.Errorf("%v got %d reports", h.at, h.reports)
			}
		}
		if slices.Contains(n.leftBy[end("s1:p2")], snoop.Data) {
			t.Error("the stream went to a switch that has no members")
		}
	})
}

func TestOneLeaveDoesNotCutOffAnotherMember(t *testing.T) {
	inEveryNetwork(t, withQuerier, func(t *testing.T, n *network) {
		n.join(n.h1, n.h2, n.h4, n.h5)
		n.stream(15 * time.Second)
		n.leave(n.h2)
		n.leave(n.h5)
		n.stream(5 * time.Second)
		n.expect("during the leaves", []*host{n.h1, n.h4}, []*host{n.h3})
		if n.h1.groupQueries == 0 || n.h4.groupQueries == 0 || n.querier == external && n.router.reports == 0 {
			t.Errorf("the members were asked %d and %d times, and the router got %d answers", n.h1.groupQueries, n.h4.groupQueries, n.router.reports)
		}
		n.stream(time.Minute)
		n.expect("after the leaves", []*host{n.h1, n.h4}, []*host{n.h2, n.h3})
		n.leave(n.h4)
		n.stream(3 * time.Second)
		n.stream(time.Second)
		n.expect("after the last one on the hub", []*host{n.h1}, []*host{n.h4})
	})
}

func TestFailoverDoesNotWaitForAQuery(t *testing.T) {
	inEveryNetwork(t, withQuerier, func(t *testing.T, n *network) {
		n.join(n.h1, n.h2)
		n.stream(15 * time.Second)
		for _, cable := range []link.Cable{link.Unplugged, link.Plugged} {
			check(t, n.SetCable(end("s1:p1"), cable))
			n.Run(50 * time.Millisecond)
			n.stream(5 * time.Second)
			n.expect(string(cable), []*host{n.h1, n.h2}, []*host{n.h3})

			n.leave(n.h2)
			n.stream(3 * time.Second)
			n.stream(queryInterval + 15*time.Second)
			n.expect("after a leave", []*host{n.h1}, []*host{n.h2, n.h3})
			n.join(n.h2)
			n.Run(tick)
		}
		n.stream(membershipInterval)
		n.stream(time.Second)
		if slices.Contains(n.leftBy[end("s1:p2")], snoop.Data) {
			t.Error("the stream still takes the detour too")
		}
	})
}

func TestWithNoQuerierTheStreamNeverStops(t *testing.T) {
	inEveryNetwork(t, []querier{none, external}, func(_ *testing.T, n *network) {
		n.join(n.h1, n.h2)
		n.stream(15 * time.Second)
		n.querier = none
		n.leave(n.h2)
		n.stream(6 * time.Minute)
		n.expect("all along", []*host{n.h1}, nil)
	})
}

func TestASecondQuerierYieldsAndTakesOverWithNoGap(t *testing.T) {
	n := newNetwork(t, snooptest.IGMPv3, builtIn)
	queries := func(on bool) func(*config.Switch) { return func(cfg *config.Switch) { cfg.Snooping.Querier = on } }
	check(t, n.Apply("s3", queries(true)))
	n.join(n.h1)
	n.stream(15 * time.Second)
	n.stream(2 * queryInterval)
	if got := slices.DeleteFunc(n.leftBy[n.h1.at], func(k snoop.Kind) bool { return k != snoop.Query }); len(got) != 4 {
		t.Errorf("h1 got %d queries in two intervals, want two each of IGMP and MLD", len(got))
	}
	for _, name := range []string{"s1", "s3"} {
		check(t, n.Apply(name, queries(false)))
		n.stream(7 * time.Minute)
		n.expect("without "+name, []*host{n.h1}, nil)
		n.stream(time.Second)
		n.expect("then", []*host{n.h1}, []*host{n.h3})
		check(t, n.Apply(name, queries(true)))
	}
}

func TestADiscardingPortSendsAndSnoopsNothing(t *testing.T) {
	n, blocked := newNetwork(t, snooptest.IGMPv2, builtIn), end("s2:p2")
	check(t, n.Apply("s2", func(cfg *config.Switch) { cfg.Snooping.Querier = true }))
	if !n.Bridge("s2").Forwarding(blocked.Port).IsEmpty() {
		t.Fatalf("%v forwards", blocked)
	}
	intruder := &host{Station: snooptest.IGMPv2.Station(99), at: blocked}
	n.join(n.h1)
	n.send(intruder, intruder.Join(n.version.Group(2)))
	n.send(intruder, intruder.Query(n.group, time.Second))
	n.stream(15 * time.Second)
	if left := n.leftBy[blocked]; len(left) > 0 || !slices.Contains(n.leftBy[n.h3.at], snoop.Query) {
		t.Errorf("%v sent %v, and %v sent %v", blocked, left, n.h3.at, n.leftBy[n.h3.at])
	}
	mdb := n.Bridge("s2").MDB()
	_, learned := n.Bridge("s2").FDB().Get(1, intruder.MAC)
	if learned || len(mdb.Groups) != 1 || slices.ContainsFunc(mdb.Routers, func(r state.RouterPort) bool { return r.Port == blocked.Port }) {
		t.Errorf("learned: %t, table: %+v", learned, mdb)
	}
}

func TestTurningSnoopingOffFloods(t *testing.T) {
	n := newNetwork(t, snooptest.MLDv2, builtIn)
	n.join(n.h1)
	n.stream(15 * time.Second)
	decision, err := n.Bridge("s2").Trace("p1", n.source.Stream(n.group))
	if err != nil || decision.Action != state.ActionMulticast || !slices.Equal(decision.Egress, []state.Egress{{Port: "p3"}}) {
		t.Errorf("trace: %+v, %v", decision, err)
	}
	for _, enabled := range []bool{false, true} {
		check(t, n.Apply("s2", func(cfg *config.Switch) { cfg.Snooping.Enabled = enabled }))
		n.stream(time.Second)
		n.expect("off, and on until the next query", []*host{n.h1, n.h3}, nil)
	}
	n.stream(queryInterval + 15*time.Second)
	n.stream(time.Second)
	n.expect("in the end", []*host{n.h1}, []*host{n.h3})
}
