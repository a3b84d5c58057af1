// Package pki makes and reads the certificates of a lab or of a lone switch.
//
// A client's name is its certificate's common name, and its role the organizational unit.
package pki

import (
	"crypto"
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"slices"
	"time"

	"github.com/vswitch-fabric/fabric/internal/config"
)

const (
	lifetime  = 10 * 365 * 24 * time.Hour
	clockSkew = 24 * time.Hour
)

// Pair is a certificate and its private key, both in PEM.
type Pair struct{ Cert, Key []byte }

// CA signs certificates.
type CA struct {
	Pair
	cert *x509.Certificate
	key  crypto.Signer
}

// NewCA makes a self-signed CA.
func NewCA(name string) (*CA, error) {
	pair, err := issue(nil, &x509.Certificate{
		Subject:               pkix.Name{CommonName: name + " CA"},
		KeyUsage:              x509.KeyUsageCertSign | x509.KeyUsageCRLSign,
		BasicConstraintsValid: true,
		IsCA:                  true,
		MaxPathLenZero:        true,
	})
	if err != nil {
		return nil, err
	}
	return ParseCA(pair)
}

// ParseCA reads a CA from its certificate and key.
func ParseCA(pair Pair) (*CA, error) {
	parsed, err := tls.X509KeyPair(pair.Cert, pair.Key)
	if err != nil {
		return nil, err
	}
	key, canSign := parsed.PrivateKey.(crypto.Signer)
	if !canSign || !parsed.Leaf.IsCA {
		return nil, errors.New("the certificate is not a CA's")
	}
	return &CA{Pair: pair, cert: parsed.Leaf, key: key}, nil
}

// Server makes a switch's certificate, valid for its name and for each DNS name or address in hosts.
func (ca *CA) Server(name string, hosts ...string) (Pair, error) {
	template := &x509.Certificate{
		Subject:     pkix.Name{CommonName: name},
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth},
	}
	for _, host := range append([]string{name}, hosts...) {
		if ip := net.ParseIP(host); ip != nil {
			template.IPAddresses = append(template.IPAddresses, ip)
		} else if !slices.Contains(template.DNSNames, host) {
			template.DNSNames = append(template.DNSNames, host)
		}
	}
	return issue(ca, template)
}

// Client makes the certificate of a client with the given role.
func (ca *CA) Client(name string, role config.Role) (Pair, error) {
	return issue(ca, &x509.Certificate{
		Subject:     pkix.Name{CommonName: name, OrganizationalUnit: []string{string(role)}},
		KeyUsage:    x509.KeyUsageDigitalSignature,
		ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth},
	})
}

// Vouches reports whether pair is whole, current, signed by the CA and valid for every one of hosts.
func (ca *CA) Vouches(pair Pair, hosts ...string) bool {
	parsed, err := tls.X509KeyPair(pair.Cert, pair.Key)
	if err != nil || parsed.Leaf.CheckSignatureFrom(ca.cert) != nil || time.Now().After(parsed.Leaf.NotAfter) {
		return false
	}
	return !slices.ContainsFunc(hosts, func(host string) bool { return parsed.Leaf.VerifyHostname(host) != nil })
}

// RoleOf returns the role that a client's certificate grants: read-only unless it says admin.
func RoleOf(cert *x509.Certificate) config.Role {
	if slices.Contains(cert.Subject.OrganizationalUnit, string(config.RoleAdmin)) {
		return config.RoleAdmin
	}
	return config.RoleReadOnly
}

// issue makes a key and a certificate for it. With no CA the certificate signs itself.
func issue(ca *CA, template *x509.Certificate) (Pair, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return Pair{}, err
	}
	template.NotBefore, template.NotAfter = time.Now().Add(-clockSkew), time.Now().Add(lifetime)
	if ca == nil {
		ca = &CA{cert: template, key: key}
	}
	cert, err := x509.CreateCertificate(rand.Reader, template, ca.cert, key.Public(), ca.key)
	if err != nil {
		return Pair{}, fmt.Errorf("make a certificate for %q: %w", template.Subject.CommonName, err)
	}
	keyBytes, err := x509.MarshalPKCS8PrivateKey(key)
	if err != nil {
		return Pair{}, err
	}
	return Pair{
		Cert: pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: cert}),
		Key:  pem.EncodeToMemory(&pem.Block{Type: "PRIVATE KEY", Bytes: keyBytes}),
	}, nil
}
