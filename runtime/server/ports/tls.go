package ports

import (
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"os"
	"slices"
	"sync"

	"github.com/go-logr/logr"

	"tenantry.dev/tenantry/internal/textfile"
)

const maxPEM = 4 << 20

// TLSFiles name a port's certificate and, if clients must show one too, who signs theirs.
type TLSFiles struct {
	Cert, Key, ClientCA string
	// ClientNames, when set, admit only a client certificate with one of them as common name, DNS name or URI.
	ClientNames []string
}

// Config gives nil when no file is named. The files are read again when they change; while they do not fit together,
// as in the middle of a renewal, the last good ones stay in use.
func (f TLSFiles) Config(log logr.Logger) (*tls.Config, error) {
	switch {
	case len(f.ClientNames) > 0 && f.ClientCA == "":
		return nil, errors.New("client names need a client CA")
	case f.Cert == "" && f.Key == "" && f.ClientCA == "":
		return nil, nil
	case f.Cert == "" || f.Key == "":
		return nil, errors.New("TLS needs both a certificate and its key")
	}
	stamp := f.stamp()
	current, err := f.load()
	if err != nil {
		return nil, err
	}
	var mutex sync.Mutex
	return &tls.Config{MinVersion: tls.VersionTLS12, GetConfigForClient: func(*tls.ClientHelloInfo) (*tls.Config, error) {
		mutex.Lock()
		defer mutex.Unlock()
		if now := f.stamp(); now != stamp {
			stamp = now
			if next, err := f.load(); err != nil {
				log.Error(err, "keeping the last good certificate")
			} else {
				current = next
			}
		}
		return current, nil
	}}, nil
}

// stamp changes when any of the files does.
func (f TLSFiles) stamp() (stamp string) {
	for _, path := range []string{f.Cert, f.Key, f.ClientCA} {
		if info, err := os.Stat(path); err == nil {
			stamp += fmt.Sprintln(info.ModTime().UnixNano(), info.Size())
		}
	}
	return stamp
}

func (f TLSFiles) load() (*tls.Config, error) {
	cert, certErr := textfile.Read(f.Cert, maxPEM)
	key, keyErr := textfile.Read(f.Key, maxPEM)
	if err := errors.Join(certErr, keyErr); err != nil {
		return nil, err
	}
	pair, err := tls.X509KeyPair(cert, key)
	if err != nil {
		return nil, fmt.Errorf("%s and %s: %w", f.Cert, f.Key, err)
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12, Certificates: []tls.Certificate{pair}}
	if f.ClientCA == "" {
		return config, nil
	}
	authorities, err := textfile.Read(f.ClientCA, maxPEM)
	if err != nil {
		return nil, err
	}
	config.ClientAuth, config.ClientCAs, config.VerifyConnection = tls.RequireAndVerifyClientCert, x509.NewCertPool(), f.admit
	if !config.ClientCAs.AppendCertsFromPEM(authorities) {
		return nil, fmt.Errorf("%s holds no PEM certificate", f.ClientCA)
	}
	return config, nil
}

func (f TLSFiles) admit(state tls.ConnectionState) error {
	if len(f.ClientNames) == 0 {
		return nil
	}
	leaf := state.PeerCertificates[0] // RequireAndVerifyClientCert has run.
	names := append([]string{leaf.Subject.CommonName}, leaf.DNSNames...)
	for _, uri := range leaf.URIs {
		names = append(names, uri.String())
	}
	if !slices.ContainsFunc(names, func(name string) bool { return name != "" && slices.Contains(f.ClientNames, name) }) {
		return fmt.Errorf("the client certificate for %q has none of the allowed names", names)
	}
	return nil
}
