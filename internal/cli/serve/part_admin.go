package serve

import (
	"context"

	"github.com/spf13/pflag"
)

type adminPart struct{}

func (p *adminPart) bind(*pflag.FlagSet) {}

func (p *adminPart) start(context.Context, *wiring) error { return nil }
