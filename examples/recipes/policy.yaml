apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata: {name: recipes, namespace: tenantry-system}
spec:
  roles:
  - name: author
    permissions: ["report:read", "report:export", "report:approve"]
    grants:
    - {permissions: ["report:delete"], when: "resource.owner == principal.subject", otherwise: NotFound}
  rules:
  - name: gold-only
    permissions: ["report:export"]
    deny: tenant.attributes.?tier.orValue("") != "gold"
    message: Exports need the gold plan.
  - name: four-eyes
    permissions: ["report:approve"]
    deny: resource.owner == principal.subject
    message: Someone else must approve this.
  - name: unpaid
    permissions: ["*"]
    deny: has(tenant.attributes.unpaid) && action.name != "read"
    message: The account is read-only until its bill is paid.
---
apiVersion: tenantry.dev/v1alpha1
kind: RolePolicy
metadata: {name: wayfarer, namespace: tenantry-system}
spec:
  tenant: wayfarer
  rules:
  - name: archive
    projects: [archive]
    permissions: ["*:delete"]
    deny: "true"
    message: The archive is frozen.
  - name: office
    permissions: ["report:export"]
    deny: >-
      !cidr("192.0.2.0/24").containsIP(request.ip) ||
      now.getHours("Europe/Berlin") < 9 || now.getHours("Europe/Berlin") >= 17
    message: Export from the office, during office hours.
