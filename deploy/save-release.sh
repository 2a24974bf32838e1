#!/bin/sh
# Usage: save-release.sh VERSION
# Saves what later releases must keep working with: the contracts, a home and a backup. test/releases.test.ts opens them,
# and its expectations follow from the commands here, so only add to these. Needs root.
set -eu
cd "$(dirname "$0")/.."
folder=test/fixtures/releases/${1:?give the version}
[ ! -e "$folder" ] || { echo "$folder exists, and a release is saved once" >&2 && exit 1; }

npm run --silent build
AIRSLICE_HOME=$(mktemp -d)
export AIRSLICE_HOME
airslice() { node dist/libs/cli/main.js "$@"; }
trap 'airslice down >/dev/null; rm -rf "$AIRSLICE_HOME"' EXIT

airslice up --detach
echo "ada's password" | airslice user add ada --slices 3
airslice cell add east --position 5000,0
airslice node create 1,1 --cinr 12
AIRSLICE_TOKEN=$(echo "ada's password" | airslice login ada) airslice slice create lab
airslice radio share 40 --slice lab
airslice flow create --slice lab --protocol udp --dst-port 5004 --type ugs --max-rate 64
airslice class create --slice lab 7
airslice class install --slice lab 1
airslice client add --nodes 1,1 --slice lab --wait
airslice slice exec lab -- sh -c 'echo results >notes'
airslice node exec 1,1 -- sh -c 'echo samples >notes'
airslice slice save lab notes
airslice slice create copy --image notes --disk 64M
airslice slice exec copy -- sh -c 'echo more >>notes'
airslice slice stop copy
airslice node create 2,1
airslice node image 2,1 notes
airslice node exec 2,1 -- sh -c 'echo imaged >>notes'
echo "bob's password" | airslice user add bob --airtime 10
airslice down

# These name ports that were free on this machine.
rm "$AIRSLICE_HOME"/state/*.address
mkdir -p "$folder"
node_modules/.bin/buf build --exclude-source-info -o "$folder/contracts.binpb.gz"
tar --create --gzip --sparse --numeric-owner --xattrs --file "$folder/home.tar.gz" -C "$AIRSLICE_HOME" home.json admin.token state
airslice backup "$folder/backup.tar.gz"
chmod 644 "$folder"/*
