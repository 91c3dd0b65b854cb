package controllers

import (
	"context"
	"errors"
	"fmt"
	"slices"

	corev1 "k8s.io/api/core/v1"
	apierrors "k8s.io/apimachinery/pkg/api/errors"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/types"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/internal/store"
)

// secretType marks a Secret as ours. The operator may not read Secrets, but a Secret's type cannot change,
// so the API server itself refuses any write of ours over someone else's.
const secretType corev1.SecretType = "tenantry.dev/client-credentials"

func newSecret(namespace, name string) *corev1.Secret {
	return &corev1.Secret{
		ObjectMeta: metav1.ObjectMeta{Namespace: namespace, Name: name, Labels: map[string]string{"app.kubernetes.io/managed-by": "tenantry"}},
		Type:       secretType,
	}
}

// findSecret gives the UID of our Secret, or nothing if there is none. It learns that from an update that is not carried out.
func (r *accounts) findSecret(ctx context.Context, namespace, name string) (string, error) {
	secret := newSecret(namespace, name)
	err := r.client.Update(ctx, secret, client.DryRunAll)
	if apierrors.IsNotFound(err) {
		return "", nil
	}
	return string(secret.UID), secretError(name, err)
}

// writeSecret creates the Secret or, if delivery has its UID, replaces it. It returns the UID.
func (r *accounts) writeSecret(ctx context.Context, account *v1alpha1.ServiceAccount, delivery store.Delivery, data map[string]string, dryRun bool) (string, error) {
	secret := newSecret(account.Namespace, delivery.SecretName)
	secret.UID, secret.Data = types.UID(delivery.SecretUID), map[string][]byte{}
	secret.OwnerReferences = []metav1.OwnerReference{{
		APIVersion: v1alpha1.GroupVersion.String(), Kind: string(store.KindServiceAccount), Name: account.Name, UID: account.UID, Controller: new(true),
	}}
	for key, value := range data {
		secret.Data[key] = []byte(value)
	}
	writer := r.client
	if dryRun {
		writer = client.NewDryRunClient(writer)
	}
	var err error
	if secret.UID == "" {
		err = writer.Create(ctx, secret)
	} else {
		err = writer.Update(ctx, secret)
	}
	return string(secret.UID), secretError(secret.Name, err)
}

// deleteSecret deletes the very Secret that was delivered, and no later one of its name.
func (r *accounts) deleteSecret(ctx context.Context, namespace string, delivery store.Delivery) error {
	if delivery.SecretUID == "" {
		return nil
	}
	err := r.client.Delete(ctx, newSecret(namespace, delivery.SecretName), client.Preconditions{UID: new(types.UID(delivery.SecretUID))})
	if apierrors.IsNotFound(err) || apierrors.IsConflict(err) {
		return nil
	}
	return secretError(delivery.SecretName, err)
}

func secretError(name string, err error) error {
	if err == nil {
		return nil
	}
	var refusal apierrors.APIStatus
	if apierrors.IsInvalid(err) && errors.As(err, &refusal) && refusal.Status().Details != nil &&
		slices.ContainsFunc(refusal.Status().Details.Causes, func(c metav1.StatusCause) bool { return c.Field == "type" }) {
		return stalled(v1alpha1.ReasonConflict, "The Secret %s exists and is not Tenantry's, so it is left alone. Delete it, or change spec.secretName.", name)
	}
	return fmt.Errorf("write the Secret %s: %w", name, err)
}
