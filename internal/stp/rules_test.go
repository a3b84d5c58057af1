package stp_test

import (
	"testing"

	"github.com/vswitch-fabric/fabric/internal/stp"
)

// Each scenario closes a loop without its rule. At equal priorities the first letter is the root.
var ruleScenarios = map[stp.Rule]string{
	stp.RuleFormerRootPort: `
		bridge A rstp 8
		bridge B rstp 6
		link slow A B delay=5ms
		link fast A B
		10s set A rstp 4    # A's root port on slow becomes designated, and B opens fast before it knows`,

	stp.RuleFreshAgreement: `
		bridge A rstp 8
		bridge B rstp 8
		bridge C rstp 8
		link ab A B
		link bc B C
		link cb B C
		link self B B
		30s pull ab         # A's echo comes and goes, and each end of self gets an agreement to an old proposal`,

	stp.RuleFeasiblePath: `
		bridge A rstp 8
		bridge B rstp 8
		bridge C rstp 8
		bridge D rstp 8
		bridge E rstp 8
		link ab A B
		link bc B C cost=10 delay=10ms
		link cd C D cost=10 delay=10ms
		link ce C E
		link de E D delay=10ms
		link bd D B cost=10 delay=10ms
		30s pull ab         # in the cycle C, D, E each takes for a path to A what it has offered itself`,

	stp.RuleStaleInformation: `
		bridge A rstp 8
		bridge B rstp 8
		link direct A B
		link hub B B A
		30s set A rstp 9    # A hears of its former self from B, and counts that root until the hub's timers end`,

	stp.RuleSilentNeighbor: `
		bridge A rstp 8
		bridge B rstp 8
		link one A B
		link two A B
		10s mute two A      # B's alternate port hears nothing, and becomes designated
		10s mute two B
		30s plug two`,

	stp.RulePromptNews: `
		bridge A rstp 8
		bridge B rstp 8
		link direct A B
		link hub A B shared delay=50ms
		31s mute hub A      # B misses three hellos, and claims the hub at 36.05 s
		36.02s plug hub     # A hears that, and could answer
		37s mute hub A      # two more hellos are lost
		37s mute hub B
		41s plug hub`,

	stp.RuleRegionBoundary: `
		bridge A mstp/east 7
		bridge B mstp/east 8
		bridge C mstp/west 8
		link ab A B
		link slow B C delay=1ms
		link fast B C
		10s set A mstp/east 9    # the CIST is cut at the boundary while it moves, and the MSTIs are not`,

	stp.RuleOneWayOut: `
		bridge A mstp/east 8
		bridge B mstp/east 8
		bridge C mstp/west 8
		link ac A C cost=10
		link bc C B
		link ab B A
		20s set C mstp/west 6    # A and B each open a master port to the new root`,
}

func TestEachRulePreventsALoop(t *testing.T) {
	for rule, text := range ruleScenarios {
		t.Run(string(rule), func(t *testing.T) {
			s := parseScript(t, text)
			if got := s.play(stp.ProfileHardened, ""); got.loop > 0 || got.err != nil {
				t.Errorf("with the rule: %v", got)
			}
			got := s.play(stp.ProfileHardened, rule)
			if got.loop == 0 {
				t.Errorf("without the rule: %v", got)
			}
			t.Logf("without the rule: %v\nunder standard: %v", got, s.play(stp.ProfileStandard, ""))
		})
	}
}

