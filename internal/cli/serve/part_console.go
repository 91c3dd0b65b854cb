package serve

import (
	"context"

	"github.com/spf13/pflag"
)

type consolePart struct{}

func (p *consolePart) bind(*pflag.FlagSet) {}

func (p *consolePart) start(context.Context, *wiring) error { return nil }
