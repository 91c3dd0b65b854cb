package spine

import (
	"fmt"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/kms"
	"github.com/aws/aws-sdk-go-v2/service/s3"

	"tenantry.dev/tenantry/hack/stack/cloud"
	"tenantry.dev/tenantry/hack/stack/issuer"
)

func TestEachTenantHasItsOwnKeyAndPrefix(t *testing.T) {
	withModel(t)
	keys := map[string]bool{}
	for name, id := range map[string]string{"north": northID, "south": southID} {
		alias, prefix := "alias/tenantry-"+name, "tenants/"+id+"/"
		key, err := s.Cloud.KMSClient().DescribeKey(t.Context(), &kms.DescribeKeyInput{KeyId: &alias})
		check(t, err)
		keys[*key.KeyMetadata.Arn] = true
		rotation, err := s.Cloud.KMSClient().GetKeyRotationStatus(t.Context(), &kms.GetKeyRotationStatusInput{KeyId: key.KeyMetadata.Arn})
		check(t, err)
		objects, err := s.Cloud.S3Client().ListObjectsV2(t.Context(), &s3.ListObjectsV2Input{Bucket: aws.String(cloud.Bucket), Prefix: &prefix})
		check(t, err)
		if !rotation.KeyRotationEnabled || len(objects.Contents) != 1 {
			t.Errorf("%s: rotation is %v, and the prefix holds %d objects", name, rotation.KeyRotationEnabled, len(objects.Contents))
		}
		got, err := s.Kube.Kubectl("get", "tten", name, "-o", "jsonpath={.status.id} {.status.keyAlias} {.status.keyARN} {.status.storagePrefix}")
		if want := strings.Join([]string{id, alias, *key.KeyMetadata.Arn, prefix}, " "); got != want {
			t.Errorf("%s's status is %q (%v), want %q", name, got, err, want)
		}
	}
	if len(keys) != 2 {
		t.Error("two tenants share a key")
	}
}

// One token throughout, so that each answer after the first comes from the cache of verified tokens.
func TestEditsReachDecisions(t *testing.T) {
	withModel(t)
	tenant := func(spec string) string {
		return "apiVersion: tenantry.dev/v1alpha1\nkind: Tenant\nmetadata: {name: east}\nspec: {id: east-1, " + spec + "}"
	}
	const member = "members: [{subject: eve, roles: [note_reader]}]"
	eve := token(issuer.Claims{"sub": "eve", "tid": "east", "roles": nil})
	expect := func(when, want string) {
		t.Helper()
		if got := s.ForwardAuth(t, eve, "GET", "/notes"); fmt.Sprint(got.Status, " ", got.Code()) != want {
			t.Errorf("%s: got %s, want %s", when, got, want)
		}
	}
	expect("before the tenant", "403 TENANT_NOT_MAPPED")
	s.Apply(t, tenant("")+`
---
apiVersion: tenantry.dev/v1alpha1
kind: TenantIdentity
metadata: {name: east}
spec: {tenant: east, issuer: $ISSUER, audiences: [api://test], match: {claim: tid, value: east}}`)
	expect("with no role", "403 INSUFFICIENT_ROLE")
	s.Apply(t, tenant(member))
	expect("as a member", "200 ")
	s.Apply(t, tenant(member+", state: Suspended"))
	expect("suspended", "403 TENANT_SUSPENDED")
	s.Apply(t, tenant(member))
	expect("resumed", "200 ")
	_, err := s.Kube.Kubectl("delete", "tten", "east")
	check(t, err)
	s.Sync(t)
	expect("deleted", "403 TENANT_NOT_MAPPED")
}

func TestTheWebhookNamesTheFieldAtFault(t *testing.T) {
	err := s.Kube.Apply(`
apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata: {name: cycle, namespace: tenantry-system}
spec:
  roles: [{name: hen, inherits: [egg]}, {name: egg, inherits: [hen]}]`)
	if err == nil || !strings.Contains(err.Error(), "spec.roles[") {
		t.Errorf("got %v, want a refusal that names spec.roles", err)
	}
}
