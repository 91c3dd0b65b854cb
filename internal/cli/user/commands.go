// Package user holds the commands of a tenant's users.
package user

import "github.com/spf13/cobra"

// Commands lists the package's commands.
func Commands() []*cobra.Command { return nil }
