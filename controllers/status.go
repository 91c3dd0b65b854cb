package controllers

import (
	"errors"
	"regexp"
	"strings"

	corev1 "k8s.io/api/core/v1"
	"k8s.io/apimachinery/pkg/api/meta"
	metav1 "k8s.io/apimachinery/pkg/apis/meta/v1"

	"tenantry.dev/tenantry/api/v1alpha1"
)

// The API server refuses longer ones.
const (
	maxMessage = 8 << 10
	maxNote    = 1000
)

// summarize turns the outcome of a pass into the conditions that kstatus reads.
func summarize(p *pass, obj object, err error) {
	status := obj.CommonStatus()
	seen := status.ObservedGeneration == obj.GetGeneration()
	status.ObservedGeneration = obj.GetGeneration()

	if paused(obj) {
		setCondition(obj, v1alpha1.Paused, metav1.ConditionTrue, v1alpha1.ReasonPaused, errPaused.Error())
	} else {
		meta.RemoveStatusCondition(&status.Conditions, v1alpha1.Paused)
	}
	if errors.Is(err, errPaused) && seen {
		// No edit is being held back, so the last verdict stands.
		return
	}
	if !paused(obj) && !p.unfinished {
		status.LastHandledReconcileAt = obj.GetAnnotations()[v1alpha1.ReconcileAtAnnotation]
	}

	report(obj, v1alpha1.Ready, err, "In force.")
	abnormal := ""
	if err != nil {
		h, _ := asHalt(err)
		if abnormal = v1alpha1.Reconciling; h.stalled {
			abnormal = v1alpha1.Stalled
		}
		setCondition(obj, abnormal, metav1.ConditionTrue, h.reason, h.message)
	}
	for _, kind := range []string{v1alpha1.Reconciling, v1alpha1.Stalled} {
		if kind != abnormal {
			meta.RemoveStatusCondition(&status.Conditions, kind)
		}
	}
}

// report sets a condition that is true exactly when err is nil.
func report(obj object, kind string, err error, good string) {
	if err == nil {
		setCondition(obj, kind, metav1.ConditionTrue, v1alpha1.ReasonReconciled, good)
		return
	}
	h, _ := asHalt(err)
	setCondition(obj, kind, metav1.ConditionFalse, h.reason, h.message)
}

// volatile matches what differs between two tries of one failure: ports, counts and request ids.
var volatile = regexp.MustCompile(`[0-9A-Za-z+/=-]*[0-9][0-9A-Za-z+/=-]*`)

func setCondition(obj object, kind string, status metav1.ConditionStatus, reason, message string) {
	conditions := &obj.CommonStatus().Conditions
	message = shorten(message, maxMessage)
	if old := meta.FindStatusCondition(*conditions, kind); old != nil && old.Reason == reason && reason == v1alpha1.ReasonRetrying &&
		volatile.ReplaceAllString(old.Message, "") == volatile.ReplaceAllString(message, "") {
		message = old.Message
	}
	meta.SetStatusCondition(conditions, metav1.Condition{
		Type: kind, Status: status, Reason: reason, Message: message, ObservedGeneration: obj.GetGeneration(),
	})
}

// announce raises an Event when the reason of Ready has changed, or a new generation has stalled.
func (o *operator) announce(before, after object) {
	old := meta.FindStatusCondition(before.CommonStatus().Conditions, v1alpha1.Ready)
	ready := meta.FindStatusCondition(after.CommonStatus().Conditions, v1alpha1.Ready)
	isStalled := meta.IsStatusConditionTrue(after.CommonStatus().Conditions, v1alpha1.Stalled)
	switch {
	case ready == nil, old != nil && old.Reason == ready.Reason && (!isStalled || old.ObservedGeneration == ready.ObservedGeneration):
	case isStalled || ready.Reason == v1alpha1.ReasonRetrying:
		o.event(after, corev1.EventTypeWarning, ready.Reason, ready.Message)
	case o.goodNews.Allow():
		o.event(after, corev1.EventTypeNormal, ready.Reason, ready.Message)
	}
}

func (o *operator) event(obj object, severity, reason, note string) {
	o.recorder.Eventf(obj, nil, severity, reason, "Reconcile", "%s", shorten(note, maxNote))
}

func shorten(text string, limit int) string {
	if len(text) > limit {
		text = text[:limit-3] + "..."
	}
	return strings.ToValidUTF8(text, "")
}
