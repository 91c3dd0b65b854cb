package serve

import (
	"context"

	"github.com/spf13/pflag"
)

type telemetryPart struct{}

func (p *telemetryPart) bind(*pflag.FlagSet) {}

func (p *telemetryPart) start(context.Context, *wiring) error { return nil }
