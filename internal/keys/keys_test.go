package keys

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/retry"
	"github.com/aws/aws-sdk-go-v2/service/kms"
	"github.com/aws/aws-sdk-go-v2/service/kms/types"

	"tenantry.dev/tenantry/hack/stack/cloud"
)

type fixture struct {
	*testing.T
	cloud  *cloud.Cloud
	kms    *kms.Client
	m      *Manager
	tenant Tenant
}

func setup(t *testing.T) *fixture {
	c := cloud.New(t)
	f := &fixture{T: t, cloud: c, kms: c.KMSClient(), tenant: Tenant{Name: "acme", ID: "id-1"}}
	f.restart()
	return f
}

// restart forgets all that a crash would.
func (f *fixture) restart() {
	opts := DefaultOptions()
	opts.CreateRate = 0
	f.m = must(New(f.kms, opts))
	f.m.settle = 0
}

func must[T any](value T, err error) T {
	if err != nil {
		panic(err)
	}
	return value
}

func (f *fixture) try() (Key, error) {
	return f.m.Ensure(f.Context(), f.tenant, func(_ context.Context, arn string) error {
		f.tenant.KeyARN = arn
		return nil
	})
}

// ensure also checks all that a usable key promises.
func (f *fixture) ensure() Key {
	f.Helper()
	key, err := f.try()
	if err != nil {
		f.Fatal(err)
	}
	got := must(f.m.describe(f.Context(), "alias/tenantry-"+f.tenant.Name))
	if got == nil || got.arn != key.ARN || f.tenant.KeyARN != key.ARN || got.status != types.KeyStateEnabled || got.tags[TagTenantID] != f.tenant.ID {
		f.Fatalf("the alias leads to %+v; Ensure gave %+v and recorded %s", got, key, f.tenant.KeyARN)
	}
	if !must(f.kms.GetKeyRotationStatus(f.Context(), &kms.GetKeyRotationStatusInput{KeyId: &key.ARN})).KeyRotationEnabled {
		f.Fatal("the key does not rotate")
	}
	return key
}

func (f *fixture) wantProblem(reason string) {
	f.Helper()
	_, err := f.try()
	if p, ok := errors.AsType[*Problem](err); !ok || p.Reason != reason {
		f.Fatalf("got %v, want a problem with reason %s", err, reason)
	}
}

func (f *fixture) wantKeys(n int) {
	f.Helper()
	if got := len(must(f.kms.ListKeys(f.Context(), &kms.ListKeysInput{})).Keys); got != n {
		f.Fatalf("KMS has %d keys, want %d", got, n)
	}
}

func (f *fixture) status(arn string) types.KeyState {
	return must(f.m.describe(f.Context(), arn)).status
}

func (f *fixture) foreignKey(tags ...types.Tag) string {
	arn := must(f.kms.CreateKey(f.Context(), &kms.CreateKeyInput{Tags: tags})).KeyMetadata.Arn
	must(f.kms.CreateAlias(f.Context(), &kms.CreateAliasInput{AliasName: aws.String("alias/tenantry-acme"), TargetKeyId: arn}))
	return *arn
}

// calls lists the KMS operations that run makes. Number fail, from 1, fails, after KMS has acted if acted is set.
func (f *fixture) calls(fail int, acted bool, run func()) []string {
	var mu sync.Mutex
	var seen []string
	f.cloud.KMS.Intercept(func(w http.ResponseWriter, r *http.Request, next http.Handler) {
		mu.Lock()
		defer mu.Unlock()
		if seen = append(seen, cloud.KMSOperation(r)); len(seen) != fail {
			next.ServeHTTP(w, r)
			return
		}
		if acted {
			next.ServeHTTP(httptest.NewRecorder(), r)
		}
		w.WriteHeader(http.StatusInternalServerError)
	})
	defer f.cloud.KMS.Intercept(nil)
	run()
	mu.Lock()
	defer mu.Unlock()
	return seen
}

func TestSecondPassOnlyReads(t *testing.T) {
	f := setup(t)
	first := f.ensure()
	if !first.Created || first.Alias != "alias/tenantry-acme" || first.Repairs != nil {
		t.Fatalf("got %+v", first)
	}
	got := f.calls(0, false, func() {
		if again := must(f.try()); again.Created || again.ARN != first.ARN || again.Repairs != nil {
			t.Errorf("got %+v", again)
		}
	})
	if want := []string{"DescribeKey", "ListResourceTags", "GetKeyRotationStatus"}; !slices.Equal(got, want) {
		t.Errorf("called %v, want %v", got, want)
	}
}

