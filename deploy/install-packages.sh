#!/bin/sh
# Usage: install-packages.sh LIST...
# Installs the packages of the lists that are missing. Needs root.
set -eu

missing=
while read -r package why; do
  case $package in "" | "#"*) continue ;; esac
  # Other packages bring kubectl too, and conflict with this one.
  if [ "$package" = kubernetes-client ] && command -v kubectl >/dev/null; then continue; fi
  if [ "$(dpkg-query --show --showformat '${db:Status-Status}' "$package" 2>/dev/null)" != installed ]; then
    echo "Installing $package: $why" >&2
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
