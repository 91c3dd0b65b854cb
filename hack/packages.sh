#!/usr/bin/env bash
# Finds the system packages that `make run`, `make test`, `make test-interop` or `make bench` needs and lacks.
# Usage: hack/packages.sh check|install run|test|interop|bench
# `check` names the one command that installs them; `install` runs it.
set -euo pipefail

# program:Debian package:Homebrew formula
needs=(initdb:postgresql:postgresql curl:curl:curl)
if [[ $2 == test || $2 == interop ]]; then
  needs+=(
    git:git:git gcc:gcc:gcc nginx:nginx:nginx pgbouncer:pgbouncer:pgbouncer
    redis-server:redis-server:redis nats-server:nats-server:nats-server chromium:chromium:chromium
  )
fi
if [[ $2 == interop ]]; then
  needs+=(promtool:prometheus:prometheus)
elif [[ $2 == bench ]]; then
  needs+=(wrk:wrk:wrk)
fi

for dir in /usr/sbin /usr/lib/postgresql/*/bin; do PATH=$PATH:$dir; done
debian=() brew=()
for need in "${needs[@]}"; do
  IFS=: read -r program package formula <<<"$need"
  if ! command -v "$program" >/dev/null; then
    debian+=("$package") brew+=("$formula")
  fi
done
((${#debian[@]} > 0)) || exit 0

if [[ $(uname) == Darwin ]]; then
  install="brew install ${brew[*]}"
else
  sudo=$( ((EUID == 0)) || echo 'sudo ')
  install="${sudo}apt-get update && ${sudo}apt-get install -y --no-install-recommends ${debian[*]}"
fi

if [[ $1 == install ]]; then
  DEBIAN_FRONTEND=noninteractive exec bash -c "$install"
fi
printf 'make %s needs programs that are missing. Install them with:\n\n  %s\n\n' "${2/interop/test-interop}" "$install" >&2
exit 1
