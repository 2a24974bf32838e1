#!/bin/sh
# Usage: airslice-health nats PORT | switch | page PORT | ready PORT...
# It does without Node.js, which would take a third of a second each time.
set -eu

get() {
  if [ -f /site/ca.crt ]; then
    curl -fsS --max-time 2 --noproxy '*' --cacert /site/ca.crt --connect-to ::127.0.0.1: -H 'Host: localhost' "https://airslice:$1"
  else
    curl -fsS --max-time 2 --noproxy '*' "http://127.0.0.1:$1"
  fi
}

case $1 in
  nats) ss -Hltn "sport = :$2" | grep -q . ;;
  switch) OVS_RUNDIR=$AIRSLICE_HOME/run/ovs ovs-appctl --timeout=2 version >/dev/null && [ -f "$AIRSLICE_HOME/run/testbed.json" ] ;;
  page) get "$2/" >/dev/null ;;
  ready) shift && for port; do [ "$(get "$port/ready")" = serving ]; done ;;
  *) echo "airslice-health: give nats, switch, page or ready" >&2 && exit 2 ;;
esac
