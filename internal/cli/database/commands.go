// Package database holds the commands that check and change row-level security.
package database

import "github.com/spf13/cobra"

// Commands lists the package's commands.
func Commands() []*cobra.Command { return nil }
