package serve

import (
	"context"

	"github.com/spf13/pflag"
)

type storagePart struct{}

func (p *storagePart) bind(*pflag.FlagSet) {}

func (p *storagePart) start(context.Context, *wiring) error { return nil }
