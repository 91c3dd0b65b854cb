package telemetry

import (
	"context"
	"errors"
	"fmt"
	"net/url"
	"time"

	"github.com/go-logr/logr"
	"go.opentelemetry.io/otel"
	"go.opentelemetry.io/otel/attribute"
	"go.opentelemetry.io/otel/codes"
	"go.opentelemetry.io/otel/exporters/otlp/otlptrace/otlptracehttp"
	"go.opentelemetry.io/otel/propagation"
	"go.opentelemetry.io/otel/sdk/resource"
	sdktrace "go.opentelemetry.io/otel/sdk/trace"
	"go.opentelemetry.io/otel/trace"

	"tenantry.dev/tenantry/internal/model"
	"tenantry.dev/tenantry/runtime/authz"
)

const flushTimeout = 5 * time.Second

// TraceOptions say where spans go.
type TraceOptions struct {
	// Endpoint is the URL of an OTLP/HTTP collector. Without a path it gets /v1/traces.
	Endpoint string
	// Sample is the share of requests to trace, of those that bring no trace of their own.
	Sample  float64
	Version string
}

// Traces makes one span of each decision. Spans leave in the background, and are dropped rather than
// waited for when the collector is slow.
type Traces struct {
	provider *sdktrace.TracerProvider
	tracer   trace.Tracer
}

// Check names a wrong setting.
func (o TraceOptions) Check() error {
	_, err := o.parse()
	return err
}

func (o TraceOptions) parse() (*url.URL, error) {
	u, err := url.Parse(o.Endpoint)
	if err != nil || u.Host == "" || u.User != nil || u.Scheme != "http" && u.Scheme != "https" {
		return nil, errors.New("--otlp-endpoint: want an http or https URL; credentials go in OTEL_EXPORTER_OTLP_HEADERS")
	}
	if !(o.Sample >= 0 && o.Sample <= 1) {
		return nil, fmt.Errorf("--trace-sample %v: want 0 to 1", o.Sample)
	}
	return u, nil
}

// NewTraces makes no call to the collector. Call Run next.
func NewTraces(ctx context.Context, opts TraceOptions, log logr.Logger) (*Traces, error) {
	u, err := opts.parse()
	if err != nil {
		return nil, err
	}
	if u.Path == "" || u.Path == "/" {
		u.Path = "/v1/traces"
	}
	exporter, err := otlptracehttp.New(ctx, otlptracehttp.WithEndpointURL(u.String()))
	if err != nil {
		return nil, fmt.Errorf("--otlp-endpoint: %w", err)
	}
	service, err := resource.New(ctx,
		resource.WithAttributes(attribute.String("service.name", "tenantry"), attribute.String("service.version", opts.Version)),
		resource.WithFromEnv())
	if err != nil {
		return nil, fmt.Errorf("OTEL_RESOURCE_ATTRIBUTES: %w", err)
	}
	otel.SetErrorHandler(otel.ErrorHandlerFunc(func(err error) { log.Error(err, "Cannot export traces") }))
	provider := sdktrace.NewTracerProvider(sdktrace.WithBatcher(exporter), sdktrace.WithResource(service),
		sdktrace.WithSampler(sdktrace.ParentBased(sdktrace.TraceIDRatioBased(opts.Sample))))
	return &Traces{provider: provider, tracer: provider.Tracer("tenantry.dev/tenantry")}, nil
}

// Run waits for ctx to end, and then sends what is left.
func (t *Traces) Run(ctx context.Context) error {
	<-ctx.Done()
	ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), flushTimeout)
	defer cancel()
	if err := t.provider.Shutdown(ctx); err != nil {
		otel.Handle(err) // lost spans are no reason for a failed exit
	}
	return nil
}

// record dates the span back, so that the engine needs no tracing code. It names the route's template
// and never the path or the subject, since traces are read more widely than the audit log.
func (t *Traces) record(ctx context.Context, r *authz.Request, d *authz.Decision) {
	if r.TraceParent != "" {
		ctx = propagation.TraceContext{}.Extract(ctx, propagation.MapCarrier{"traceparent": r.TraceParent})
	}
	_, span := t.tracer.Start(ctx, "tenantry.decide", trace.WithTimestamp(d.Time), trace.WithSpanKind(trace.SpanKindServer))
	defer span.End()
	if !span.IsRecording() {
		return
	}
	span.SetAttributes(attribute.Bool("tenantry.allowed", d.Allowed), attribute.Int("tenantry.status", d.Status()))
	set := func(key, value string) {
		if value != "" {
			span.SetAttributes(attribute.String(key, value))
		}
	}
	set("tenantry.via", r.Via)
	set("tenantry.request_id", r.ID)
	set("tenantry.code", string(d.Code))
	set("tenantry.permission", d.Permission)
	set("tenantry.decided_by", d.By)
	set("tenantry.shadow_code", string(d.Shadow.Code))
	if d.Route != nil {
		set("tenantry.route", d.Route.Path)
	}
	if tenant := d.Tenant(); tenant != nil {
		set("tenantry.tenant", tenant.Name)
	}
	if d.Code == model.Unavailable { // any other refusal is the server doing its job
		span.SetStatus(codes.Error, string(d.Code))
	}
}
