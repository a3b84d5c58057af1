package cli

import (
	"fmt"
	"strings"

	"github.com/spf13/cobra"

	"github.com/vswitch-fabric/fabric/internal/text"
)

// operand is one word after the command's name in its Use line, such as HOST, [SWITCH] or PATH...
type operand struct {
	name               string
	optional, repeated bool
}

// operandsOf reads the Use line up to its first flag.
func operandsOf(cmd *cobra.Command) []operand {
	var operands []operand
	for _, word := range strings.Fields(cmd.Use)[1:] {
		if strings.HasPrefix(strings.TrimPrefix(word, "["), "-") {
			break
		}
		o := operand{name: strings.ReplaceAll(word, "...", ""), repeated: strings.Contains(word, "...")}
		if name, ok := strings.CutPrefix(o.name, "["); ok {
			o.name, o.optional = strings.TrimSuffix(name, "]"), true
		}
		operands = append(operands, o)
	}
	return operands
}

// operandAt returns the operand that the argument with the given index stands for.
func operandAt(operands []operand, index int) (operand, bool) {
	if index < len(operands) {
		return operands[index], true
	}
	if last := len(operands) - 1; last >= 0 && operands[last].repeated {
		return operands[last], true
	}
	return operand{}, false
}

// countOperands checks the number of arguments against the Use line.
func countOperands(cmd *cobra.Command, args []string) error {
	operands := operandsOf(cmd)
	if len(args) < len(operands) && !operands[len(args)].optional {
		return fmt.Errorf("%s is missing", operands[len(args)].name)
	}
	for i, arg := range args {
		if _, ok := operandAt(operands, i); !ok {
			return fmt.Errorf("%q is one argument too many", arg)
		}
	}
	return nil
}

// completeOperand completes the next argument by its name in the Use line.
func (a *app) completeOperand(cmd *cobra.Command, args []string, prefix string) ([]string, cobra.ShellCompDirective) {
	next, ok := operandAt(operandsOf(cmd), len(args))
	if !ok {
		return nil, cobra.ShellCompDirectiveNoFileComp
	}
	var words []string
	directive := cobra.ShellCompDirectiveNoFileComp
	for kind := range strings.SplitSeq(strings.Replace(next.name, "SWITCH[:PORT]", "SWITCH|SWITCH:PORT", 1), "|") {
		if kind == "FILE" {
			directive = cobra.ShellCompDirectiveDefault
		}
		for _, word := range a.wordsFor(cmd.Context(), kind) {
			if strings.HasPrefix(word, prefix) {
				words = append(words, word)
			}
		}
	}
	return words, directive
}

// completeFlag offers fixed words as the values of one of cmd's flags.
func completeFlag(cmd *cobra.Command, flag string, words ...string) {
	if err := cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(words, cobra.ShellCompDirectiveNoFileComp)); err != nil {
		panic(err) // the flag's name is misspelt in this package
	}
}

// parsed is a flag whose value comes from a parser, so that a bad value is a usage error.
type parsed[T comparable] struct {
	value *T
	kind  string
	parse func(string) (T, error)
}

// parsedFlag returns a value for Flags().Var. The help shows kind as the flag's argument.
func parsedFlag[T comparable](value *T, kind string, parse func(string) (T, error)) *parsed[T] {
	return &parsed[T]{value, kind, parse}
}

func (p *parsed[T]) Type() string { return p.kind }

func (p *parsed[T]) Set(s string) (err error) {
	*p.value, err = p.parse(s)
	return err
}

func (p *parsed[T]) String() string {
	var zero T
	if *p.value == zero {
		return ""
	}
	return fmt.Sprint(*p.value)
}

// choiceFlag adds a flag that takes one of a few words, in any letter case, and completes them.
func choiceFlag[T ~string](cmd *cobra.Command, value *T, name, usage string, choices ...T) {
	words := text.Strings(choices)
	parse := func(s string) (T, error) { return choose(s, choices...) }
	cmd.Flags().Var(parsedFlag(value, strings.Join(words, "|"), parse), name, usage)
	completeFlag(cmd, name, words...)
}

// choose returns the choice that word spells.
func choose[T ~string](word string, choices ...T) (T, error) {
	for _, choice := range choices {
		if strings.EqualFold(word, string(choice)) {
			return choice, nil
		}
	}
	return "", fmt.Errorf("use one of %s", strings.Join(text.Strings(choices), ", "))
}
