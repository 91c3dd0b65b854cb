package serve

import (
	"context"

	"github.com/spf13/pflag"
)

type authorityPart struct{}

func (p *authorityPart) bind(*pflag.FlagSet) {}

func (p *authorityPart) start(context.Context, *wiring) error { return nil }
