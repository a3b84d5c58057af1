package cli

import (
	"bytes"
	"cmp"
	"fmt"
	"io"
	"os"
	"strings"
	"text/tabwriter"

	"golang.org/x/term"

	"github.com/vswitch-fabric/fabric/internal/text"
)

// page lays out lines and tables for people. Whatever it is given stays text on a terminal.
type page struct {
	colour bool
	buffer bytes.Buffer
	table  *tabwriter.Writer // nil between tables
}

// linef adds a line, which ends any table. Arguments may be styled.
func (p *page) linef(format string, args ...any) {
	p.endTable()
	safe := make([]any, len(args))
	for i, arg := range args {
		safe[i] = argument{arg, p.colour}
	}
	fmt.Fprintf(&p.buffer, format+"\n", safe...)
}

// header starts a table.
func (p *page) header(titles ...string) {
	p.endTable()
	cells := make([]any, len(titles))
	for i, title := range titles {
		cells[i] = bold(title)
	}
	p.row(cells...)
}

// row adds a row to the table. Cells may be styled.
func (p *page) row(cells ...any) {
	if p.table == nil {
		p.table = tabwriter.NewWriter(&p.buffer, 0, 0, 2, ' ', 0)
	}
	texts := make([]string, len(cells))
	for i, cell := range cells {
		s, ok := cell.(styled)
		if !ok {
			s = plain(cell)
		}
		// Every style is equally long, so that the columns stay aligned in colour.
		texts[i] = s.render("%v", p.colour)
	}
	fmt.Fprintln(p.table, strings.Join(texts, "\t"))
}

func (p *page) endTable() {
	if p.table != nil {
		_ = p.table.Flush() // a buffer takes everything
		p.table = nil
	}
}

// bytes returns the page, without the padding that empty cells leave at the ends of lines.
func (p *page) bytes() []byte {
	p.endTable()
	out := make([]byte, 0, p.buffer.Len())
	for line := range bytes.Lines(p.buffer.Bytes()) {
		out = append(append(out, bytes.TrimRight(line, " \n")...), '\n')
	}
	return out
}

// argument formats a value as fmt would, and then makes it printable.
type argument struct {
	value  any
	colour bool
}

func (a argument) Format(f fmt.State, verb rune) {
	s, isStyled := a.value.(styled)
	if !isStyled {
		s = plain(a.value)
	}
	fmt.Fprint(f, s.render(fmt.FormatString(f, verb), a.colour && isStyled))
}

// styled is a value with a look that only a terminal shows.
type styled struct {
	value any
	code  string // an SGR parameter of two digits
}

func plain(value any) styled  { return styled{value, "00"} }
func bold(value any) styled   { return styled{value, "01"} }
func dim(value any) styled    { return styled{value, "02"} }
func red(value any) styled    { return styled{value, "31"} }
func green(value any) styled  { return styled{value, "32"} }
func yellow(value any) styled { return styled{value, "33"} }

// String returns the value without its look.
func (s styled) String() string { return fmt.Sprint(s.value) }

func (s styled) render(format string, colour bool) string {
	printable := text.Printable(fmt.Sprintf(format, s.value))
	if !colour {
		return printable
	}
	return "\x1b[" + s.code + "m" + printable + "\x1b[0m"
}

// paint renders s for w.
func paint(w io.Writer, s styled) string { return s.render("%v", takesColour(w)) }

// orDash stands in for an empty cell, so that every row has the same number of words.
func orDash(s string) string { return cmp.Or(s, "-") }

const eraseLine = "\r\x1b[K"

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func takesColour(w io.Writer) bool {
	return isTerminal(w) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
}

func terminalWidth(w io.Writer) int {
	if file, ok := w.(*os.File); ok {
		if width, _, err := term.GetSize(int(file.Fd())); err == nil && width > 0 {
			return width
		}
	}
	return 80
}
