package text

import "testing"

func TestPrintableDisarmsTerminalControls(t *testing.T) {
	got := Printable("é \x1b[2J\r\n\u202e\u009b")
	if want := `é \x1b[2J\r\n\u202e\u009b`; got != want {
		t.Errorf("got %s, want %s", got, want)
	}
}

func TestSuggest(t *testing.T) {
	known := []string{"priority", "cost", "hello-time"}
	for word, want := range map[string]string{
		"prioirty":   `did you mean "priority"?`,
		"COST":       `did you mean "cost"?`,
		"hello_time": `did you mean "hello-time"?`,
		"speed":      "use one of priority, cost, hello-time",
	} {
		if got := Suggest(word, known); got != want {
			t.Errorf("Suggest(%q) = %s, want %s", word, got, want)
		}
	}
}

func TestCount(t *testing.T) {
	if got := Count(1, "port") + ", " + Count(2, "switch") + ", " + Count(0, "link"); got != "1 port, 2 switches, 0 links" {
		t.Error(got)
	}
}
