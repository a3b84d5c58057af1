package pki

import (
	"bytes"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/vswitch-fabric/fabric/internal/config"
)

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

// versionOneFolder lays out a CA as version 1 did, without this package, and keeps keys out of git.
func versionOneFolder(t *testing.T) (dir string, cert []byte) {
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template := &x509.Certificate{
		Subject: pkix.Name{CommonName: "old CA"}, NotAfter: time.Now().Add(time.Hour),
		IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign,
	}
	cert = pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: must(x509.CreateCertificate(rand.Reader, template, template, key.Public(), key))})
	dir = t.TempDir()
	write(t, dir, "version", []byte("1\n"))
	write(t, dir, "ca.crt", cert)
	write(t, dir, "ca.key", pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: must(x509.MarshalPKCS8PrivateKey(key))}))
	return dir, cert
}

func write(t *testing.T, dir, name string, content []byte) {
	t.Helper()
	if err := os.WriteFile(filepath.Join(dir, name), content, 0o600); err != nil {
		t.Fatal(err)
	}
}

func TestVersionOneFolderOpens(t *testing.T) {
	dir, cert := versionOneFolder(t)
	ca := must(OpenCA(dir, "new"))
	if !bytes.Equal(ca.Cert, cert) || !ca.Vouches(must(ca.Server("s1")), "s1") {
		t.Error("the stored CA was not the one that signed")
	}
}

func TestFolderThatCannotBeReadIsLeftAlone(t *testing.T) {
	for file, want := range map[string]string{"version": "use the release that wrote it", "ca.key": "is damaged"} {
		dir, cert := versionOneFolder(t)
		write(t, dir, file, []byte("2\n"))
		if _, err := OpenCA(dir, "new"); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("with a bad %s: %v", file, err)
		}
		if !bytes.Equal(must(os.ReadFile(filepath.Join(dir, "ca.crt"))), cert) {
			t.Errorf("a bad %s cost the CA", file)
		}
	}
}

func TestServerCertificateIsKeptWhileItServes(t *testing.T) {
	dir := t.TempDir()
	ca := must(OpenCA(dir, "lab"))
	first := must(ca.KeepServer(dir, "s1", "s1", "127.0.0.1"))
	if again := must(ca.KeepServer(dir, "s1", "s1", "127.0.0.1")); !bytes.Equal(again.Cert, first.Cert) {
		t.Error("a good certificate was replaced")
	}
	if moved := must(ca.KeepServer(dir, "s1", "s1", "192.0.2.1")); !ca.Vouches(moved, "s1", "192.0.2.1") {
		t.Error("the certificate does not cover the new address")
	}
	if must(NewCA("lab")).Vouches(first) {
		t.Error("another CA of the same name vouches for it")
	}
	if mode := must(os.Stat(filepath.Join(dir, "s1.key"))).Mode().Perm(); mode != 0o600 {
		t.Errorf("the key has mode %v", mode)
	}
}

func TestOnlyAnAdminCertificateGrantsAdmin(t *testing.T) {
	ca := must(NewCA("lab"))
	for role, want := range map[config.Role]config.Role{"admin": config.RoleAdmin, "read-only": config.RoleReadOnly, "sales": config.RoleReadOnly} {
		block, _ := pem.Decode(must(ca.Client("admin", role)).Cert)
		if got := RoleOf(must(x509.ParseCertificate(block.Bytes))); got != want {
			t.Errorf("unit %q grants %s", role, got)
		}
	}
}
