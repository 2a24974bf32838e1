#!/bin/sh
# Usage: with-private-docker.sh COMMAND...
# Runs a command beside a Docker engine of its own, in namespaces that have no way out and end with the command. With no
# registry to pull from, it makes a base image from this machine's apt sources, Node.js and npm cache. Needs root.
set -eu
cd "$(dirname "$0")/.."

if [ "${1:-}" = --inside ]; then
  work=$2 base=$3
  shift 3
  ip link set lo up
  mount -t tmpfs tmpfs /run
  export DOCKER_HOST=unix:///run/docker.sock DOCKER_CONFIG="$work/client" TESTCONTAINERS_RYUK_DISABLED=true
  export AIRSLICE_BASE_IMAGE=airslice-base COMPOSE_HTTP_TIMEOUT=300
  echo "{\"deprecated-key-path\": \"$work/key.json\"}" >"$work/daemon.json"
  dockerd --config-file "$work/daemon.json" --data-root "$work/data" --cgroup-parent "/${work##*/}" >"$work/engine.log" 2>&1 &
  until docker info >/dev/null 2>&1; do
    kill -0 $! 2>/dev/null || { tail "$work/engine.log" >&2 && exit 1; }
    sleep 0.2
  done
  docker import --change 'ENV PATH=/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin' "$base" "$AIRSLICE_BASE_IMAGE" >/dev/null
  "$@"
  exit
fi

sh deploy/install-packages.sh deploy/container-test-packages.txt
sh deploy/with-setup.sh --for-tests true
. deploy/work-folder.sh
make_work_folder docker

cache=${XDG_CACHE_HOME:-$HOME/.cache}/airslice
system=$cache/system-$({ cat deploy/image-packages.txt /etc/os-release; } | sha256sum | cut -c1-12).tar
mkdir -p "$cache" "$work/root/usr/local/bin" "$work/root/usr/local/lib/node_modules" "$work/root/root" "$work/packages"
if [ ! -f "$system" ]; then
  echo "Making a base image with mmdebstrap" >&2
  packages=$(awk '!/^#/ { print $1 }' deploy/image-packages.txt | paste -sd,)
  sources=/etc/apt/sources.list.d/$(. /etc/os-release && echo "$ID").sources
  [ -f "$sources" ] || sources=
  suite=$(. /etc/os-release && echo "$VERSION_CODENAME")
  mmdebstrap --quiet --variant=minbase --include="$packages,libstdc++6,libatomic1" "$suite" "$work/system.tar" $sources
  mv "$work/system.tar" "$system"
fi

# The build in the engine has no network, so its npm finds every package in this cache.
cp package.json package-lock.json .npmrc "$work/packages"
(cd "$work/packages" && npm ci --cache "$cache/npm" --prefer-offline --include=dev --ignore-scripts --no-audit --no-fund >/dev/null)
cp -a "$cache/npm" "$work/root/root/.npm"
printf 'offline=true\nregistry=%s\n' "$(npm config get registry)" >"$work/root/root/.npmrc"
cp -L "$(command -v node)" "$work/root/usr/local/bin/"
cp -a "$(dirname "$(readlink -f "$(command -v npm)")")/.." "$work/root/usr/local/lib/node_modules/npm"
ln -s ../lib/node_modules/npm/bin/npm-cli.js "$work/root/usr/local/bin/npm"
cp "$system" "$work/base.tar"
tar --create --file "$work/additions.tar" -C "$work/root" \
  ./usr/local/bin/node ./usr/local/bin/npm ./usr/local/lib/node_modules ./root/.npm ./root/.npmrc
tar --concatenate --file "$work/base.tar" "$work/additions.tar"

unshare --net --mount --pid --fork --kill-child --mount-proc sh "$0" --inside "$work" "$work/base.tar" "$@"
