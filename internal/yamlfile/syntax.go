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
		var content []byte
		if line, content = faultyLine(err, data); bytes.HasPrefix(bytes.TrimLeft(content, " "), []byte("\t")) && data[0] != '{' {
			return problemf(line, "this line is indented with a tab; YAML needs spaces")
		}
	}
	return problemf(line, "not valid YAML: %s; check the indentation, quotes and brackets here", cause)
}

// faultyLine returns the first line with which the file has its error. The parser itself names the
// line where the enclosing block began, which may be far above.
func faultyLine(fault error, data []byte) (number int, content []byte) {
	lines := bytes.SplitAfter(data, []byte("\n"))
	i := sort.Search(len(lines)-1, func(last int) bool {
		_, err := firstDocuments(bytes.Join(lines[:last+1], nil))
		return err != nil && err.Error() == fault.Error()
	})
	return i + 1, lines[i]
}