func TestAFailureAtAnyCallLeavesOneKey(t *testing.T) {
	clean := setup(t)
	for i, operation := range clean.calls(0, false, func() { must(clean.try()) }) {
		for _, c := range []struct{ acted, crash bool }{{false, false}, {true, false}, {false, true}, {true, true}} {
			t.Run(fmt.Sprintf("%s%+v", operation, c), func(t *testing.T) {
				f := setup(t)
				f.calls(i+1, c.acted, func() {
					if _, err := f.try(); err == nil || is[*Problem](err) {
						t.Fatalf("got %v, want an error that is worth a retry", err)
					}
				})
				if c.crash {
					f.restart()
				}
				f.ensure()
				f.wantKeys(1)
			})
		}
	}
}

func TestAKeyThatCouldNotBeRecordedIsFoundAgain(t *testing.T) {
	for _, crash := range []bool{false, true} {
		f := setup(t)
		down := errors.New("the database is down")
		if _, err := f.m.Ensure(t.Context(), f.tenant, func(context.Context, string) error { return down }); !errors.Is(err, down) {
			t.Fatal(err)
		}
		if must(f.m.describe(t.Context(), "alias/tenantry-acme")) != nil {
			t.Fatal("the key was aliased before it was recorded")
		}
		if crash {
			f.restart()
		}
		f.ensure()
		f.wantKeys(1)
	}
}

func TestTheSDKNeverRepeatsCreateKey(t *testing.T) {
	f := setup(t)
	f.kms = kms.New(f.kms.Options(), func(o *kms.Options) { o.Retryer = retry.AddWithMaxBackoffDelay(retry.NewStandard(), time.Millisecond) })
	f.restart()
	if got := f.calls(4, true, func() { _, _ = f.try() }); got[3] != "CreateKey" {
		t.Fatalf("the fault missed CreateKey: %v", got)
	}
	f.ensure()
	f.wantKeys(1)
}

func TestCallsSideBySideMakeOneKey(t *testing.T) {
	f := setup(t)
	var wg sync.WaitGroup
	for range 8 {
		wg.Go(func() {
			if _, err := f.m.Ensure(t.Context(), f.tenant, func(context.Context, string) error { return nil }); err != nil {
				t.Error(err)
			}
		})
	}
	wg.Wait()
	f.wantKeys(1)
}

func TestTheAccountIsSearchedOnce(t *testing.T) {
	f := setup(t)
	f.ensure()
	f.tenant = Tenant{Name: "globex", ID: "id-2"}
	if got := f.calls(0, false, func() { must(f.try()) }); slices.Contains(got, "ListKeys") {
		t.Errorf("a second tenant called %v", got)
	}
}

func TestAKeyThatIsNotOursIsNeitherUsedNorDeleted(t *testing.T) {
	for name, tags := range map[string][]types.Tag{"untagged": nil, "another tenant's": {tag(TagTenantID, "id-2"), tag(TagTenant, "acme")}} {
		t.Run(name, func(t *testing.T) {
			f := setup(t)
			arn := f.foreignKey(tags...)
			f.wantProblem(ReasonConflict)
			for _, f.tenant.KeyARN = range []string{"", arn} {
				if when := must(f.m.ScheduleDeletion(t.Context(), f.tenant)); !when.IsZero() || f.status(arn) != types.KeyStateEnabled {
					t.Fatalf("with %q recorded, the key is %s", f.tenant.KeyARN, f.status(arn))
				}
			}
			f.wantKeys(1)
		})
	}
}

func TestAnotherInstallationsStrayKeyIsLeftAlone(t *testing.T) {
	f := setup(t)
	must(f.kms.CreateKey(t.Context(), &kms.CreateKeyInput{Tags: []types.Tag{tag(TagTenantID, "id-1"), tag(TagAlias, "alias/staging-acme")}}))
	if !f.ensure().Created {
		t.Error("it was adopted")
	}
}

func TestDriftIsRepaired(t *testing.T) {
	f := setup(t)
	first := f.ensure()
	must(f.kms.DeleteAlias(t.Context(), &kms.DeleteAliasInput{AliasName: &first.Alias}))
	must(f.kms.DisableKeyRotation(t.Context(), &kms.DisableKeyRotationInput{KeyId: &first.ARN}))
	if again := f.ensure(); again.ARN != first.ARN || len(again.Repairs) != 2 {
		t.Errorf("got %+v, want the same key and two repairs", again)
	}

	f.tenant.KeyARN = "" // a rebuilt database
	f.restart()
	if again := f.ensure(); again.ARN != first.ARN {
		t.Errorf("got %s, want %s", again.ARN, first.ARN)
	}
}

