package serve

import (
	"context"

	"github.com/spf13/pflag"
)

type cloudPart struct{}

func (p *cloudPart) bind(*pflag.FlagSet) {}

func (p *cloudPart) start(context.Context, *wiring) error { return nil }
