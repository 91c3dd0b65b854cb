apiVersion: test.tenantry.dev/v1
kind: PolicyTest
now: "2026-01-05T10:00:00Z"
ip: 192.0.2.7
callers:
  gold: {tenant: wayfarer, subject: ann, roles: [author]}
  free: {tenant: thrifty, subject: ann, roles: [author]}
  unpaid: {tenant: overdue, subject: ann, roles: [author]}
cases:
  - {as: gold, permission: "report:delete", project: web, resource: {owner: ann}, expect: Allow}
  - {as: gold, permission: "report:delete", project: web, resource: {owner: ben}, expect: NOT_FOUND}
  - {as: gold, permission: "report:export", expect: Allow}
  - {as: free, permission: "report:export", expect: DENIED_BY_RULE}
  - {as: gold, permission: "report:approve", resource: {owner: ben}, expect: Allow}
  - {as: gold, permission: "report:approve", resource: {owner: ann}, expect: DENIED_BY_RULE}
  - {as: gold, permission: "report:approve", expect: DENIED_BY_RULE}
  - {as: unpaid, permission: "report:read", expect: Allow}
  - {as: unpaid, permission: "report:export", expect: DENIED_BY_RULE}
  - {as: gold, permission: "report:delete", project: archive, resource: {owner: ann}, expect: DENIED_BY_RULE}
  - {as: free, permission: "report:delete", project: archive, resource: {owner: ann}, expect: Allow}
  - {as: gold, permission: "report:export", ip: 198.51.100.1, expect: DENIED_BY_RULE}
  - {as: gold, permission: "report:export", now: "2026-01-05T16:00:00Z", expect: DENIED_BY_RULE}