// An agreement shows the path of the bridge that gives it. In each of these scenarios the bridge offers
// a better path while its agreement is on a slow link, and the agreement then opens the far end.
var overtakenAgreements = map[string]string{
	"the cost of the root port falls": `
		bridge A rstp 8
		bridge B rstp 8
		bridge C rstp 8
		link ab A B
		link slow B C cost=10 delay=5ms
		link fast B C cost=2
		30s pull ab
		30.00023s cost slow 3    # C has agreed on slow at a cost of 11, and now offers 4`,

	"an alternate port turns designated after the cost has fallen": `
		bridge A rstp 8
		bridge B rstp 8
		bridge C rstp 8
		link ab A B cost=3
		link spare B C cost=10 delay=1ms
		link slow B C cost=3 delay=5ms
		link fast B C cost=2
		30s pull ab
		30.0006s cost slow 1    # C has agreed on slow at a cost of 6, and soon offers 4 on spare`,

	"the cost falls while the far end's news is lost": `
		bridge A rstp 8
		bridge B rstp 8
		bridge C rstp 8
		link ab A B
		link slow B C cost=10 delay=50ms
		link fast B C cost=2
		30s mute slow B       # on slow, C goes on believing that B's cost is 1
		30s pull ab
		30.01s cost slow 2    # C has agreed on slow at a cost of 11, and now offers 3
		33s plug slow`,

	"a port comes up after the cost has fallen": `
		bridge A rstp 5
		bridge B rstp 6
		bridge C rstp 6
		link ab A B
		link slow B C cost=2 delay=50ms
		link fast B C
		30s pull fast
		30.001s cost slow 1    # C has agreed on slow at a cost of 3, and will offer 2
		30.002s pull ab
		30.003s plug fast`,

	"the bridge's priority improves": `
		bridge A rstp 5
		bridge B rstp 9
		bridge C rstp 6
		link ab A B
		link slow B C cost=2 delay=50ms
		link near C A delay=1ms
		link spare B C cost=10 delay=5ms
		link far C A cost=3 delay=52ms
		30s set A rstp 9       # B agrees on slow at a cost of 3, which is soon C's own
		30.02s set B rstp 6    # and now B wins that tie on spare`,

	"a better path comes and goes": `
		bridge A rstp 8
		bridge B rstp 8
		bridge C rstp 8
		link ab A B
		link ac A C cost=2
		link slow B C cost=10 delay=50ms
		link fast B C
		20s pull ac
		30s mute slow B      # on slow, C goes on believing that B's cost is 1
		30s cost ab 9        # C agrees on slow at a cost of 10
		30.01s plug ac       # B now goes through C, and proposes on slow
		30.1s pull ac        # C falls back on slow, which leads to B and so to itself
		31s plug slow`,
}

func wantNoLoop(t *testing.T, text string) {
	t.Helper()
	if got := parseScript(t, text).play(stp.ProfileHardened, ""); got.loop > 0 || got.err != nil {
		t.Error(got)
	}
}

func TestOvertakenAgreementClosesNoLoop(t *testing.T) {
	for name, text := range overtakenAgreements {
		t.Run(name, func(t *testing.T) { wantNoLoop(t, text) })
	}
}

func TestWaysOutThatKeepCrossingCloseNoLoop(t *testing.T) {
	wantNoLoop(t, `
		bridge A mstp/east 8
		bridge B mstp/west 6
		bridge C mstp/east 8
		link inner A C cost=10 delay=1ms
		link far B A cost=10
		link near B C cost=2
		0.1ms set B mstp/west 7    # A and C each turn to the other's way out and back, until the hold count stops them
		0.1s mute inner C          # each has last heard the other repeat its own way out
		0.1s mute inner A
		1.5s plug inner`)
}

func TestNeighborThatJoinsTheRegionClosesNoLoop(t *testing.T) {
	wantNoLoop(t, `
		bridge A mstp/east 8 6
		bridge B mstp/east 7 8
		bridge C mstp/east 8 8
		bridge D mstp/west 8 8
		link ab A B
		link bc B C
		link slow C D delay=50ms
		link bd B D
		10s cost ab 2              # C offers a path to A, the root of VLAN 10, on slow
		10.01s mute slow C
		10.01s pull ab
		10.02s set D mstp/east 8   # D passes that path on to B, and C agrees while it takes slow for a boundary
		11s plug slow`)
}

func TestRestartThatForgetsATreeClosesNoLoop(t *testing.T) {
	wantNoLoop(t, `
		bridge A rapid-pvst 8 8 0
		bridge B rapid-pvst 9 8 8
		link one A B
		link two A B
		10s set B rapid-pvst 9 8 7    # B uses up its hold count in VLAN 20, which only it names
		10.01s set B rapid-pvst 9 8 6
		10.02s set B rapid-pvst 9 8 5
		10.03s set B rapid-pvst 9 8 4
		10.04s set B rapid-pvst 9 8 3
		10.05s set B rapid-pvst 9 8 2
		10.06s kill A
		10.07s start A                # VLAN 20 follows VLAN 1 on A, until A hears of its tree`)
}

func TestRestartWhoseRemindersAreLostClosesNoLoop(t *testing.T) {
	wantNoLoop(t, `
		bridge A rapid-pvst 9 8 0
		bridge B rapid-pvst 8 8 8
		link one A B
		link two A B
		10s set B rapid-pvst 7 8 8    # B uses up its hold count in VLAN 1, so that it agrees late
		10.01s set B rapid-pvst 6 8 8
		10.02s set B rapid-pvst 5 8 8
		10.03s set B rapid-pvst 4 8 8
		10.04s set B rapid-pvst 3 8 8
		10.05s set B rapid-pvst 2 8 8
		10.06s kill A
		10.06s set A rapid-pvst 1 8 0
		10.06s mute one B             # the reminders of VLAN 20, which only B names, are lost
		10.06s mute two B
		10.07s start A
		10.08s plug one
		10.08s plug two`)
}
