// Package wire is the one binary form of an audit record. The spool holds it, COPY loads it and SHA-256 hashes it,
// so a record is encoded once on its way from a request to its chain.
package wire

import (
	"crypto/sha256"
	"encoding/binary"
	"math"
	"time"
)

// Format is the version of the encoding.
const Format = 1

// The fields of a row, in the order of Columns.
const (
	Seq = iota
	LoggedAt
	OccurredAt
	Revision
	Version
	TenantID
	Tenant
	Event
	Effect
	Code
	Severity
	Subject
	Permission
	RequestID
	Count
	ShadowPolicy
	ShadowWrite
	ShadowPlatform
	ShadowCode
	ShadowRoute
	ShadowPermission
	ShadowBy
	Identity
	Actors
	Via
	Address
	Method
	Host
	Path
	Route
	Resource
	Project
	DecidedBy
	Roles
	Projects
	Scopes
	Detail
	Details
	Facts
	Hash
	// Fields is how many there are.
	Fields
)

// Columns lists the fields for SQL.
const Columns = `seq, logged_at, occurred_at, revision, format, tenant_id, tenant, event, effect, code, severity, subject,
	permission, request_id, count, shadow_policy, shadow_write, shadow_platform, shadow_code, shadow_route, shadow_permission,
	shadow_by, identity, actors, via, address, method, host, path, route, resource, project, decided_by, roles, projects,
	scopes, detail, details, facts, hash`

// Row holds the bytes of each field, and nil for NULL.
type Row [Fields][]byte

// Sum is the hash of a record.
type Sum = [sha256.Size]byte

// Split points the row at the fields of a spooled record, which runs from OccurredAt to Facts. It says whether
// the record has the shape that the table takes.
func (r *Row) Split(record []byte) bool {
	for i := OccurredAt; i < Hash; i++ {
		if len(record) < 4 {
			return false
		}
		size := binary.BigEndian.Uint32(record)
		record = record[4:]
		switch {
		case size == math.MaxUint32:
			r[i] = nil
		case uint64(size) > uint64(len(record)):
			return false
		default:
			r[i], record = record[:size], record[size:]
		}
	}
	return len(record) == 0 && len(r[OccurredAt]) == 8 && len(r[Revision]) == 8 && string(r[Version]) == "\x00\x01" &&
		len(r[TenantID]) > 0 && r[Event] != nil && r[Severity] != nil
}

// Sum computes the row's hash from that of the record before it. It reuses scratch, and returns it.
func (r *Row) Sum(previous *Sum, scratch []byte) (Sum, []byte) {
	scratch = append(scratch[:0], previous[:]...)
	for _, field := range r[:Hash] {
		scratch = AppendField(scratch, field)
	}
	return sha256.Sum256(scratch), scratch
}

// AppendField appends a value after its length. A nil value is NULL.
func AppendField(b, value []byte) []byte {
	if value == nil {
		return AppendNull(b)
	}
	return append(binary.BigEndian.AppendUint32(b, uint32(len(value))), value...)
}

// AppendNull appends a field without a value.
func AppendNull(b []byte) []byte { return append(b, 0xff, 0xff, 0xff, 0xff) }

// AppendInt appends a bigint field.
func AppendInt(b []byte, n int64) []byte {
	return binary.BigEndian.AppendUint64(append(b, 0, 0, 0, 8), uint64(n))
}

// epoch is 2000-01-01T00:00:00Z, from which Postgres counts, in Unix microseconds.
const epoch = 946_684_800_000_000

// AppendTime appends a timestamptz field.
func AppendTime(b []byte, t time.Time) []byte { return AppendInt(b, t.UnixMicro()-epoch) }

// Int reads a bigint field. NULL is zero.
func Int(field []byte) int64 {
	if len(field) != 8 {
		return 0
	}
	return int64(binary.BigEndian.Uint64(field))
}

// Time reads a timestamptz field.
func Time(field []byte) time.Time { return time.UnixMicro(Int(field) + epoch).UTC() }
