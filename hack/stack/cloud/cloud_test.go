package cloud_test

import (
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/kms"

	"tenantry.dev/tenantry/hack/stack/cloud"
)

func TestKeysSurviveAnOutage(t *testing.T) {
	c := cloud.New(t)
	key, err := c.KMSClient().CreateKey(t.Context(), &kms.CreateKeyInput{})
	if err != nil {
		t.Fatal(err)
	}
	describe := &kms.DescribeKeyInput{KeyId: key.KeyMetadata.Arn}
	c.KMS.Stop()
	if _, err := c.KMSClient().DescribeKey(t.Context(), describe); err == nil {
		t.Error("a stopped KMS answered")
	}
	if err := c.KMS.Start(); err != nil {
		t.Fatal(err)
	}
	if _, err := c.KMSClient().DescribeKey(t.Context(), describe); err != nil {
		t.Error(err)
	}
}
