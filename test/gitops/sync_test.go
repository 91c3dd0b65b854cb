package gitops

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"testing"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/kms"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/fluxcd/pkg/ssa"
	"github.com/google/go-cmp/cmp"
	"k8s.io/apimachinery/pkg/apis/meta/v1/unstructured"

	"tenantry.dev/tenantry/hack/stack"
	"tenantry.dev/tenantry/hack/stack/cloud"
	"tenantry.dev/tenantry/hack/stack/issuer"
	"tenantry.dev/tenantry/hack/stack/postgres"
)

func repository(t *testing.T) objects {
	t.Helper()
	all := slices.Concat(kustomize(t, "repository/policies"), kustomize(t, "repository/tenants"))
	stack.UseIssuer(all, func(identity string) string { return s.Issuer.URL + "/" + identity })
	return all
}

func TestFluxAppliesTheInstallOnceAndKeepsItsCRDs(t *testing.T) {
	f := newFlux(t)
	// Not the webhook's Service and configuration, which the stack points at loopback.
	install := slices.DeleteFunc(kustomize(t, "repository/install"), func(object *unstructured.Unstructured) bool {
		return object.GetName() == "tenantry-webhook" || object.GetKind() == "ValidatingWebhookConfiguration"
	})
	f.apply(install)
	expectUnchanged(t, f.apply(install))

	precious := slices.DeleteFunc(install, func(object *unstructured.Unstructured) bool {
		return object.GetKind() != "CustomResourceDefinition" && object.GetKind() != "Namespace"
	})
	pruning := ssa.DefaultDeleteOptions()
	pruning.Exclusions = map[string]string{"kustomize.toolkit.fluxcd.io/prune": "disabled"}
	changes, err := f.DeleteAll(t.Context(), precious, pruning)
	check(t, err)
	if kept := slices.DeleteFunc(changes.Entries, func(entry ssa.ChangeSetEntry) bool { return entry.Action != ssa.SkippedAction }); len(kept) != 5 {
		t.Errorf("pruning the install kept %v, want the four CRDs and the namespace", kept)
	}
}

func TestFluxSyncsAndPrunes(t *testing.T) {
	sets := map[string]func(*testing.T) objects{"repository": repository}
	for _, name := range []string{"dispatch", "projects", "supply-chain"} {
		sets[name] = func(t *testing.T) objects {
			all, err := s.Example(name, func(string) string { return s.Issuer.URL })
			check(t, err)
			return all
		}
	}
	for name, load := range sets {
		t.Run(name, func(t *testing.T) {
			f, all := newFlux(t), load(t)
			f.sync(all)
			newArgo(t).expect(f, ours(all), healthy)
			expectUnchanged(t, f.apply(all))

			// Parents first is the order that a finalizer waiting for children would hang on.
			slices.SortStableFunc(all, func(a, b *unstructured.Unstructured) int { return rank(a) - rank(b) })
			purgeOnDelete(t, f, all)
			f.prune(all)
			random := rand.New(rand.NewPCG(1, 2))
			for range 2 {
				f.sync(all)
				random.Shuffle(len(all), func(i, j int) { all[i], all[j] = all[j], all[i] })
				f.prune(all)
			}
		})
	}
}

func rank(object *unstructured.Unstructured) int {
	if object.GetKind() == "Tenant" {
		return 0
	}
	return 1
}

// purgeOnDelete frees the tenants' names when they are pruned, for the next set that uses them.
func purgeOnDelete(t *testing.T, f flux, all objects) {
	t.Helper()
	for _, object := range all {
		if object.GetKind() == "Tenant" {
			object.SetAnnotations(map[string]string{"tenantry.dev/confirm-purge": object.GetName()})
			check(t, unstructured.SetNestedField(object.Object, "Delete", "spec", "deletionPolicy"))
		}
	}
	f.sync(all)
}

func expectUnchanged(t *testing.T, changes *ssa.ChangeSet) {
	t.Helper()
	for _, entry := range changes.Entries {
		if entry.Action != ssa.UnchangedAction {
			t.Errorf("a second apply: %s", entry)
		}
	}
}

func TestLosingKubernetesLosesNothing(t *testing.T) {
	s.DB.Exec(t, postgres.Operator, "CREATE TABLE orders (tenant_id uuid NOT NULL); GRANT SELECT ON orders TO app")
	all := append(repository(t), parse(t, `
apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata: {name: tables, namespace: tenantry-system}
spec: {database: {roles: [app], tables: [{name: public.orders}]}}`)...)
	// The hardest case: no id in Git, and manifests that ask for a purge on deletion.
	for _, object := range all {
		unstructured.RemoveNestedField(object.Object, "spec", "id")
	}
	purgeOnDelete(t, newFlux(t), all)
	s.DB.Exec(t, postgres.Superuser, "INSERT INTO orders SELECT id::uuid FROM tenantry.tenants WHERE name IN ('initech', 'umbrella')")
	before := holdings(t, all)

	for _, disaster := range []struct {
		name    string
		strikes func() error
	}{
		{"the CRDs are deleted", func() error {
			if _, err := s.Kube.Kubectl("delete", "customresourcedefinitions", "--all", "--timeout=3m"); err != nil {
				return err
			}
			if err := s.Install(); err != nil {
				return err
			}
			return s.WaitForWebhook()
		}},
		{"the cluster is replaced", s.ReplaceCluster},
	} {
		t.Log(disaster.name)
		check(t, disaster.strikes())
		newFlux(t).sync(all)
		if diff := cmp.Diff(before, holdings(t, all)); diff != "" {
			t.Errorf("after %s (-before +after):\n%s", disaster.name, diff)
		}
	}
	newFlux(t).prune(all)
}

// holdings describes, for each tenant, its id, key, objects and rows, and whether its user gets in.
func holdings(t *testing.T, all objects) map[string]string {
	t.Helper()
	f, held := newFlux(t), map[string]string{}
	for _, object := range all {
		if object.GetKind() != "Tenant" {
			continue
		}
		live, err := f.get(object)
		check(t, err)
		field := func(name string) string {
			value, _, _ := unstructured.NestedString(live.Object, "status", name)
			return value
		}
		key, err := s.Cloud.KMSClient().DescribeKey(t.Context(), &kms.DescribeKeyInput{KeyId: aws.String(field("keyAlias"))})
		check(t, err)
		marker, err := s.Cloud.S3Client().HeadObject(t.Context(), &s3.HeadObjectInput{Bucket: aws.String(cloud.Bucket), Key: aws.String(field("storagePrefix") + ".tenantry")})
		check(t, err)
		var rows int
		check(t, s.DB.Conn(t, postgres.Superuser).QueryRow(t.Context(), "SELECT count(*) FROM orders WHERE tenant_id::text = $1", field("id")).Scan(&rows))
		answer := s.ForwardAuth(t, s.Issuer.Mint(issuer.Claims{"iss": s.Issuer.URL + "/" + object.GetName(), "aud": "api://orders", "roles": []string{"order_reader"}}), "GET", "/orders/1")
		if rows != 1 || !key.KeyMetadata.Enabled || answer.Header.Get("X-Tenantry-Tenant-Id") != field("id") {
			t.Errorf("%s has %d rows and a key that is %s, and its user gets %s", object.GetName(), rows, key.KeyMetadata.KeyState, answer)
		}
		held[object.GetName()] = fmt.Sprint(field("id"), " ", field("keyARN"), " ", *key.KeyMetadata.Arn, " ", marker.LastModified)
	}
	return held
}
