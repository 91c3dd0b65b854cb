package serve

import (
	"context"

	"github.com/spf13/pflag"

	"tenantry.dev/tenantry/internal/cli/command"
	"tenantry.dev/tenantry/internal/cloud"
)

type cloudPart struct {
	options cloud.Options
	// Clients is set once the part has started. Its Bucket is nil when there is none.
	*cloud.Clients
}

func (p *cloudPart) bind(flags *pflag.FlagSet) { p.options.AddFlags(flags) }

func (p *cloudPart) start(ctx context.Context, _ *wiring) (err error) {
	if p.Clients, err = p.options.Open(ctx); err != nil {
		return command.Misuse("%w", err)
	}
	return nil
}
