package gnmi

import (
	"fmt"
	"math/rand/v2"
	"strconv"
	"strings"
	"syscall"
	"testing"
	"time"

	"github.com/vswitch-fabric/fabric/test/rig"
)

func TestEveryAcknowledgedSetSurvivesAKill(t *testing.T) {
	t.Parallel()
	const switches, killsEach = 4, 50
	for seed := range uint64(switches) {
		t.Run(fmt.Sprint("seed ", seed), func(t *testing.T) {
			t.Parallel()
			random := rand.New(rand.NewPCG(seed, 0))
			d := rig.StartDaemon(t, rig.DaemonSpec{Config: lone})
			// Each Set writes its number to two ports, so half of one would show.
			set := func(n int) error {
				return gnmiOf(t, d).TrySet(update(description, fmt.Sprint(n)) + update(p2+"/config/description", fmt.Sprint(n)))
			}
			var saved, unacknowledged int
			for range killsEach {
				// The kill comes within the span of a few Sets, however long one takes here.
				began, acknowledged := time.Now(), saved+1
				if err := set(acknowledged); err != nil {
					t.Fatal(err)
				}
				process := d.Process
				time.AfterFunc(time.Duration(random.Int64N(int64(2*time.Since(began)))), func() { process.Signal(syscall.SIGKILL) })
				for set(acknowledged+1) == nil {
					acknowledged++
				}
				if d.Wait() != -1 {
					t.Fatal("the switch ended by itself")
				}
				d.Client.Conn().Close()
				d.Restart()
				now := d.State()
				saved, _ = strconv.Atoi(now.Port("p1").Description)
				if saved < acknowledged || saved > acknowledged+1 || now.Port("p2").Description != now.Port("p1").Description {
					t.Fatalf("Set %d was acknowledged, and the ports have %q and %q", acknowledged, now.Port("p1").Description, now.Port("p2").Description)
				}
				unacknowledged += saved - acknowledged
			}
			t.Logf("%d Sets; %d kills came between saving and answering", saved, unacknowledged)
		})
	}
}

func TestARestartUndoesAnUnconfirmedCommit(t *testing.T) {
	t.Parallel()
	d := rig.StartDaemon(t, rig.DaemonSpec{Config: lone})
	gnmiOf(t, d).Write(update(description, "kept"))
	gnmiOf(t, d).Write(update(description, "tried") + `extension {commit {id: "try" commit {}}}`)
	gnmiOf(t, d).Expect(description, `"tried"`)
	d.Kill()
	d.Restart()
	gnmiOf(t, d).Expect(description, `"kept"`)
	contains(t, "the log", d.Output(), "was not confirmed")
}

func TestAChangedFileWinsAtRestartAndOnSIGHUP(t *testing.T) {
	t.Parallel()
	d := rig.StartDaemon(t, rig.DaemonSpec{Config: lone})
	for value, apply := range map[string]func(){
		"restarted": func() { d.Stop(); d.Restart() },
		"reloaded":  func() { d.Signal(syscall.SIGHUP) },
	} {
		gnmiOf(t, d).Write(update(p2+"/config/description", "set"))
		d.WriteConfig(strings.Replace(lone, "edge: true", "description: "+value, 1))
		apply()
		gnmiOf(t, d).Await(description, quoted(value))
		gnmiOf(t, d).Expect(p2+"/config/description", "")
		d.WaitFor("saved-config.backup.yaml")
	}
}
