// Package operator holds the command that runs the controllers and the webhook.
package operator

import "github.com/spf13/cobra"

// Commands lists the package's commands.
func Commands() []*cobra.Command { return nil }
