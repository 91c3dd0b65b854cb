package main

import (
	"fmt"
	"io"
	"os"
	"runtime"
	"strconv"
	"strings"
	"time"
)

// table gathers the figures, as rows of Markdown.
type table struct{ rows []string }

// note adds a figure that has no target.
func (t *table) note(measure, figure string) { t.add(measure, figure, "", "") }

// judge adds a figure with its target.
func (t *table) judge(measure, figure, target string, met bool) {
	verdict := "**missed**"
	if met {
		verdict = "met"
	}
	t.add(measure, figure, target, verdict)
}

func (t *table) add(cells ...string) {
	t.rows = append(t.rows, "| "+strings.Join(cells, " | ")+" |")
	progress("  %s", t.rows[len(t.rows)-1])
}

func (t *table) print(w io.Writer) {
	_, _ = fmt.Fprintf(w, "\n%s, %s/%s, %d cores\n\n| measure | result | target | |\n|---|---|---|---|\n%s\n",
		runtime.Version(), runtime.GOOS, runtime.GOARCH, runtime.NumCPU(), strings.Join(t.rows, "\n"))
}

func progress(format string, args ...any) { fmt.Fprintf(os.Stderr, format+"\n", args...) }

// count writes a number as 12,345.
func count[T int | int64 | float64](n T) string {
	text := strconv.FormatFloat(float64(n), 'f', 0, 64)
	for i := len(text) - 3; i > 0; i -= 3 {
		text = text[:i] + "," + text[i:]
	}
	return text
}

// span writes a duration to three digits.
func span(d time.Duration) string {
	switch {
	case d >= 999*time.Second:
		return fmt.Sprintf("%.0f s", d.Seconds())
	case d >= 999*time.Millisecond:
		return fmt.Sprintf("%.3g s", d.Seconds())
	case d >= 999*time.Microsecond:
		return fmt.Sprintf("%.3g ms", d.Seconds()*1e3)
	}
	return fmt.Sprintf("%.3g µs", d.Seconds()*1e6)
}
