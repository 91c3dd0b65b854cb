package model

import (
	"fmt"
	"strings"
)

// Fault is something wrong in a manifest.
type Fault struct {
	// Field is a path such as spec.roles[2].permissions[0].
	Field   string
	Message string
}

// Faults collects what is wrong in one manifest.
type Faults []Fault

// Add records a fault at field.
func (f *Faults) Add(field, format string, args ...any) {
	*f = append(*f, Fault{Field: field, Message: fmt.Sprintf(format, args...)})
}

// String lists the faults on one line.
func (f Faults) String() string {
	parts := make([]string, len(f))
	for i, fault := range f {
		parts[i] = fault.Field + ": " + fault.Message
	}
	return strings.Join(parts, "; ")
}

// Index gives the path of an item of a list.
func Index(field string, i int) string { return fmt.Sprintf("%s[%d]", field, i) }
