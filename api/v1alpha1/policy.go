package v1alpha1

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
)

// RolePolicy defines roles, the routes that need them, deny rules, rate limits and the tables that get row-level security.
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:shortName=rpol,categories=tenantry
// +kubebuilder:printcolumn:name="Tenant",type=string,JSONPath=`.spec.tenant`
// +kubebuilder:printcolumn:name="Mode",type=string,JSONPath=`.spec.mode`
// +kubebuilder:printcolumn:name="Tables",type=integer,JSONPath=`.status.protectedTables`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Status",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].message`
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type RolePolicy struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// Spec holds the roles, routes, rules, limits and tables.
	Spec spec.Policy `json:"spec"`
	// Status is what the operator found.
	// +kubebuilder:default={"observedGeneration":-1}
	// +optional
	Status RolePolicyStatus `json:"status,omitzero"`
}

// RolePolicyStatus is what the operator found and made for a RolePolicy.
type RolePolicyStatus struct {
	Status  `json:",inline"`
	Binding `json:",inline"`
	// ProtectedTables counts the tables and partitions under this policy's row-level security.
	// +optional
	ProtectedTables int32 `json:"protectedTables,omitempty"`
	// Findings are ways around row-level security in the database, the worst first. At most 50 are listed; tenantry doctor lists all.
	// +optional
	Findings []Finding `json:"findings,omitempty"`
}

// Finding is one weakness of a database.
type Finding struct {
	// Severity is Unsafe (a service's role is not held at all, and the policy is not Ready), Error (there is a way past) or Warning.
	Severity string `json:"severity"`
	// Check names the kind of weakness.
	Check string `json:"check"`
	// Object is the role, table, view or function.
	// +optional
	Object string `json:"object,omitempty"`
	// Message says what is wrong.
	Message string `json:"message"`
	// Fix says what to do about it.
	// +optional
	Fix string `json:"fix,omitempty"`
}

// CommonStatus gives the part of the status that every kind has.
func (o *RolePolicy) CommonStatus() *Status { return &o.Status.Status }

// RolePolicyList is a list of RolePolicy objects.
// +kubebuilder:object:root=true
type RolePolicyList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []RolePolicy `json:"items"`
}
