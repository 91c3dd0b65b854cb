#!/usr/bin/env bash
# Copies a statically linked program from a conda-forge package into bin.
# Usage: hack/conda.sh NAME PACKAGE=VERSION
set -euo pipefail

name=$1 package=$2
out=$(cd "$(dirname "$0")/../bin" && pwd)/$name
if ! command -v micromamba >/dev/null; then
  echo "bin/$name comes from conda-forge. Install micromamba, or link your own copy: ln -s \"\$(command -v $name)\" bin/" >&2
  exit 1
fi

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
echo "fetching bin/$name: $package" >&2
micromamba create --quiet --yes --no-deps --prefix "$work/env" --override-channels --channel conda-forge "$package"
install -m 755 "$work/env/bin/$name" "$out"
