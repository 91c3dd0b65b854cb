package serve

import (
	"context"

	"github.com/spf13/pflag"
)

type sealPart struct{}

func (p *sealPart) bind(*pflag.FlagSet) {}

func (p *sealPart) start(context.Context, *wiring) error { return nil }
