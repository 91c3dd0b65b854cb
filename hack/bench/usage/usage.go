// Package usage reads what processes have used from /proc. Where there is none, every figure is zero.
package usage

import (
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"time"
)

// The fields of /proc/PID/stat, counted from the one after the name. Times are in ticks.
const (
	parentField              = 1
	userField, systemField   = 11, 12
	reapedUser, reapedSystem = 13, 14
	tick                     = 10 * time.Millisecond
)

// CPU is the processor time that a process has used.
func CPU(pid int) time.Duration {
	fields := stat(fmt.Sprintf("/proc/%d/stat", pid))
	return time.Duration(fields[userField]+fields[systemField]) * tick
}

// FamilyCPU is CPU with that of the process's children, living or not, as Postgres's backends are.
func FamilyCPU(pid int) (total time.Duration) {
	paths, _ := filepath.Glob("/proc/[0-9]*/stat") // the pattern is well formed
	for _, path := range paths {
		if fields := stat(path); fields[parentField] == pid || path == fmt.Sprintf("/proc/%d/stat", pid) {
			total += time.Duration(fields[userField]+fields[systemField]+fields[reapedUser]+fields[reapedSystem]) * tick
		}
	}
	return total
}

func stat(path string) (numbers [reapedSystem + 1]int) {
	text, _ := os.ReadFile(path) // the process may just have ended
	fields := strings.Fields(string(text[strings.LastIndexByte(string(text), ')')+1:]))
	for i := range min(len(fields), len(numbers)) {
		numbers[i], _ = strconv.Atoi(fields[i])
	}
	return numbers
}

// PeakMemory is the most bytes that a process has had resident, its program and mapped files included.
func PeakMemory(pid int) (bytes int64) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", pid))
	_, rest, _ := strings.Cut(string(status), "VmHWM:")
	_, _ = fmt.Sscan(rest, &bytes)
	return bytes << 10
}
