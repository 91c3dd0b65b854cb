#!/usr/bin/env bash
# Fails if a generated file or go.mod is out of date. It compares the tree before
# and after generating, so uncommitted work does not count as a difference.
set -euo pipefail
cd "$(dirname "$0")/.."

checksums() { find . -type f ! -path './.git/*' ! -path './bin/*' -exec cksum {} + | sort -k 3; }

before=$(checksums)
make --no-print-directory generate
if ! changed=$(diff <(echo "$before") <(checksums)); then
  echo 'These were out of date. They are now regenerated, so commit them:' >&2
  awk '/^[<>]/ { print "  " $4 }' <<<"$changed" | sort -u >&2
  exit 1
fi
go mod tidy -diff
