package cli

import (
	"flag"
	"fmt"
	"iter"
	"os"
	"strings"
	"testing"

	"github.com/google/go-cmp/cmp"
	"github.com/spf13/cobra"
	"github.com/spf13/pflag"
)

var updateReference = flag.Bool("update-reference", false, "write docs/commands.md anew")

const (
	referencePath = "../../docs/commands.md"
	// What stands above this line is kept as it is.
	referenceMark = "<!-- The rest is made from the commands' help by \"make generate\". -->\n"
)

// leaves yields the commands that do something, in the order of the help.
func leaves(cmd *cobra.Command) iter.Seq[*cobra.Command] {
	return func(yield func(*cobra.Command) bool) {
		if !cmd.HasAvailableSubCommands() {
			yield(cmd)
		}
		for _, sub := range cmd.Commands() {
			if !sub.IsAvailableCommand() || sub.Name() == "completion" {
				continue
			}
			for leaf := range leaves(sub) {
				if !yield(leaf) {
					return
				}
			}
		}
	}
}

func wordsOf(cmd *cobra.Command) string { return strings.TrimPrefix(cmd.CommandPath(), "fabricctl ") }

func writeFlags(page *strings.Builder, flags *pflag.FlagSet) {
	if !flags.HasAvailableFlags() {
		return
	}
	page.WriteString("\n| Flag | Meaning |\n|---|---|\n")
	for line := range strings.Lines(flags.FlagUsages()) {
		name, meaning, _ := strings.Cut(strings.ReplaceAll(strings.TrimSpace(line), "|", `\|`), "  ")
		fmt.Fprintf(page, "| `%s` | %s |\n", name, strings.TrimSpace(meaning))
	}
}

func reference() string {
	root := (&app{format: formatTable}).rootCommand()
	var page, sections strings.Builder
	page.WriteString("\n## Global flags\n")
	writeFlags(&page, root.PersistentFlags())
	page.WriteString("\n## All commands\n\n| Command | Purpose |\n|---|---|\n")
	for _, group := range root.Groups() {
		fmt.Fprintf(&sections, "\n## %s\n", strings.TrimSuffix(group.Title, ":"))
		for _, top := range root.Commands() {
			if top.GroupID != group.ID || top.Hidden {
				continue
			}
			for cmd := range leaves(top) {
				fmt.Fprintf(&page, "| [%s](#%s) | %s |\n", wordsOf(cmd), strings.ReplaceAll(wordsOf(cmd), " ", "-"), cmd.Short)
				about := strings.ReplaceAll(cmd.Long, "\n  ", "\n    ") // Markdown keeps deeper indents as they are
				if about == "" {
					about = cmd.Short + "."
				}
				fmt.Fprintf(&sections, "\n### %s\n\n`%s`\n\n%s\n", wordsOf(cmd), strings.TrimSuffix(cmd.UseLine(), " [flags]"), about)
				writeFlags(&sections, cmd.LocalFlags())
				fmt.Fprintf(&sections, "\n```sh%s\n```\n", strings.ReplaceAll("\n"+cmd.Example, "\n  ", "\n"))
			}
		}
	}
	return page.String() + sections.String()
}

func TestReferenceIsCurrent(t *testing.T) {
	page, err := os.ReadFile(referencePath)
	if err != nil {
		t.Fatal(err)
	}
	preface, made, _ := strings.Cut(string(page), referenceMark)
	if *updateReference {
		if err := os.WriteFile(referencePath, []byte(preface+referenceMark+reference()), 0o644); err != nil {
			t.Fatal(err)
		}
	} else if diff := cmp.Diff(made, reference()); diff != "" {
		t.Errorf("docs/commands.md is out of date; run \"make generate\":\n%s", diff)
	}
}

func TestEveryCommandHasExamplesWithItsOwnFlags(t *testing.T) {
	for cmd := range leaves(new(app).rootCommand()) {
		if !strings.Contains(cmd.Example, cmd.CommandPath()) {
			t.Errorf("%s has no example", cmd.CommandPath())
		}
		for line := range strings.Lines(cmd.Example) {
			_, args, found := strings.Cut(line, cmd.CommandPath()+" ")
			for _, end := range []string{"|", ")", "#", " -- ", "&&", ";"} {
				args, _, _ = strings.Cut(args, end)
			}
			if err := cmd.ParseFlags(strings.Fields(args)); found && err != nil {
				t.Errorf("%s: %v", strings.TrimSpace(line), err)
			}
		}
	}
}
