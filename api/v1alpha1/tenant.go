package v1alpha1

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
)

// Tenant is one customer: its id in your tables, its members and projects, its KMS key and its bucket prefix.
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:scope=Cluster,shortName=tten,categories=tenantry
// +kubebuilder:validation:XValidation:rule="self.metadata.name.matches('^[a-z0-9]([-a-z0-9]{0,61}[a-z0-9])?$')",message="metadata.name must be a DNS label: at most 63 lower-case letters, digits and dashes"
// +kubebuilder:validation:XValidation:rule="!(self.metadata.name in ['global', 'platform'])",message="metadata.name: global and platform are reserved"
// +kubebuilder:validation:XValidation:rule="!has(self.spec.id) || has(oldSelf.spec.id) || !has(oldSelf.status.id) || self.spec.id == oldSelf.status.id",message="spec.id is immutable: it can be added only with the value of status.id"
// +kubebuilder:printcolumn:name="ID",type=string,JSONPath=`.status.id`
// +kubebuilder:printcolumn:name="State",type=string,JSONPath=`.spec.state`
// +kubebuilder:printcolumn:name="Organization",type=string,JSONPath=`.spec.organization`,priority=1
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Status",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].message`
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type Tenant struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// Spec describes the customer.
	// +kubebuilder:default={}
	// +optional
	Spec spec.Tenant `json:"spec"`
	// Status is what the operator found.
	// +kubebuilder:default={"observedGeneration":-1}
	// +optional
	Status TenantStatus `json:"status,omitzero"`
}

// TenantStatus is what the operator found and made for a Tenant.
type TenantStatus struct {
	Status `json:",inline"`
	// ID is the value of the tenant column in your tables.
	// +optional
	ID string `json:"id,omitempty"`
	// KeyAlias is the alias of its KMS key.
	// +optional
	KeyAlias string `json:"keyAlias,omitempty"`
	// KeyARN is the ARN of its KMS key.
	// +optional
	KeyARN string `json:"keyARN,omitempty"`
	// StoragePrefix is where its objects live in the bucket.
	// +optional
	StoragePrefix string `json:"storagePrefix,omitempty"`
}

// CommonStatus gives the part of the status that every kind has.
func (o *Tenant) CommonStatus() *Status { return &o.Status.Status }

// TenantList is a list of Tenant objects.
// +kubebuilder:object:root=true
type TenantList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []Tenant `json:"items"`
}
