package store

import (
	"cmp"
	"context"
	"fmt"
	"strings"
	"time"

	"github.com/jackc/pgx/v5"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
	"tenantry.dev/tenantry/internal/model"
)

// Account is what a ServiceAccount has beside its spec.
type Account struct {
	// ClientID is the account's UID in a snapshot, which its tokens bind to.
	ClientID string `json:"clientID"`
	// Origin is the UID of the CRD. It tells an account that was deleted from one that vanished with its cluster.
	Origin      string       `json:"origin"`
	Credentials []Credential `json:"credentials,omitempty"`
	Delivery    Delivery     `json:"delivery,omitzero"`
}

// Delivery describes the Secret as the operator last wrote it, since it cannot read it back.
type Delivery struct {
	SecretName string `json:"secretName"`
	SecretUID  string `json:"secretUID"`
	OwnerUID   string `json:"ownerUID"`
	TokenURL   string `json:"tokenURL"`
	APIKey     bool   `json:"apiKey"`
	// Rotation is the value of the rotate annotation that it answers.
	Rotation string `json:"rotation"`
}

// Credential is the hash of one secret.
type Credential struct {
	Kind    model.CredentialKind `json:"kind"`
	Hash    []byte               `json:"hash"`
	Created time.Time            `json:"created"`
	// Retires is the end of its grace, once it has been rotated out.
	Retires time.Time `json:"retires,omitzero"`
	// Pending is set until it is known to be in the Secret.
	Pending bool `json:"pending,omitempty"`
}

// Expires is when the credential stops working, or zero for never.
func (c Credential) Expires(s spec.ServiceAccount) time.Time {
	ttl := s.SecretTTL.Or(0)
	if end := c.Created.Add(ttl); ttl > 0 && (c.Retires.IsZero() || end.Before(c.Retires)) {
		return end
	}
	return c.Retires
}

// AccountName is the last part of an account's principal.
func AccountName(key string, s spec.ServiceAccount) string {
	_, name, _ := strings.Cut(key, "/")
	return cmp.Or(s.Name, name)
}

// RecordDelivery stores a change to an account that servers need not hear of.
func RecordDelivery(ctx context.Context, db DB, key string, account *Account) error {
	_, err := db.Exec(ctx, "UPDATE tenantry.objects SET account = $3 WHERE kind = $1 AND key = $2", KindServiceAccount, key, account)
	return err
}

func scanAccount(row pgx.CollectableRow) (model.Account, error) {
	o, err := scanObject[spec.ServiceAccount](row)
	if err != nil {
		return model.Account{}, err
	}
	if o.Account == nil {
		return model.Account{}, fmt.Errorf("the account %s has no client id", o.Key)
	}
	account := model.Account{UID: o.Account.ClientID, TenantID: o.TenantID, Name: AccountName(o.Key, o.Spec), Object: o.Key, Spec: o.Spec}
	for _, c := range o.Account.Credentials {
		account.Credentials = append(account.Credentials,
			model.Credential{Kind: c.Kind, Hash: c.Hash, Created: c.Created, Expires: c.Expires(o.Spec)})
	}
	return account, nil
}
