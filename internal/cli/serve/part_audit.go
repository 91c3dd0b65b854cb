package serve

import (
	"context"
	"crypto/sha256"
	"fmt"
	"os"
	"path/filepath"

	"github.com/spf13/pflag"

	"tenantry.dev/tenantry/internal/cli/command"
	"tenantry.dev/tenantry/runtime/audit"
)

type auditPart struct {
	// log and reader are set once the part has started.
	log    *audit.Log
	reader *audit.Reader

	spoolDir string
}

func (p *auditPart) bind(flags *pflag.FlagSet) {
	flags.StringVar(&p.spoolDir, "spool-dir", "", "directory in which audit records wait for Postgres")
}

func (p *auditPart) start(_ context.Context, w *wiring) (err error) {
	if p.spoolDir == "" {
		db := w.db.Config().ConnConfig
		p.spoolDir = filepath.Join(os.TempDir(), fmt.Sprintf("tenantry-spool-%x", sha256.Sum224(fmt.Appendln(nil, db.Host, db.Port, db.Database))))
	}
	if p.log, err = audit.Open(w.db, audit.Options{Dir: p.spoolDir, Log: w.log.WithName("audit"), Metrics: w.metrics}); err != nil {
		return command.Misuse("%w", err)
	}
	p.reader, w.engine.Recorder = audit.NewReader(w.db), p.log
	w.background("audit", p.log.Run)
	return nil
}
