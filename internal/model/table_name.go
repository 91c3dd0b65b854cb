package model

import (
	"fmt"
	"regexp"
	"strings"
	"unicode/utf8"
)

// maxIdentifier is where Postgres silently cuts a name, in bytes.
const maxIdentifier = 63

const identifierPattern = `("(?:[^"]|"")+"|[^".\s]+)`

var (
	tableNamePattern  = regexp.MustCompile(`^(?:` + identifierPattern + `\.)?` + identifierPattern + `$`)
	quotedNamePattern = regexp.MustCompile(`^"(?:[^"]|"")+"$`)
	bareNamePattern   = regexp.MustCompile(`^[A-Za-z_[:^ascii:]][A-Za-z0-9_$[:^ascii:]]*$`)
)

// TableName is a table's schema and name as the catalog spells them.
type TableName struct{ Schema, Name string }

// ParseTableName reads schema.table as SQL does: a part in double quotes is exact, and any other is folded to lower
// case. The schema defaults to public.
func ParseTableName(text string) (TableName, error) {
	parts := tableNamePattern.FindStringSubmatch(text)
	if parts == nil {
		return TableName{}, fmt.Errorf(`%q is not of the form schema.table; put a part with dots or spaces in double quotes`, text)
	}
	if parts[1] == "" {
		parts[1] = "public"
	}
	var names [2]string
	for i, part := range parts[1:] {
		if part[0] != '"' {
			if !bareNamePattern.MatchString(part) {
				return TableName{}, fmt.Errorf("%q needs double quotes, as it does in SQL", part)
			}
			part = strings.Map(foldASCII, part)
		}
		var err error
		if names[i], err = ParseIdentifier(part); err != nil {
			return TableName{}, err
		}
	}
	if !utf8.ValidString(text) {
		return TableName{}, fmt.Errorf("%q is not UTF-8", text)
	}
	return TableName{Schema: names[0], Name: names[1]}, nil
}

func foldASCII(r rune) rune {
	if r >= 'A' && r <= 'Z' {
		return r + 'a' - 'A'
	}
	return r
}

// ParseIdentifier reads the name of one schema, column or role. It is exact, with or without double quotes.
func ParseIdentifier(text string) (string, error) {
	if quotedNamePattern.MatchString(text) {
		text = strings.ReplaceAll(text[1:len(text)-1], `""`, `"`)
	}
	if text == "" || len(text) > maxIdentifier || strings.ContainsRune(text, 0) || !utf8.ValidString(text) {
		return "", fmt.Errorf("%q is not a Postgres name, which has 1 to %d bytes of UTF-8 and no NUL", text, maxIdentifier)
	}
	return text, nil
}

// String gives a form that ParseTableName reads back, with quotes only where it needs them.
func (n TableName) String() string { return quoteIfNeeded(n.Schema) + "." + quoteIfNeeded(n.Name) }

func quoteIfNeeded(name string) string {
	if bareNamePattern.MatchString(name) && strings.Map(foldASCII, name) == name {
		return name
	}
	return `"` + strings.ReplaceAll(name, `"`, `""`) + `"`
}

// IsSystemSchema says whether a schema belongs to Postgres or to Tenantry, and so holds no tenant tables.
func IsSystemSchema(name string) bool {
	return name == "tenantry" || name == "information_schema" || strings.HasPrefix(name, "pg_")
}
