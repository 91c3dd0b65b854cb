// Package revoke holds the command that revokes tokens.
package revoke

import "github.com/spf13/cobra"

// Commands lists the package's commands.
func Commands() []*cobra.Command { return nil }
