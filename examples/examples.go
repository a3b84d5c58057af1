// Package examples holds the lab files that are built into fabricctl.
package examples

import (
	"embed"
	"io/fs"
	"strings"
)

// FS holds each example as NAME.yaml.
//
//go:embed *.yaml
var FS embed.FS

// Names returns the names of the examples in order.
func Names() []string {
	files, _ := fs.Glob(FS, "*.yaml") // fails only on a malformed pattern
	for i := range files {
		files[i] = strings.TrimSuffix(files[i], ".yaml")
	}
	return files
}

// Read returns the lab file of an example.
func Read(name string) (data []byte, ok bool) {
	data, err := FS.ReadFile(name + ".yaml")
	return data, err == nil
}

// Summary returns the first sentence of the comment that opens an example.
func Summary(name string) string {
	data, _ := Read(name)
	line, _, _ := strings.Cut(string(data), "\n")
	sentence, _, _ := strings.Cut(strings.TrimPrefix(line, "# "), ". ")
	return strings.TrimSuffix(sentence, ".")
}
