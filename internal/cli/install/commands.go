// Package install holds the command that prints the install manifests.
package install

import "github.com/spf13/cobra"

// Commands lists the package's commands.
func Commands() []*cobra.Command { return nil }
