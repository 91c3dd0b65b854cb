// Package cli assembles the tenantry command from its groups.
package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/spf13/cobra"

	"tenantry.dev/tenantry/internal/cli/audit"
	"tenantry.dev/tenantry/internal/cli/command"
	"tenantry.dev/tenantry/internal/cli/database"
	"tenantry.dev/tenantry/internal/cli/install"
	"tenantry.dev/tenantry/internal/cli/offline"
	"tenantry.dev/tenantry/internal/cli/operator"
	"tenantry.dev/tenantry/internal/cli/revoke"
	"tenantry.dev/tenantry/internal/cli/serve"
	"tenantry.dev/tenantry/internal/cli/tenant"
	"tenantry.dev/tenantry/internal/cli/user"
)

// Root builds the whole command tree.
func Root() *cobra.Command {
	root := &cobra.Command{
		Use:     "tenantry",
		Short:   "Tenant isolation from Kubernetes manifests",
		Version: command.Version,
	}
	for _, group := range []struct {
		title    string
		commands []*cobra.Command
	}{
		{"Run Tenantry:", slices.Concat(operator.Commands(), serve.Commands(), install.Commands())},
		{"Check manifests, offline:", offline.Commands()},
		{"Operate:", slices.Concat(database.Commands(), tenant.Commands(), audit.Commands(), revoke.Commands())},
		{"Work in a tenant:", user.Commands()},
	} {
		root.AddGroup(&cobra.Group{ID: group.title, Title: group.title})
		for _, cmd := range group.commands {
			cmd.GroupID = group.title
			root.AddCommand(cmd)
		}
	}
	return root
}

// Run runs the command line and gives the exit code.
func Run(ctx context.Context, args []string, stdin io.Reader, stdout, stderr io.Writer) int {
	root := Root()
	root.SetIn(stdin)
	root.SetOut(stdout)
	root.SetErr(stderr)
	err := command.Execute(ctx, root, args)
	if err != nil && !errors.Is(err, command.ErrFinding) {
		_, _ = fmt.Fprintln(stderr, "tenantry:", err)
	}
	return command.ExitCode(err)
}
