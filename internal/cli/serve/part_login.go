package serve

import (
	"context"

	"github.com/spf13/pflag"
)

type loginPart struct{}

func (p *loginPart) bind(*pflag.FlagSet) {}

func (p *loginPart) start(context.Context, *wiring) error { return nil }
