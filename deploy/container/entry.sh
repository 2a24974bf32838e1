#!/bin/sh
# The container's first step. Takes "host NAME", "init SITE.yaml", "whole-testbed", or any other command.
set -eu

# An engine hides parts of /proc and makes cgroups read-only. Slices and nodes are containers themselves, and the kernel
# lets them mount /proc and /sys only where those are whole. This changes the mounts of this container alone.
open_up() {
  mount -t proc proc /proc 2>/dev/null || return 0
  for hidden in $(awk '$2 ~ "^/sys/" && $2 !~ "^/sys/fs/cgroup" { print $2 }' /proc/mounts); do umount "$hidden"; done
  for hierarchy in $(awk '$3 ~ /^cgroup2?$/ { print $2 }' /proc/mounts); do mount -o remount,bind,rw "$hierarchy"; done
  # With cgroup v2, a cgroup that has processes cannot hand controllers down.
  if [ -f /sys/fs/cgroup/cgroup.controllers ] && [ "$(cat /proc/self/cgroup)" = 0::/ ]; then
    mkdir -p /sys/fs/cgroup/init
    for pid in $(cat /sys/fs/cgroup/cgroup.procs); do echo "$pid" >/sys/fs/cgroup/init/cgroup.procs 2>/dev/null || true; done
  fi
}

init_site() {
  [ -f /site/site.yaml ] || cp "$1" /site/site.yaml
  airslice site init /site
  # Containers that run as root without CAP_DAC_OVERRIDE read them as the group.
  chmod g+r /site/*
}

case $1 in
  init) init_site "$2" ;;
  host)
    open_up
    exec airslice up --site /site --host "$2"
    ;;
  whole-testbed)
    open_up
    init_site /opt/airslice/deploy/container/whole-testbed.yaml
    exec airslice up --site /site --host testbed
    ;;
  *) exec "$@" ;;
esac
