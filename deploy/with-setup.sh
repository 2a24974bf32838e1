#!/bin/sh
# Usage: with-setup.sh [--for-tests | --for-slow-tests | --for-bench] COMMAND...
# Brings a checkout to where it can run a testbed, then runs the command: as root for the tests, or if it must.
set -eu
cd "$(dirname "$0")/.."

extra=:
purpose=$1
case $purpose in
  --for-bench) extra="sh deploy/install-packages.sh deploy/bench-packages.txt" ;;
  --for-tests) extra="sh deploy/install-packages.sh deploy/test-packages.txt" ;;
  # These tests download from apt too, so its lists must be fresh.
  --for-slow-tests) extra="{ apt-get -qq update || true; } >&2; sh deploy/install-packages.sh deploy/test-packages.txt deploy/slow-test-packages.txt" ;;
esac
[ "$extra" = : ] || shift

if [ ! -f node_modules/.package-lock.json ] || [ -n "$(find package-lock.json -newer node_modules/.package-lock.json)" ]; then
  echo "Installing the npm packages of package-lock.json: airslice's libraries, and the tools that build and test it" >&2
  npm ci --include=dev --ignore-scripts --no-audit --no-fund >&2
fi
npm run --silent build >&2
[ "$purpose" != --for-bench ] || npm run --silent build:bench >&2

as_root='report=$(node dist/libs/cli/main.js doctor --install) || { echo "$report" >&2; exit 1; }; '"$extra"' && exec "$@"'
if [ "$(id -u)" = 0 ]; then
  exec sh -c "$as_root" sh "$@"
fi
if [ "$extra" = : ] && node dist/libs/cli/main.js doctor >/dev/null 2>&1; then
  exec "$@"
fi
if ! command -v sudo >/dev/null; then
  echo "airslice: this needs root, to install packages or make namespaces, and there is no sudo; run it as root" >&2
  exit 1
fi
echo "Going on with sudo, to install packages or make namespaces" >&2
exec sudo env "PATH=$PATH" "AIRSLICE_HOME=${AIRSLICE_HOME:-}" "AIRSLICE_FIRMWARE_DIR=${AIRSLICE_FIRMWARE_DIR:-}" \
  "AIRSLICE_CHROMIUM=${AIRSLICE_CHROMIUM:-}" sh -c "$as_root" sh "$@"
