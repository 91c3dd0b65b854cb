package serve

import (
	"context"

	"github.com/spf13/pflag"
)

type authnPart struct{}

func (p *authnPart) bind(*pflag.FlagSet) {}

func (p *authnPart) start(context.Context, *wiring) error { return nil }
