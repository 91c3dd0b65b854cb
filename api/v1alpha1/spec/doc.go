// Package spec holds the spec of each Tenantry kind as plain data. It imports nothing from Kubernetes, so the
// operator, the auth server, the offline CLI and the SDK all read one definition.
//
// +kubebuilder:object:generate=true
package spec

import "time"

// Duration is a length of time such as 90s, 15m or 1h30m.
// +kubebuilder:validation:Pattern=`^([0-9]+(\.[0-9]+)?(ms|s|m|h))+$`
// +kubebuilder:validation:MaxLength=32
type Duration string

// Or gives the duration, or fallback when it is unset or malformed.
func (d Duration) Or(fallback time.Duration) time.Duration {
	parsed, err := time.ParseDuration(string(d))
	if err != nil {
		return fallback
	}
	return parsed
}

// Time is an instant in RFC 3339 form, such as 2026-01-01T00:00:00Z.
// +kubebuilder:validation:Format=date-time
type Time string

// Parse gives the instant, or the zero time when it is unset.
func (t Time) Parse() (time.Time, error) {
	if t == "" {
		return time.Time{}, nil
	}
	return time.Parse(time.RFC3339, string(t))
}
