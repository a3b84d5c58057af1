package atomicfile

import (
	"os"
	"path/filepath"
	"testing"
)

func TestWriteReplacesTheFileAndTheLeftoverOfACrash(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"key", ".key.new"} {
		if err := os.WriteFile(filepath.Join(dir, name), []byte("old and longer"), 0o666); err != nil {
			t.Fatal(err)
		}
	}
	path := filepath.Join(dir, "key")
	if err := Write(path, []byte("new"), 0o600); err != nil {
		t.Fatal(err)
	}
	content, _ := os.ReadFile(path)
	info, _ := os.Stat(path)
	entries, _ := os.ReadDir(dir)
	if string(content) != "new" || info.Mode().Perm() != 0o600 || len(entries) != 1 {
		t.Errorf("content %q, mode %v, folder %v", content, info.Mode(), entries)
	}
}
