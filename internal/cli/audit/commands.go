// Package audit holds the commands that read and verify the audit log.
package audit

import "github.com/spf13/cobra"

// Commands lists the package's commands.
func Commands() []*cobra.Command { return nil }
