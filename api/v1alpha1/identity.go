package v1alpha1

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"tenantry.dev/tenantry/api/v1alpha1/spec"
)

// TenantIdentity maps the tokens of an identity provider to one tenant, or to your own staff.
// +kubebuilder:object:root=true
// +kubebuilder:subresource:status
// +kubebuilder:resource:scope=Cluster,shortName=tid,categories=tenantry
// +kubebuilder:printcolumn:name="Tenant",type=string,JSONPath=`.spec.tenant`
// +kubebuilder:printcolumn:name="Provider",type=string,JSONPath=`.spec.provider`
// +kubebuilder:printcolumn:name="Issuer",type=string,JSONPath=`.spec.issuer`,priority=1
// +kubebuilder:printcolumn:name="Keys",type=string,JSONPath=`.status.conditions[?(@.type=="KeysReady")].status`
// +kubebuilder:printcolumn:name="Last used",type=date,JSONPath=`.status.lastUsedAt`
// +kubebuilder:printcolumn:name="Ready",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].status`
// +kubebuilder:printcolumn:name="Status",type=string,JSONPath=`.status.conditions[?(@.type=="Ready")].message`
// +kubebuilder:printcolumn:name="Age",type=date,JSONPath=`.metadata.creationTimestamp`
type TenantIdentity struct {
	metav1.TypeMeta   `json:",inline"`
	metav1.ObjectMeta `json:"metadata,omitempty"`

	// Spec says which tokens to trust, and how to read them.
	Spec spec.Identity `json:"spec"`
	// Status is what the operator found.
	// +kubebuilder:default={"observedGeneration":-1}
	// +optional
	Status TenantIdentityStatus `json:"status,omitzero"`
}

// TenantIdentityStatus is what the operator and the servers found for a TenantIdentity.
type TenantIdentityStatus struct {
	Status  `json:",inline"`
	Binding `json:",inline"`
	// Keys counts the usable signing keys of the issuer. The condition KeysReady says whether the last fetch worked.
	// +optional
	Keys *int32 `json:"keys,omitempty"`
	// LastUsedAt is when a token of this identity was last seen, to within five minutes.
	// +optional
	LastUsedAt *metav1.Time `json:"lastUsedAt,omitempty"`
}

// CommonStatus gives the part of the status that every kind has.
func (o *TenantIdentity) CommonStatus() *Status { return &o.Status.Status }

// TenantIdentityList is a list of TenantIdentity objects.
// +kubebuilder:object:root=true
type TenantIdentityList struct {
	metav1.TypeMeta `json:",inline"`
	metav1.ListMeta `json:"metadata,omitempty"`
	Items           []TenantIdentity `json:"items"`
}
