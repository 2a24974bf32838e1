#!/bin/sh
# Fails if the contracts in proto/ would break a program written against a release that save-release.sh has saved.
set -eu
cd "$(dirname "$0")/.."
for released in test/fixtures/releases/*/contracts.binpb.gz; do
  node_modules/.bin/buf breaking --against "$released"
done
