// Package cloud turns one set of flags into the KMS and S3 clients that the operator, the server and
// the CLI share. Credentials come from the AWS SDK's usual sources, never from a flag.
package cloud

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/url"
	"os"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/kms"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/aws/smithy-go/logging"
	"github.com/spf13/pflag"

	"tenantry.dev/tenantry/internal/buckets"
	"tenantry.dev/tenantry/internal/keys"
)

// answerTimeout bounds the wait for an answer to begin, so that a hung store cannot hold a caller for ever.
const answerTimeout = 30 * time.Second

// Options are the flags. Start from AddFlags or Defaults.
type Options struct {
	Region string

	KMS         string // auto, on or off
	KMSEndpoint string
	Keys        keys.Options

	Bucket       string
	S3Endpoint   string
	ObjectPrefix string
}

// Defaults use no bucket, and KMS only if the environment names an endpoint for it.
func Defaults() Options {
	return Options{KMS: "auto", Keys: keys.DefaultOptions(), ObjectPrefix: buckets.DefaultPrefix}
}

// AddFlags sets o to the defaults and registers the flags for both KMS and S3.
func (o *Options) AddFlags(flags *pflag.FlagSet) {
	o.AddBucketFlags(flags)
	flags.StringVar(&o.KMS, "kms", "auto", "give each tenant a KMS key: on, off, or auto for on when a KMS endpoint is set")
	flags.StringVar(&o.KMSEndpoint, "kms-endpoint", "", "URL of KMS (default $AWS_ENDPOINT_URL_KMS, or AWS)")
	flags.StringVar(&o.Keys.AliasPrefix, "key-alias-prefix", o.Keys.AliasPrefix, "what precedes a tenant's name in its key's alias")
	flags.Float64Var(&o.Keys.CreateRate, "key-create-rate", o.Keys.CreateRate, "the account's CreateKey quota in calls a second; 0 for none")
	flags.IntVar(&o.Keys.DeletionDays, "key-deletion-days", o.Keys.DeletionDays, "days from a purge until KMS destroys the tenant's key, 7 to 30")
}

// AddBucketFlags is AddFlags for a command that never calls KMS.
func (o *Options) AddBucketFlags(flags *pflag.FlagSet) {
	*o = Defaults()
	o.KMS = "off"
	flags.StringVar(&o.Region, "aws-region", "", "AWS region (default $AWS_REGION, or the profile's)")
	flags.StringVar(&o.Bucket, "bucket", "", "S3 bucket for tenants' objects and audit checkpoints; empty for none")
	flags.StringVar(&o.S3Endpoint, "s3-endpoint", "", "URL of an S3-compatible store (default $AWS_ENDPOINT_URL_S3, or AWS)")
	flags.StringVar(&o.ObjectPrefix, "object-prefix", o.ObjectPrefix, "what precedes a tenant's id in its objects' keys")
}

// Clients holds what the options turned on. Keys and Bucket are each nil when off.
type Clients struct {
	Keys   *keys.Manager
	Bucket *buckets.Bucket
	// Config is for other AWS services. It is the zero value when both are off.
	Config aws.Config
	// S3Endpoint is empty for AWS itself.
	S3Endpoint string
}

// Open checks the options and builds the clients. It makes no call, so an outage never stops a start.
func (o Options) Open(ctx context.Context) (*Clients, error) {
	kmsEndpoint, err := Endpoint("--kms-endpoint", o.KMSEndpoint, "AWS_ENDPOINT_URL_KMS")
	if err != nil {
		return nil, err
	}
	s3Endpoint, err := Endpoint("--s3-endpoint", o.S3Endpoint, "AWS_ENDPOINT_URL_S3")
	if err != nil {
		return nil, err
	}
	useKMS := o.KMS == "on" || o.KMS == "auto" && kmsEndpoint != ""
	if !useKMS && o.KMS != "auto" && o.KMS != "off" {
		return nil, fmt.Errorf("--kms %q: want on, off or auto", o.KMS)
	}
	c := &Clients{}
	if !useKMS && o.Bucket == "" {
		return c, nil
	}

	if c.Config, err = config.LoadDefaultConfig(ctx, config.WithRegion(o.Region), config.WithLogger(logging.Nop{}),
		config.WithHTTPClient(awshttp.NewBuildableClient().WithTransportOptions(tune))); err != nil {
		return nil, fmt.Errorf("load the AWS settings: %w", err)
	}
	if c.Config.Region == "" {
		if useKMS && kmsEndpoint == "" || o.Bucket != "" && s3Endpoint == "" {
			return nil, errors.New("no AWS region: set --aws-region or AWS_REGION")
		}
		c.Config.Region = "us-east-1" // other stores need one only to check signatures
	}
	if useKMS {
		client := kms.NewFromConfig(c.Config, func(k *kms.Options) {
			if kmsEndpoint != "" {
				k.BaseEndpoint = &kmsEndpoint
			}
		})
		if c.Keys, err = keys.New(client, o.Keys); err != nil {
			return nil, err
		}
	}
	if o.Bucket != "" {
		client := s3.NewFromConfig(c.Config, func(s *s3.Options) {
			if s3Endpoint != "" {
				s.BaseEndpoint = &s3Endpoint
			}
			c.S3Endpoint = aws.ToString(s.BaseEndpoint)
			// Other stores seldom have a DNS name for each bucket, or AWS's newer checksums.
			s.UsePathStyle = c.S3Endpoint != ""
			s.RequestChecksumCalculation = aws.RequestChecksumCalculationWhenRequired
			s.ResponseChecksumValidation = aws.ResponseChecksumValidationWhenRequired
		})
		if c.Bucket, err = buckets.New(client, o.Bucket, o.ObjectPrefix); err != nil {
			return nil, err
		}
	}
	return c, nil
}

func tune(t *http.Transport) {
	t.ResponseHeaderTimeout = answerTimeout
	t.MaxIdleConnsPerHost = 64
}

// Endpoint returns the flag's value or else the variable's, once it is known to be a URL.
func Endpoint(flag, value, variable string) (string, error) {
	if value == "" {
		flag = variable
	}
	value = cmp.Or(value, os.Getenv(variable))
	if value == "" {
		return "", nil
	}
	if u, err := url.Parse(value); err != nil || u.Host == "" || u.User != nil || u.Scheme != "http" && u.Scheme != "https" {
		return "", fmt.Errorf("%s: want an http or https URL with no user or password", flag)
	}
	return value, nil
}
