package model

import "tenantry.dev/tenantry/api/v1alpha1/spec"

// ValidatePolicyPlace refuses a shared policy outside the system namespace, where a tenant's team could write it.
func ValidatePolicyPlace(namespace string, s spec.Policy, systemNamespace string) (f Faults) {
	if s.Tenant == "" && namespace != systemNamespace {
		f.Add("spec.tenant", "is required outside the namespace %s, which alone holds the policies that all tenants share", systemNamespace)
	}
	return f
}
