// Package serve holds the command that runs the auth server.
package serve

import "github.com/spf13/cobra"

// Commands lists the package's commands.
func Commands() []*cobra.Command { return nil }
