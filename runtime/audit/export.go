package audit

import (
	"bufio"
	"encoding/csv"
	"encoding/json"
	"io"
	"iter"
	"strconv"
	"strings"
	"time"
	"unicode"
)

// WriteJSONLines writes one JSON object a line.
func WriteJSONLines(w io.Writer, records iter.Seq2[*Record, error]) error {
	buffer := bufio.NewWriter(w)
	encoder := json.NewEncoder(buffer)
	encoder.SetEscapeHTML(false)
	for r, err := range records {
		if err == nil {
			err = encoder.Encode(r)
		}
		if err != nil {
			return err
		}
	}
	return buffer.Flush()
}

var csvHeader = []string{
	"time", "tenant", "tenantId", "seq", "event", "effect", "code", "severity", "subject", "actors", "identity", "method", "host",
	"path", "route", "resource", "project", "permission", "decidedBy", "roles", "projects", "scopes", "address", "requestId", "via",
	"revision", "detail", "details", "count", "shadowPolicy", "shadowCode", "shadowRoute", "shadowPermission", "shadowBy", "hash",
}

// WriteCSV writes a header and one line a record, with no cell that a spreadsheet would take for a formula.
func WriteCSV(w io.Writer, records iter.Seq2[*Record, error]) error {
	writer := csv.NewWriter(w)
	if err := writer.Write(csvHeader); err != nil {
		return err
	}
	for r, err := range records {
		if err == nil {
			err = writer.Write(csvLine(r))
		}
		if err != nil {
			return err
		}
	}
	writer.Flush()
	return writer.Error()
}

func csvLine(r *Record) []string {
	number := func(n int64) string { return strconv.FormatInt(n, 10) }
	list := func(items []string) string { return strings.Join(items, " ") }
	var details []byte
	if len(r.Details) > 0 {
		details, _ = json.Marshal(r.Details) // a map of strings always marshals
	}
	cells := []string{
		r.Time.Format(time.RFC3339Nano), r.Tenant, r.TenantID, number(r.Seq), r.Event, r.Effect, r.Code, r.Severity, r.Subject,
		list(r.Actors), r.Identity, r.Method, r.Host, r.Path, r.Route, r.Resource, r.Project, r.Permission, r.DecidedBy,
		list(r.Roles), list(r.Projects), list(r.Scopes), string(r.Address.AppendTo(nil)), r.RequestID, r.Via, number(r.Revision),
		r.Detail, string(details), number(max(r.Count, 1)), r.Shadow.Policy, r.Shadow.Code, r.Shadow.Route, r.Shadow.Permission,
		r.Shadow.By, r.Hash,
	}
	for i, cell := range cells {
		cells[i] = defuse(cell)
	}
	return cells
}

// formulaStarts includes the full-width forms, which spreadsheets accept in some locales.
const formulaStarts = "=+-@＝＋－＠"

// defuse puts an apostrophe before what could start a formula. A spreadsheet that splits on semicolons or tabs does
// not honour our quotes, so a cell may also start after one of those, or after a line break.
func defuse(cell string) string {
	if !strings.ContainsAny(cell, formulaStarts) {
		return cell
	}
	var safe strings.Builder
	start := true
	for _, r := range cell {
		if start && strings.ContainsRune(formulaStarts, r) {
			safe.WriteByte('\'')
		}
		safe.WriteRune(r)
		start = strings.ContainsRune(";\t\r\n", r) || start && (r == '"' || unicode.IsSpace(r) || !unicode.IsGraphic(r))
	}
	return safe.String()
}
