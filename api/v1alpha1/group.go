// Package v1alpha1 holds the four kinds of the tenantry.dev API group. Their specs live in package spec.
//
// +kubebuilder:object:generate=true
// +groupName=tenantry.dev
package v1alpha1

import (
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"
	"k8s.io/apimachinery/pkg/runtime"
	"k8s.io/apimachinery/pkg/runtime/schema"
)

// GroupVersion is the group and version of every kind here.
var GroupVersion = schema.GroupVersion{Group: "tenantry.dev", Version: "v1alpha1"}

// AddToScheme registers the kinds.
func AddToScheme(scheme *runtime.Scheme) error {
	scheme.AddKnownTypes(GroupVersion,
		&Tenant{}, &TenantList{}, &TenantIdentity{}, &TenantIdentityList{},
		&ServiceAccount{}, &ServiceAccountList{}, &RolePolicy{}, &RolePolicyList{})
	metav1.AddToGroupVersion(scheme, GroupVersion)
	return nil
}

// The annotations that people set.
const (
	// PausedAnnotation stops reconciling, unless its value is "false". Taking access away still works.
	PausedAnnotation = "tenantry.dev/paused"
	// ReconcileAtAnnotation asks for a full pass each time that its value changes.
	ReconcileAtAnnotation = "tenantry.dev/reconcile-at"
	// ConfirmPurgeAnnotation must hold a Tenant's name for deletionPolicy Delete to erase its data.
	ConfirmPurgeAnnotation = "tenantry.dev/confirm-purge"
	// RotateAnnotation gives a ServiceAccount a new secret each time that its value changes.
	RotateAnnotation = "tenantry.dev/rotate"
)

// Finalizer holds a deleted Tenant until its access has stopped and any purge is done.
const Finalizer = "tenantry.dev/tenant"
