# The benchmark's model for OPA. The rule is undefined for a refusal, which /v0/data answers with 404.
package peer

allow := {"tenant": tenant, "subject": claims.sub} if {
	[valid, _, claims] := io.jwt.decode_verify(input.token, {"cert": data.key, "iss": data.issuer, "aud": data.audience})
	valid
	tenant := data.tenants[claims.tid]
	["", "tenants", tenant, resource, _] = split(input.path, "/")
	permission := data.routes[resource][input.method]
	some role in claims.roles
	data.roles[role][permission]
}
