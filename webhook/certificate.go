package webhook

import (
	"bytes"
	"context"
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"sync/atomic"
	"time"

	"github.com/go-logr/logr"
	admissionv1 "k8s.io/api/admissionregistration/v1"
	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	"sigs.k8s.io/controller-runtime/pkg/client"
)

// +kubebuilder:rbac:groups=admissionregistration.k8s.io,resources=validatingwebhookconfigurations,resourceNames=tenantry,verbs=get;update

const (
	checkInterval = 5 * time.Second
	bundleKey     = "ca.crt"
)

// Certificate is a serving certificate that issues and renews itself. Replicas share it through a Secret, and each
// keeps the webhook configuration's caBundle trusting it.
type Certificate struct {
	// Client must not be cached: the operator may not list Secrets.
	Client        client.Client
	Secret        client.ObjectKey
	Configuration string
	// Hosts are the names and addresses that the API server dials.
	Hosts []string
	Log   logr.Logger

	serving atomic.Pointer[tls.Certificate]
}

// Get is a tls.Config's GetCertificate.
func (c *Certificate) Get(*tls.ClientHelloInfo) (*tls.Certificate, error) {
	if certificate := c.serving.Load(); certificate != nil {
		return certificate, nil
	}
	return nil, errors.New("the webhook's certificate has not been issued yet")
}

// NeedLeaderElection is false, since every replica serves the webhook.
func (*Certificate) NeedLeaderElection() bool { return false }

// Start keeps the certificate current until ctx ends.
func (c *Certificate) Start(ctx context.Context) error {
	for {
		attempt, cancel := context.WithTimeout(ctx, 30*time.Second)
		wait, err := checkInterval, c.Sync(attempt, time.Now())
		cancel()
		if apierrors.IsConflict(err) || apierrors.IsAlreadyExists(err) {
			wait = 100 * time.Millisecond // another replica was first
		} else if err != nil && ctx.Err() == nil {
			c.Log.Error(err, "cannot keep the webhook's certificate current")
		}
		select {
		case <-ctx.Done():
			return nil
		case <-time.After(wait):
		}
	}
}

// Sync issues or renews the certificate if it is time to, and publishes it.
func (c *Certificate) Sync(ctx context.Context, now time.Time) error {
	// Reading the configuration first means that its version guards against publishing an older bundle over a newer.
	var configuration admissionv1.ValidatingWebhookConfiguration
	if err := c.Client.Get(ctx, client.ObjectKey{Name: c.Configuration}, &configuration); client.IgnoreNotFound(err) != nil {
		return fmt.Errorf("read the ValidatingWebhookConfiguration %s: %w", c.Configuration, err)
	}
	certificate, bundle, err := c.current(ctx, now)
	if err != nil {
		return fmt.Errorf("keep the Secret %s: %w", c.Secret, err)
	}
	published := true
	for i := range configuration.Webhooks {
		if trusted := &configuration.Webhooks[i].ClientConfig.CABundle; !bytes.Equal(*trusted, bundle) {
			*trusted, published = bundle, false
		}
	}
	if !published {
		if err := c.Client.Update(ctx, &configuration); err != nil {
			return fmt.Errorf("set the caBundle of %s: %w", c.Configuration, err)
		}
	}
	// After a renewal the old certificate serves for one more round, while API servers learn the new bundle.
	if old := c.serving.Load(); published || old == nil || !bytes.Contains(bundle, encodeCertificate(old.Leaf.Raw)) {
		c.serving.Store(certificate)
	}
	return nil
}

// current returns the certificate in the Secret, after replacing one that will not do, and the bundle to trust.
func (c *Certificate) current(ctx context.Context, now time.Time) (*tls.Certificate, []byte, error) {
	secret := &corev1.Secret{}
	if err := c.Client.Get(ctx, c.Secret, secret); client.IgnoreNotFound(err) != nil {
		return nil, nil, err
	}
	old, err := tls.X509KeyPair(secret.Data[corev1.TLSCertKey], secret.Data[corev1.TLSPrivateKeyKey])
	var previous []byte
	if err == nil {
		if fit(old.Leaf, c.Hosts, now) && len(secret.Data[bundleKey]) > 0 {
			return &old, secret.Data[bundleKey], nil
		}
		previous = encodeCertificate(old.Leaf.Raw)
	}

	certPEM, keyPEM, err := issue(c.Hosts, now)
	if err != nil {
		return nil, nil, err
	}
	bundle := slices.Concat(certPEM, previous)
	secret.Data = map[string][]byte{corev1.TLSCertKey: certPEM, corev1.TLSPrivateKeyKey: keyPEM, bundleKey: bundle}
	if secret.ResourceVersion == "" {
		secret.Namespace, secret.Name, secret.Type = c.Secret.Namespace, c.Secret.Name, corev1.SecretTypeTLS
		secret.Labels = map[string]string{"app.kubernetes.io/managed-by": "tenantry"}
		err = c.Client.Create(ctx, secret)
	} else {
		err = c.Client.Update(ctx, secret)
	}
	if err != nil {
		return nil, nil, err
	}
	c.Log.Info("issued the webhook's certificate", "hosts", c.Hosts)
	certificate, err := tls.X509KeyPair(certPEM, keyPEM)
	return &certificate, bundle, err
}
