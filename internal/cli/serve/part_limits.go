package serve

import (
	"context"

	"github.com/spf13/pflag"
)

type limitsPart struct{}

func (p *limitsPart) bind(*pflag.FlagSet) {}

func (p *limitsPart) start(context.Context, *wiring) error { return nil }
