package textfile

import (
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/encoding/unicode/utf32"
)

const clean = "name: Zoë\nrole: 読者\n"

func TestEveryWayOfSavingReadsAlike(t *testing.T) {
	for name, saved := range map[string]encoding.Encoding{
		"UTF-8":             unicode.UTF8,
		"UTF-8 with a mark": unicode.UTF8BOM,
		"UTF-16LE":          unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":          unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE, no mark": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
		"UTF-16BE, no mark": unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM),
		"UTF-32LE":          utf32.UTF32(utf32.LittleEndian, utf32.UseBOM),
		"UTF-32BE":          utf32.UTF32(utf32.BigEndian, utf32.UseBOM),
	} {
		for _, end := range []string{"\n", "\r\n", "\r"} {
			raw, err := saved.NewEncoder().String(strings.ReplaceAll(clean, "\n", end))
			if err != nil {
				t.Fatal(err)
			}
			if text, err := Decode([]byte(raw)); err != nil || string(text) != clean {
				t.Errorf("%s with %q read as %q, %v", name, end, text, err)
			}
		}
	}
}

func TestJoinedFilesLoseEachMark(t *testing.T) {
	if text, err := Decode([]byte("\ufeff" + clean + "\ufeff" + clean)); err != nil || string(text) != clean+clean {
		t.Errorf("read %q, %v", text, err)
	}
}

func TestWhatIsNotTextIsRefusedWithItsLine(t *testing.T) {
	for _, raw := range []string{"ok\nZo\xeb\n", "ok\na\x00b\n"} {
		if _, err := Decode([]byte(raw)); err == nil || !strings.Contains(err.Error(), "line 2") {
			t.Errorf("%q gave %v", raw, err)
		}
	}
}

func TestTheLimitIsExact(t *testing.T) {
	if _, err := ReadFrom(strings.NewReader("1234"), 4); err != nil {
		t.Error(err)
	}
	if _, err := ReadFrom(strings.NewReader("12345"), 4); err == nil || !strings.Contains(err.Error(), "limit of 4 bytes") {
		t.Errorf("five bytes gave %v", err)
	}
}
