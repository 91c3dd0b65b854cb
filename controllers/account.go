package controllers

import (
	"context"
	"errors"

	"sigs.k8s.io/controller-runtime/pkg/manager"

	"tenantry.dev/tenantry/api/v1alpha1"
	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/internal/credential"
	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/internal/store"
)

type accountRow = store.Object[spec.ServiceAccount]

// accounts reconciles ServiceAccount objects.
type accounts struct{ child[spec.ServiceAccount] }

func controlAccounts(mgr manager.Manager, o *operator) error {
	r := &accounts{}
	r.child = child[spec.ServiceAccount]{
		operator: o,
		tenantOf: func(s spec.ServiceAccount) string { return s.Tenant },
		claims:   accountClaims,
		restrict: func(inForce *spec.ServiceAccount, want spec.ServiceAccount) {
			inForce.Disabled = inForce.Disabled || want.Disabled
		},
		prepare:  r.prepareRow,
		vanished: r.retire,
	}
	return control(mgr, o, store.KindServiceAccount, r.reconcile, r.gone)
}

func (r *accounts) reconcile(ctx context.Context, p *pass, account *v1alpha1.ServiceAccount) error {
	if account.DeletionTimestamp != nil {
		return r.gone(ctx, p)
	}
	row, err := r.sync(ctx, p, manifest[spec.ServiceAccount]{
		account, account.Spec, &account.Status.Binding, model.ValidateAccount(account.Name, account.Spec)})
	if row == nil || errors.Is(err, errPaused) {
		return err
	}
	account.Status.Principal = model.AccountSubject(row.Spec.Tenant, store.AccountName(row.Key, row.Spec))
	account.Status.ClientID = row.Account.ClientID
	// A leaked secret must be rotatable even while an edit is broken, so this works on the version in force.
	secretErr := r.deliver(ctx, p, account, row)
	return worst(err, secretErr, showSecrets(p, account, row), r.awaitRoles(ctx, p, row.TenantID, row.Spec.Roles))
}

func accountClaims(row accountRow) []store.Claim {
	name := store.AccountName(row.Key, row.Spec)
	claims := []store.Claim{{Scope: "account/" + row.TenantID, Key: name, What: "the principal " + model.AccountSubject(row.Spec.Tenant, name)}}
	if secret := row.Spec.SecretName; secret != "" {
		claims = append(claims, store.Claim{Scope: "secret/" + nameOf(row.Key).Namespace, Key: secret, What: "the Secret " + secret})
	}
	return claims
}

// prepareRow gives a row its client id. Tokens bind to that id, so it lasts only as long as the principal does.
func (r *accounts) prepareRow(ctx context.Context, old, next *accountRow) error {
	if name := next.Spec.SecretName; name != "" && (old == nil || old.Spec.SecretName != name) {
		if _, err := r.findSecret(ctx, nameOf(next.Key).Namespace, name); err != nil {
			return err
		}
	}
	samePrincipal := old != nil && old.Account != nil && old.TenantID == next.TenantID &&
		store.AccountName(old.Key, old.Spec) == store.AccountName(next.Key, next.Spec)
	if samePrincipal && old.UID == next.UID {
		next.Account = dropUnwanted(*old.Account, next.Spec)
		return nil
	}
	origin, err := r.liveCRD(ctx, "serviceaccounts")
	if err != nil {
		return err
	}
	account := store.Account{ClientID: credential.NewClientID()}
	if samePrincipal && old.Account.Origin != origin {
		// The old object went with its CRD or its cluster, and nobody meant to delete the account.
		account = *old.Account
	} else if old != nil && old.Account != nil {
		// Only the Secret carries over, so that it is replaced or deleted.
		account.Delivery.SecretName, account.Delivery.SecretUID = old.Account.Delivery.SecretName, old.Account.Delivery.SecretUID
	}
	account.Origin = origin
	next.Account = dropUnwanted(account, next.Spec)
	return nil
}

// retire stops the access of an account whose object is gone, and keeps its row only if its CRD went too.
func (r *accounts) retire(ctx context.Context, p *pass, row *accountRow) error {
	origin, err := r.liveCRD(ctx, "serviceaccounts")
	if err != nil {
		return err
	}
	if row.Account == nil {
		return r.remove(ctx, p, row)
	}
	if origin == row.Account.Origin {
		if err := r.remove(ctx, p, row); err != nil {
			return err
		}
		return r.deleteSecret(ctx, nameOf(row.Key).Namespace, row.Account.Delivery)
	}
	orphan := *row
	orphan.Orphaned = true
	return r.write(ctx, p.target, func(c *change) error {
		if err := store.PutObject(ctx, c.Tx, orphan, nil); err != nil {
			return err
		}
		return r.record(ctx, c, row, &orphan, "orphaned")
	})
}