func TestAKeyThatCannotEncryptStallsTheTenant(t *testing.T) {
	f := setup(t)
	key := f.ensure()
	must(f.kms.DisableKey(t.Context(), &kms.DisableKeyInput{KeyId: &key.ARN}))
	f.wantProblem(ReasonDisabled)
	must(f.kms.ScheduleKeyDeletion(t.Context(), &kms.ScheduleKeyDeletionInput{KeyId: &key.ARN}))
	f.wantProblem(ReasonDying)
	f.tenant.KeyARN = ""
	f.wantProblem(ReasonDying)
	f.wantKeys(1)

	// Once it is purged, the name is free.
	must(f.m.ScheduleDeletion(t.Context(), f.tenant))
	f.tenant = Tenant{Name: "acme", ID: "id-2"}
	f.ensure()
}

func TestALostKeyIsNotReplacedInSilence(t *testing.T) {
	f := setup(t)
	f.tenant.KeyARN = "arn:aws:kms:us-east-1:111122223333:key/00000000-0000-4000-8000-000000000000"
	f.wantProblem(ReasonLost)
	f.wantKeys(0)
	if arn := f.foreignKey(tag(TagTenantID, "id-1")); f.ensure().ARN != arn {
		t.Error("the key that the message asks for was not adopted")
	}
}

func TestARecreatedTenantNeverGetsTheDyingKey(t *testing.T) {
	for _, c := range []struct {
		id         string
		keepRecord bool
	}{{"id-1", false}, {"id-1", true}, {"id-2", false}} {
		f := setup(t)
		old := f.ensure()
		when := must(f.m.ScheduleDeletion(t.Context(), f.tenant))
		if days := time.Until(when).Hours() / 24; days < 29 || days > 31 {
			t.Errorf("the key goes in %.1f days, want 30", days)
		}
		if f.tenant.ID = c.id; !c.keepRecord {
			f.tenant.KeyARN = ""
		}
		if fresh := f.ensure(); !fresh.Created || f.status(old.ARN) != types.KeyStatePendingDeletion {
			t.Errorf("%+v: got %+v, and the old key is %s", c, fresh, f.status(old.ARN))
		}
	}
}

func TestARescuedKeyIsUsedAgain(t *testing.T) {
	f := setup(t)
	old := f.ensure()
	must(f.m.ScheduleDeletion(t.Context(), f.tenant))
	must(f.kms.CancelKeyDeletion(t.Context(), &kms.CancelKeyDeletionInput{KeyId: &old.ARN}))
	must(f.kms.EnableKey(t.Context(), &kms.EnableKeyInput{KeyId: &old.ARN}))
	if f.tenant.KeyARN = ""; f.ensure().ARN != old.ARN {
		t.Fatal("got a new key")
	}
	must(f.kms.ScheduleKeyDeletion(t.Context(), &kms.ScheduleKeyDeletionInput{KeyId: &old.ARN}))
	f.wantProblem(ReasonDying)
}

func TestDeletionResumesAfterAFailureAtAnyCall(t *testing.T) {
	for fail := 1; fail <= 4; fail++ {
		f := setup(t)
		key := f.ensure()
		f.calls(fail, true, func() {
			if _, err := f.m.ScheduleDeletion(t.Context(), f.tenant); err == nil {
				t.Fatalf("call %d failed unnoticed", fail)
			}
		})
		f.restart()
		must(f.m.ScheduleDeletion(t.Context(), f.tenant))
		if got := f.status(key.ARN); got != types.KeyStatePendingDeletion {
			t.Errorf("after a failure at call %d the key is %s", fail, got)
		}
	}
}

func TestCreationKeepsToTheQuota(t *testing.T) {
	f := setup(t)
	f.m = must(New(f.kms, Options{AliasPrefix: "alias/tenantry-", CreateRate: 1e-6, DeletionDays: 7}))
	f.ensure()
	ctx, cancel := context.WithTimeout(t.Context(), time.Hour)
	defer cancel()
	if _, err := f.m.Ensure(ctx, Tenant{Name: "globex", ID: "id-2"}, nil); err == nil || !strings.Contains(err.Error(), "quota") {
		t.Errorf("got %v", err)
	}
	f.wantKeys(1)
}
