package main

import (
	"bytes"
	"cmp"
	"context"
	"crypto/rand"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"

	"github.com/aws/aws-sdk-go-v2/config"
	"github.com/aws/aws-sdk-go-v2/service/s3"
	"github.com/nats-io/nats.go"
	"golang.org/x/oauth2/clientcredentials"

	"tenantry.dev/tenantry/sdk"
)

// exports copies a project's plans to the bucket, in the background.
type exports struct {
	plans  *plans
	worker sdk.Worker
	names  sdk.Names
	// queue stands where a real service has a durable one.
	queue chan []byte
	s3    *s3.Client
	// bus is nil unless NATS_URL is set.
	bus *nats.Conn
}

func newExports(ctx context.Context, plans *plans, authorizer sdk.Authorizer, credentials string) (*exports, error) {
	aws, err := config.LoadDefaultConfig(ctx)
	if err != nil {
		return nil, err
	}
	e := &exports{plans: plans, queue: make(chan []byte, 100), s3: s3.NewFromConfig(aws, func(o *s3.Options) { o.UsePathStyle = true })}
	e.worker = sdk.Worker{
		Authorizer: authorizer, Permissions: map[string]string{"export": "plan:read"},
		Token: func(ctx context.Context, job *sdk.Job) (string, error) {
			return token(ctx, filepath.Join(credentials, job.Tenant))
		},
	}
	if url := os.Getenv("NATS_URL"); url != "" {
		e.bus, err = nats.Connect(url)
	}
	return e, err
}

// token trades the Secret of a service account, mounted at dir, for an access token.
func token(ctx context.Context, dir string) (string, error) {
	var client clientcredentials.Config
	for file, field := range map[string]*string{"client-id": &client.ClientID, "client-secret": &client.ClientSecret, "token-url": &client.TokenURL} {
		value, err := os.ReadFile(filepath.Join(dir, file))
		if err != nil {
			return "", err
		}
		*field = string(bytes.TrimSpace(value))
	}
	issued, err := client.Token(ctx)
	if err != nil {
		return "", err
	}
	return issued.AccessToken, nil
}

func (e *exports) request(r *http.Request) (any, error) {
	project, name := cmp.Or(r.URL.Query().Get("project"), "web"), rand.Text()+".json"
	key, err := e.names.ObjectKey(r.Context(), project, "exports", name)
	if err != nil {
		return nil, err
	}
	job, err := sdk.NewJob(r.Context(), "export", project, name)
	if err != nil {
		return nil, err
	}
	select {
	case e.queue <- job:
		return map[string]string{"key": key}, nil
	default:
		return nil, errors.New("the queue is full")
	}
}

func (e *exports) work(ctx context.Context) error {
	for {
		select {
		case <-ctx.Done():
			return nil
		case envelope := <-e.queue:
			if err := e.export(ctx, envelope); err != nil {
				slog.Error("export failed", "cause", err)
			}
		}
	}
}

func (e *exports) export(ctx context.Context, envelope []byte) error {
	// From here on the tenant comes from ctx, as it does in a request.
	ctx, job, err := e.worker.Open(ctx, envelope)
	if err != nil {
		return err
	}
	var name string
	if err := json.Unmarshal(job.Payload, &name); err != nil {
		return err
	}
	found, listErr := e.plans.list(ctx)
	body, encodeErr := json.Marshal(found)
	key, keyErr := e.names.ObjectKey(ctx, job.Project, "exports", name)
	subject, subjectErr := e.names.Subject(ctx, "plans", "exported")
	if err := errors.Join(listErr, encodeErr, keyErr, subjectErr); err != nil {
		return err
	}
	if _, err := e.s3.PutObject(ctx, &s3.PutObjectInput{Bucket: new(os.Getenv("TENANTRY_BUCKET")), Key: &key, Body: bytes.NewReader(body)}); err != nil {
		return err
	}
	slog.Info("exported", slices.Concat(sdk.LogFields(ctx), []any{"key", key})...)
	if e.bus == nil {
		return nil
	}
	return e.bus.Publish(subject, []byte(key))
}
