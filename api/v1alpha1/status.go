package v1alpha1

import metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

// The conditions of every kind, as kstatus reads them.
const (
	// Ready is true when the manifest is wholly in force.
	Ready = "Ready"
	// Reconciling is present while the operator waits or retries.
	Reconciling = "Reconciling"
	// Stalled is present while a person must act.
	Stalled = "Stalled"
	// Paused is present while the annotation tenantry.dev/paused is.
	Paused = "Paused"
)

// The conditions for outside systems.
const (
	DatabaseReady   = "DatabaseReady"
	EncryptionReady = "EncryptionReady"
	StorageReady    = "StorageReady"
	// KeysReady says whether servers can fetch an identity's signing keys. It has no bearing on Ready.
	KeysReady = "KeysReady"
)

// The reasons of conditions and Events.
const (
	ReasonReconciled         = "Reconciled"
	ReasonProgressing        = "Progressing"
	ReasonRetrying           = "Retrying"
	ReasonPaused             = "Paused"
	ReasonDisabled           = "Disabled"
	ReasonNotConfigured      = "NotConfigured"
	ReasonInvalid            = "Invalid"
	ReasonConflict           = "Conflict"
	ReasonRetained           = "Retained"
	ReasonPurging            = "Purging"
	ReasonPurged             = "Purged"
	ReasonTenantNotFound     = "TenantNotFound"
	ReasonTenantReplaced     = "TenantReplaced"
	ReasonNamespaceNotListed = "NamespaceNotListed"
	ReasonRoleNotFound       = "RoleNotFound"
	ReasonWaitingForDatabase = "WaitingForDatabase"
	ReasonProtected          = "Protected"
	ReasonSecretExpired      = "SecretExpired"
	ReasonSecretIssued       = "SecretIssued"
	ReasonUnsafeDatabase     = "UnsafeDatabase"
	ReasonDriftRepaired      = "DriftRepaired"
	ReasonKeysLoaded         = "KeysLoaded"
	ReasonKeysUnavailable    = "KeysUnavailable"
)

// Status is what every kind reports.
type Status struct {
	// ObservedGeneration is the generation that the conditions describe. It is -1 until the operator has seen the object.
	// +kubebuilder:default=-1
	// +optional
	ObservedGeneration int64 `json:"observedGeneration,omitempty"`
	// LastHandledReconcileAt is the value of the annotation tenantry.dev/reconcile-at that was last acted on.
	// +optional
	LastHandledReconcileAt string `json:"lastHandledReconcileAt,omitempty"`
	// Conditions hold Ready and, while that is false, Reconciling (waiting or retrying) or Stalled (a person must act).
	// +listType=map
	// +listMapKey=type
	// +optional
	Conditions []metav1.Condition `json:"conditions,omitempty"`
}

// Binding ties an object to one life of its tenant, so that it never passes to a new tenant of the same name.
type Binding struct {
	// Tenant is the name of the tenant that this object is bound to.
	// +optional
	Tenant string `json:"tenant,omitempty"`
	// TenantID is that tenant's id.
	// +optional
	TenantID string `json:"tenantID,omitempty"`
}
