// Package tenant holds the commands that export and import a tenant's data.
package tenant

import "github.com/spf13/cobra"

// Commands lists the package's commands.
func Commands() []*cobra.Command { return nil }
