package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/kms"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/jackc/pgx/v5"
	"sigs.k8s.io/controller-runtime/pkg/client"

	"tenantry.dev/tenantry/hack/chaos/oracle"
	"tenantry.dev/tenantry/hack/stack/cloud"
)

// audit holds the audit log against the exchanges and the changes.
func (r *run) audit() (records int, a oracle.Audit, err error) {
	rows, _ := r.admin.Query(ctx, `
		SELECT coalesce(request_id, ''), CASE effect WHEN 'allow' THEN $1 ELSE coalesce(code, '') END, coalesce(nullif(tenant_id, '-'), '')
		FROM tenantry.audit_decisions WHERE effect IS NOT NULL OR event = 'audit.gap'`, oracle.Allowed) // the rows carry the error
	decisions, err := pgx.CollectRows(rows, pgx.RowToStructByPos[oracle.Record])
	if err != nil {
		return 0, a, err
	}
	records, a = len(decisions), oracle.CheckDecisions(r.load.exchanges(), decisions)
	var events map[string]map[string]int
	err = r.admin.QueryRow(ctx, `
		SELECT json_object_agg(tenant_id, counts) FROM (
			SELECT tenant_id, json_object_agg(event, n) FROM (
				SELECT tenant_id, event, count(*) n FROM tenantry.audit_decisions WHERE effect IS NULL GROUP BY 1, 2) e
			GROUP BY 1) t (tenant_id, counts)`).Scan(&events)
	for n := range r.tenants {
		r.oracle.CheckEvents(n, events[oracle.ID(n)], &a)
		for _, count := range events[oracle.ID(n)] {
			records += count
		}
	}
	return records, a, err
}

// chains verifies the log twice: in SQL, and with the CLI against the signed checkpoints in the bucket.
func (r *run) chains() (chains int, broken []string, err error) {
	err = r.admin.QueryRow(ctx, `SELECT count(*), array_agg(format('chain %s breaks at %s', tenant_id, first_bad_seq)) FILTER (WHERE NOT valid)
		FROM tenantry.audit_verify()`).Scan(&chains, &broken)
	key, keyErr := r.Tenantry("audit", "key")
	if err = errors.Join(err, keyErr); err != nil {
		return 0, nil, err
	}
	out, err := r.Tenantry("audit", "verify", "--output=json", "--bucket="+cloud.Bucket, "--public-key="+strings.TrimSpace(key))
	var result struct {
		Valid               bool
		Chains, Checkpoints int
	}
	if err != nil || json.Unmarshal([]byte(out), &result) != nil || !result.Valid || result.Chains != chains || result.Checkpoints == 0 {
		broken = append(broken, fmt.Sprintf("tenantry audit verify (%v): %s", err, out))
	}
	return chains, broken, nil
}

// resources wants each tenant, deleted or not, to have exactly one key, which its alias and status name, and its marker.
func (r *run) resources() (keys int, faults []string, err error) {
	service, owned := r.Cloud.KMSClient(), map[string][]string{}
	for pages := kms.NewListKeysPaginator(service, &kms.ListKeysInput{Limit: aws.Int32(1000)}); pages.HasMorePages(); {
		page, err := pages.NextPage(ctx)
		if err != nil {
			return 0, nil, err
		}
		for _, key := range page.Keys {
			tags, err := service.ListResourceTags(ctx, &kms.ListResourceTagsInput{KeyId: key.KeyArn})
			if err != nil {
				return 0, nil, err
			}
			for _, tag := range tags.Tags {
				if *tag.TagKey == "tenantry.dev/tenant-id" {
					owned[*tag.TagValue] = append(owned[*tag.TagValue], *key.KeyArn)
				}
			}
			keys++
		}
	}
	if keys != r.tenants {
		faults = append(faults, fmt.Sprintf("KMS has %d keys for %d tenants", keys, r.tenants))
	}
	for n := range r.tenants {
		if err := r.checkResources(n, owned[oracle.ID(n)]); err != nil {
			faults = append(faults, fmt.Sprintf("%s: %v", oracle.Name(n), err))
		}
	}
	return keys, faults, nil
}

func (r *run) checkResources(n int, owned []string) error {
	tenant, _ := objectsOf(n)
	aliased, err := r.Cloud.KMSClient().DescribeKey(ctx, &kms.DescribeKeyInput{KeyId: new("alias/tenantry-" + tenant.Name)})
	if err != nil {
		return err
	}
	key := aliased.KeyMetadata
	if !slices.Equal(owned, []string{*key.Arn}) || !key.Enabled {
		return fmt.Errorf("it has the keys %v, and its alias names %s, which is %s", owned, *key.Arn, key.KeyState)
	}
	if r.oracle.Wanted(n)[oracle.Present] {
		if err := r.kube.Get(ctx, client.ObjectKeyFromObject(tenant), tenant); err != nil || tenant.Status.KeyARN != *key.Arn {
			return errors.Join(fmt.Errorf("its status names the key %q, not %s", tenant.Status.KeyARN, *key.Arn), err)
		}
	}
	_, err = r.Cloud.S3Client().HeadObject(ctx, &s3.HeadObjectInput{Bucket: new(cloud.Bucket), Key: new("tenants/" + oracle.ID(n) + "/.tenantry")})
	return err
}
