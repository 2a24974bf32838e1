#!/bin/sh
# Usage: install-test-packages.sh LIST...
# Installs the packages of the lists that are missing. Needs root.
set -eu

missing=
while read -r package why; do
  case $package in "" | "#"*) continue ;; esac
  if [ "$(dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null)" != installed ]; then
    echo "Installing $package for the tests: $why" >&2
    missing="$missing $package"
  fi
done <<END
$(cat "$@")
END
[ -n "$missing" ] || exit 0

export DEBIAN_FRONTEND=noninteractive
# One broken source fails an update; whether it matters shows in the next step.
apt-get -qq -o DPkg::Lock::Timeout=300 update >&2 || true
apt-get -qq -o DPkg::Lock::Timeout=300 install --yes --no-install-recommends $missing >/dev/null
