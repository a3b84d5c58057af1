// Package text helps with words that are meant for people.
package text

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"unicode"
)

// Printable escapes whatever in s could steer a terminal or break a line.
func Printable(s string) string {
	var b strings.Builder
	for _, r := range s {
		if unicode.IsGraphic(r) {
			b.WriteRune(r)
		} else {
			b.WriteString(strings.Trim(strconv.QuoteRuneToASCII(r), "'"))
		}
	}
	return b.String()
}

var plainShellWord = regexp.MustCompile(`^[\w@%+=:,./-]+$`)

// ShellWord quotes s for a POSIX shell, if it needs that.
func ShellWord(s string) string {
	if plainShellWord.MatchString(s) {
		return s
	}
	return "'" + strings.ReplaceAll(s, "'", `'\''`) + "'"
}

// Abridge joins the first few words and counts the rest.
func Abridge(words []string, separator string) string {
	const most = 8
	if len(words) <= most {
		return strings.Join(words, separator)
	}
	return fmt.Sprintf("%s and %d more", strings.Join(words[:most-1], separator), len(words)-most+1)
}

// Count returns "1 port" or "2 ports".
func Count[N ~int | ~uint32 | ~uint64](n N, noun string) string {
	switch {
	case n == 1:
		return "1 " + noun
	case strings.HasSuffix(noun, "ch"), strings.HasSuffix(noun, "s"):
		return fmt.Sprintf("%d %ses", n, noun)
	default:
		return fmt.Sprintf("%d %ss", n, noun)
	}
}

// Suggest returns the fix for a word that is not among known: the nearest one, or else a list.
func Suggest(word string, known []string) string {
	const longestList = 12
	if nearest, ok := Nearest(word, known); ok {
		return fmt.Sprintf("did you mean %q?", nearest)
	}
	switch {
	case len(known) == 0:
		return "there are none"
	case len(known) > longestList:
		return fmt.Sprintf("use one of %s, or %d more", strings.Join(known[:longestList], ", "), len(known)-longestList)
	default:
		return "use one of " + strings.Join(known, ", ")
	}
}

// Nearest returns the known word of which word is most likely a misspelling.
func Nearest(word string, known []string) (nearest string, ok bool) {
	const longestWord = 256
	if len(word) > longestWord {
		return "", false
	}
	limit := (len(word) + 1) / 3
	for _, candidate := range known {
		if d := distance(strings.ToLower(word), strings.ToLower(candidate)); d <= limit {
			nearest, ok, limit = candidate, true, d-1
		}
	}
	return nearest, ok
}

// distance counts the insertions, deletions, changes and swaps of neighbours that turn a into b.
func distance(a, b string) int {
	older, previous, row := make([]int, len(b)+1), make([]int, len(b)+1), make([]int, len(b)+1)
	for j := range row {
		row[j] = j
	}
	for i := range len(a) {
		older, previous, row = previous, row, older
		row[0] = i + 1
		for j := range len(b) {
			change := previous[j]
			if a[i] != b[j] {
				change++
			}
			row[j+1] = min(change, previous[j+1]+1, row[j]+1)
			if i > 0 && j > 0 && a[i] == b[j-1] && a[i-1] == b[j] {
				row[j+1] = min(row[j+1], older[j-1]+1)
			}
		}
	}
	return row[len(b)]
}

// Strings returns the values of a string type as plain strings.
func Strings[T ~string](values []T) []string {
	words := make([]string, len(values))
	for i, value := range values {
		words[i] = string(value)
	}
	return words
}
