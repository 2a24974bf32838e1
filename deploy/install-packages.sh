#!/bin/sh
# Usage: install-packages.sh LIST...
# Installs the packages of the lists that are missing. Needs root.
set -eu
here=$(dirname "$0")
PATH=$PATH:/usr/sbin:/sbin

has() { command -v "$1" >/dev/null; }

# These often come from elsewhere, in packages that conflict with Debian's.
is_present() {
  case $1 in
    kubernetes-client) has kubectl ;;
    docker.io) has dockerd ;;
    docker-cli) has docker ;;
    docker-compose) has docker-compose || docker compose version >/dev/null 2>&1 ;;
    nats-server | runc) has "$1" ;;
    chromium) sh "$here/find-chromium.sh" >/dev/null 2>&1 ;;
    *) [ "$(dpkg-query --show --showformat '${db:Status-Status}' "$1" 2>/dev/null)" = installed ] ;;
  esac
}

has apt-get && verb=Installing || verb="There is no apt-get. Unless you have it, install what Debian calls"
missing=
while read -r package why; do
  case $package in "" | "#"*) continue ;; esac
  if ! is_present "$package"; then
    echo "$verb $package: $why" >&2
    missing="$missing $package"
  fi
done <<END
$(cat "$@")
END
[ -n "$missing" ] && has apt-get || exit 0

unknown=$(sh "$here/apt-install.sh" $missing)
status=0
for package in $unknown; do
  # Where apt has no docker-cli, docker.io has brought the command.
  if is_present "$package"; then continue; fi
  case $package in
    chromium) mend='run "snap install chromium", or name a browser in AIRSLICE_CHROMIUM' ;;
    *) mend="get it from its makers, and put its programs on PATH" ;;
  esac
  echo "airslice: apt has no $package here; $mend" >&2
  status=1
done
exit $status
