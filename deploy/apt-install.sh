#!/bin/sh
# Usage: apt-install.sh PACKAGE...
# Installs packages with apt. It removes none, and neither starts, stops nor enables a daemon. It prints the packages
# that apt does not have, and installs the rest. Needs root.
set -eu
export DEBIAN_FRONTEND=noninteractive LC_ALL=C
# Ubuntu's needrestart would restart every daemon that has an outdated library.
export NEEDRESTART_SUSPEND=1
apt_get() { apt-get -qq -o DPkg::Lock::Timeout=300 "$@"; }

# One broken source fails an update; whether it matters shows in the next step.
apt_get update >&2 || true
known=
for package; do
  if apt-cache policy "$package" | grep -q '^  Candidate: [0-9]'; then known="$known $package"; else echo "$package"; fi
done
[ -n "$known" ] || exit 0

# Packages reach the init system through the four programs below, so this run of dpkg finds stand-ins first on its PATH.
# A policy-rc.d would not stop units from being enabled, and would stay for the whole machine if this script were killed.
# /tmp and /run may forbid programs; dpkg runs its own from /var/lib.
standins=$(mktemp -d /var/lib/airslice-apt-XXXXXX)
trap 'rm -rf "$standins"' EXIT
trap 'exit 130' HUP INT TERM
dpkg-query --show --showformat '${db:Status-Status} ${Package}\n' >"$standins/before"
cat >"$standins/standin" <<'END'
#!/bin/sh
program=${0##*/}
PATH=${PATH#*:}
case $program in invoke-rc.d | deb-systemd-invoke) exit 0 ;; esac
# A package that was there before, and is upgraded as a dependency, keeps its units as they are.
if grep -qxF "installed ${DPKG_MAINTSCRIPT_PACKAGE:-}" "${0%/*}/before"; then exec "$program" "$@"; fi
case "$program $*" in
  "deb-systemd-helper "*"enable "*)
    # The package's record of its links is still made, so that an upgrade leaves the unit off and a purge is clean.
    for action in update-state disable; do
      (for word; do shift; [ "$word" != enable ] || word=$action; set -- "$@" "$word"; done; "$program" "$@") || exit
    done ;;
  "update-rc.d "*" defaults") "$program" "$1" defaults-disabled && { "$program" "$1" disable >/dev/null 2>&1 || true; } ;;
  *) exec "$program" "$@" ;;
esac
END
chmod +x "$standins/standin"
for program in invoke-rc.d deb-systemd-invoke deb-systemd-helper update-rc.d; do ln -s standin "$standins/$program"; done
dpkg_path=/usr/sbin:/usr/bin:/sbin:/bin
eval "$(apt-config shell dpkg_path DPkg::Path)"

install="install --yes --no-install-recommends --no-upgrade"
removed=$(apt_get --simulate $install $known 2>/dev/null | awk '$1 == "Remv" { printf " %s", $2 }')
if [ -n "$removed" ]; then
  echo "installing$known would remove$removed, so nothing was installed; choose between them with apt-get yourself" >&2
  exit 1
fi
apt_get -o "DPkg::Path=$standins:$dpkg_path" $install --no-remove $known >/dev/null
