package serve

import (
	"context"

	"github.com/spf13/pflag"
)

type auditPart struct{}

func (p *auditPart) bind(*pflag.FlagSet) {}

func (p *auditPart) start(context.Context, *wiring) error { return nil }
