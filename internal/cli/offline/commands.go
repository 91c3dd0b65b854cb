// Package offline holds the commands that check manifests without a cluster.
package offline

import "github.com/spf13/cobra"

// Commands lists the package's commands.
func Commands() []*cobra.Command { return nil }
