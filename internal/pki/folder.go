package pki

import (
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/vswitch-fabric/fabric/internal/atomicfile"
	"github.com/vswitch-fabric/fabric/internal/config"
)

// folderVersion is the layout of a folder of certificates: NAME.crt and NAME.key in PEM, with the
// CA's named "ca". It stands in the file "version".
const folderVersion = "1"

// CAName is the base name of the CA's files in its folder.
const CAName = "ca"

// Paths returns where a pair with the given base name lies in dir.
func Paths(dir, base string) (cert, key string) {
	return filepath.Join(dir, base+".crt"), filepath.Join(dir, base+".key")
}

// Files returns the paths of a pair, and of the CA's certificate beside it.
func Files(dir, base string) config.TLS {
	var files config.TLS
	files.Cert, files.Key = Paths(dir, base)
	files.CA, _ = Paths(dir, CAName)
	return files
}

// Write stores the pair as base.crt and base.key. Only the owner can read the key.
func (p Pair) Write(dir, base string) error {
	certPath, keyPath := Paths(dir, base)
	// The certificate goes last, so its presence means that the key is there.
	if err := atomicfile.Write(keyPath, p.Key, 0o600); err != nil {
		return err
	}
	return atomicfile.Write(certPath, p.Cert, 0o644)
}

// ReadPair reads what Pair.Write stored.
func ReadPair(dir, base string) (pair Pair, err error) {
	certPath, keyPath := Paths(dir, base)
	if pair.Cert, err = os.ReadFile(certPath); err != nil {
		return Pair{}, err
	}
	pair.Key, err = os.ReadFile(keyPath)
	return pair, err
}

// OpenCA returns the CA in dir. If there is none, it makes one with the given name.
func OpenCA(dir, name string) (*CA, error) {
	if err := openFolder(dir); err != nil {
		return nil, err
	}
	certPath, _ := Paths(dir, CAName)
	if _, err := os.Stat(certPath); errors.Is(err, fs.ErrNotExist) {
		ca, err := NewCA(name)
		if err != nil {
			return nil, err
		}
		return ca, ca.Write(dir, CAName)
	}
	var ca *CA
	pair, err := ReadPair(dir, CAName)
	if err == nil {
		ca, err = ParseCA(pair)
	}
	if err != nil {
		return nil, fmt.Errorf("the CA in %s is damaged: %w; restore it, or remove the folder to get new certificates", dir, err)
	}
	return ca, nil
}

func openFolder(dir string) error {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return err
	}
	path := filepath.Join(dir, "version")
	content, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) {
		return atomicfile.Write(path, []byte(folderVersion+"\n"), 0o644)
	}
	if version := strings.TrimSpace(string(content)); err == nil && version != folderVersion {
		return fmt.Errorf("%s: this release reads version %s, not %q; use the release that wrote it", path, folderVersion, version)
	}
	return err
}

// KeepServer returns the server pair stored as base in dir. It makes and stores a new one if that is
// missing, damaged, expired, another CA's, or not valid for all of hosts.
func (ca *CA) KeepServer(dir, base, name string, hosts ...string) (Pair, error) {
	return ca.keep(dir, base, hosts, func() (Pair, error) { return ca.Server(name, hosts...) })
}

// KeepClient is KeepServer for a client. Its base name and its name are both its role.
func (ca *CA) KeepClient(dir string, role config.Role) (Pair, error) {
	return ca.keep(dir, string(role), nil, func() (Pair, error) { return ca.Client(string(role), role) })
}

func (ca *CA) keep(dir, base string, hosts []string, issue func() (Pair, error)) (Pair, error) {
	if pair, err := ReadPair(dir, base); err == nil && ca.Vouches(pair, hosts...) {
		return pair, nil
	}
	pair, err := issue()
	if err != nil {
		return Pair{}, err
	}
	return pair, pair.Write(dir, base)
}

// ReadPool reads a PEM file of trusted certificates.
func ReadPool(path string) (*x509.CertPool, error) {
	content, err := os.ReadFile(path)
	if err != nil {
		return nil, err
	}
	pool := x509.NewCertPool()
	if !pool.AppendCertsFromPEM(content) {
		return nil, fmt.Errorf("%s holds no certificate; give the CA's certificate in PEM", path)
	}
	return pool, nil
}
