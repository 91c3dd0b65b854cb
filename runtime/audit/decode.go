package audit

import (
	"encoding/hex"
	"encoding/json"
	"net/netip"

	"tenantry.dev/tenantry/runtime/audit/internal/wire"
)

// decode reads a row. One that was tampered with may hold anything, and must not hide its neighbours from whoever
// is investigating: a field that does not parse is left empty, and the record is marked as cut.
func decode(row *wire.Row) Record {
	text := func(field int) string { return string(row[field]) }
	r := Record{
		Seq: wire.Int(row[wire.Seq]), LoggedAt: wire.Time(row[wire.LoggedAt]), Time: wire.Time(row[wire.OccurredAt]),
		TenantID: text(wire.TenantID), Tenant: text(wire.Tenant), Event: text(wire.Event), Effect: text(wire.Effect),
		Code: text(wire.Code), Severity: text(wire.Severity), Subject: text(wire.Subject), Identity: text(wire.Identity),
		RequestID: text(wire.RequestID), Via: text(wire.Via), Method: text(wire.Method), Host: text(wire.Host),
		Path: text(wire.Path), Route: text(wire.Route), Resource: text(wire.Resource), Project: text(wire.Project),
		Permission: text(wire.Permission), DecidedBy: text(wire.DecidedBy), Revision: wire.Int(row[wire.Revision]),
		Detail: text(wire.Detail), Count: wire.Int(row[wire.Count]), Hash: hex.EncodeToString(row[wire.Hash]),
		Shadow: Shadow{
			Policy: text(wire.ShadowPolicy), Write: text(wire.ShadowWrite) == "\x01", Code: text(wire.ShadowCode),
			Route: text(wire.ShadowRoute), Permission: text(wire.ShadowPermission), By: text(wire.ShadowBy),
			Platform: text(wire.ShadowPlatform) == "\x01",
		},
	}
	if r.TenantID == NoTenant {
		r.TenantID = ""
	}
	parse := func(field int, into any) {
		if row[field] != nil && json.Unmarshal(row[field], into) != nil {
			r.Facts.Cut = true
		}
	}
	parse(wire.Facts, &r.Facts)
	parse(wire.Actors, &r.Actors)
	parse(wire.Roles, &r.Roles)
	parse(wire.Projects, &r.Projects)
	parse(wire.Scopes, &r.Scopes)
	parse(wire.Details, &r.Details)
	if row[wire.Address] != nil {
		var err error
		if r.Address, err = netip.ParseAddr(text(wire.Address)); err != nil {
			r.Facts.Cut = true
		}
	}
	return r
}
