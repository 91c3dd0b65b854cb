// Package pki makes throwaway certificates for tests of TLS on loopback.
package pki

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"net"
	"os"
	"path/filepath"
	"time"
)

// Pair is a certificate with its key, in memory and in files.
type Pair struct {
	tls.Certificate
	CertFile, KeyFile string
}

// NewCA writes a new authority to <name>.crt and <name>.key in dir.
func NewCA(dir, name string) *Pair {
	return issue(dir, &x509.Certificate{Subject: pkix.Name{CommonName: name}, IsCA: true, BasicConstraintsValid: true, KeyUsage: x509.KeyUsageCertSign}, nil)
}

// Issue writes, beside the authority, a certificate that a client or a server on 127.0.0.1 can use.
func (ca *Pair) Issue(name string) *Pair {
	return issue(filepath.Dir(ca.CertFile), &x509.Certificate{
		Subject: pkix.Name{CommonName: name}, IPAddresses: []net.IP{net.IPv4(127, 0, 0, 1)},
		KeyUsage: x509.KeyUsageDigitalSignature, ExtKeyUsage: []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth, x509.ExtKeyUsageClientAuth},
	}, ca)
}

// Client trusts the authority, and shows a certificate unless that is nil.
func (ca *Pair) Client(show *Pair) *tls.Config {
	config := &tls.Config{RootCAs: x509.NewCertPool(), MinVersion: tls.VersionTLS12}
	config.RootCAs.AddCert(ca.Leaf)
	if show != nil {
		// Unlike Certificates, this shows it even to a server that asks for another authority's.
		config.GetClientCertificate = func(*tls.CertificateRequestInfo) (*tls.Certificate, error) { return &show.Certificate, nil }
	}
	return config
}

func issue(dir string, template *x509.Certificate, ca *Pair) *Pair {
	key := must(ecdsa.GenerateKey(elliptic.P256(), rand.Reader))
	template.NotBefore, template.NotAfter = time.Now().Add(-time.Hour), time.Now().Add(24*time.Hour)
	parent, signer := template, any(key)
	if ca != nil {
		parent, signer = ca.Leaf, ca.PrivateKey
	}
	name := filepath.Join(dir, template.Subject.CommonName)
	pair := &Pair{CertFile: name + ".crt", KeyFile: name + ".key"}
	write(pair.KeyFile, "PRIVATE KEY", must(x509.MarshalPKCS8PrivateKey(key)))
	write(pair.CertFile, "CERTIFICATE", must(x509.CreateCertificate(rand.Reader, template, parent, &key.PublicKey, signer)))
	pair.Certificate = must(tls.LoadX509KeyPair(pair.CertFile, pair.KeyFile))
	return pair
}

func write(path, kind string, der []byte) {
	must(0, os.WriteFile(path, pem.EncodeToMemory(&pem.Block{Type: kind, Bytes: der}), 0o600))
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}
