package cloud_test

import (
	"strings"
	"testing"

	"github.com/spf13/pflag"

	standin "tenantry.dev/tenantry/hack/stack/cloud"
	"tenantry.dev/tenantry/internal/cloud"
)

func open(t *testing.T, args string) (*cloud.Clients, error) {
	var options cloud.Options
	flags := pflag.NewFlagSet("test", pflag.ContinueOnError)
	options.AddFlags(flags)
	if err := flags.Parse(strings.Fields(args)); err != nil {
		t.Fatal(err)
	}
	return options.Open(t.Context())
}

func TestKMSAndS3AreEachOptional(t *testing.T) {
	services := standin.New(t)
	services.Setenv(t)
	t.Setenv("AWS_ENDPOINT_URL_KMS", "")
	for args, want := range map[string]struct{ keys, bucket bool }{
		"":                                   {},
		"--bucket tenantry":                  {bucket: true},
		"--kms-endpoint " + services.KMS.URL: {keys: true},
		"--kms off --kms-endpoint " + services.KMS.URL: {},
	} {
		c, err := open(t, args)
		if err != nil || (c.Keys != nil) != want.keys || (c.Bucket != nil) != want.bucket {
			t.Fatalf("%q: got %+v, %v", args, c, err)
		}
		if want.keys {
			err = c.Keys.Check(t.Context())
		}
		if want.bucket {
			err = c.Bucket.Check(t.Context())
		}
		if err != nil {
			t.Errorf("%q: %v", args, err)
		}
	}
}

func TestAWrongSettingIsNamed(t *testing.T) {
	standin.New(t).Setenv(t)
	for _, args := range []string{
		"--kms yes", "--kms-endpoint 127.0.0.1:1", "--s3-endpoint http://user:hunter2@127.0.0.1:1", "--key-alias-prefix alias/a.b-",
		"--key-alias-prefix alias/aws/", "--key-create-rate NaN", "--key-deletion-days 6", "--bucket s3://b", "--object-prefix tenants --bucket b1",
	} {
		_, err := open(t, args)
		if err == nil || !strings.HasPrefix(err.Error(), strings.Fields(args)[0]) || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v", args, err)
		}
	}
}
