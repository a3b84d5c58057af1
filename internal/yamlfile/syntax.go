package yamlfile

import (
	"bytes"
	"errors"
	"io"
	"regexp"
	"sort"
	"strconv"
	"strings"

	"go.yaml.in/yaml/v3"
)

// parse returns the only document that is not empty.
func parse(data []byte) (*yaml.Node, *Problem) {
	documents, err := firstDocuments(data)
	switch {
	case err != nil:
		return nil, syntaxProblem(err, data)
	case len(documents) == 0:
		return nil, problemf(0, "the file is empty")
	case len(documents) > 1:
		return nil, problemf(documents[1].Line, `a second document starts here; remove the "---" or move it to a file of its own`)
	default:
		return documents[0].Content[0], nil
	}
}

// firstDocuments returns up to two documents that are not empty.
func firstDocuments(data []byte) ([]*yaml.Node, error) {
	var documents []*yaml.Node
	for decoder := yaml.NewDecoder(bytes.NewReader(data)); len(documents) < 2; {
		document := new(yaml.Node)
		if err := decoder.Decode(document); errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return nil, err
		}
		if len(document.Content) > 0 && document.Content[0].ShortTag() != "!!null" {
			documents = append(documents, document)
		}
	}
	return documents, nil
}

var syntaxError = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)`)

// slips are common causes of syntax errors, which the parser's own words do not name.
var slips = []struct {
	pattern *regexp.Regexp
	message string
}{
	{regexp.MustCompile(`^ *\t\s*[^\s"{}[\]]`), "this line is indented with a tab; YAML needs spaces"},
	{regexp.MustCompile(`[:-]\x{a0}`), "this line has a no-break space, as text from a web page often does; use a plain space"},
	{regexp.MustCompile("^\\s*```"), "this line is a Markdown fence; remove it"},
	{regexp.MustCompile(`^\s*(//|/\*)`), `a comment starts with "#" here`},
}

func syntaxProblem(err error, data []byte) *Problem {
	match := syntaxError.FindStringSubmatch(err.Error())
	line, _ := strconv.Atoi(match[1])
	cause := match[2]
	if strings.Contains(cause, "exceeded max depth") {
		return tooDeep(line)
	}
	// The search parses the file once for each halving.
	const largestSearched = 256 << 10
	if len(data) <= largestSearched {
		lines := bytes.SplitAfter(data, []byte("\n"))
		line = faultyLine(err, lines)
		// The parser may notice a slip only on the next line.
		for i := line; i >= max(1, line-1); i-- {
			for _, slip := range slips {
				if slip.pattern.Match(lines[i-1]) {
					return problemf(i, "%s", slip.message)
				}
			}
		}
	}
	return problemf(line, "not valid YAML: %s; check the indentation, quotes and brackets here", cause)
}

// faultyLine returns the first line with which the file has its error. The parser itself names the
// line where the enclosing block began, which may be far above.
func faultyLine(fault error, lines [][]byte) int {
	return 1 + sort.Search(len(lines)-1, func(last int) bool {
		_, err := firstDocuments(bytes.Join(lines[:last+1], nil))
		return err != nil && err.Error() == fault.Error()
	})
}
