#!/bin/sh
# Fails if the contracts in proto/ would break a program written against a release. At each release, save its contracts:
#   npx buf build --exclude-source-info -o test/fixtures/releases/VERSION/contracts.binpb.gz
set -eu
cd "$(dirname "$0")/.."
for released in test/fixtures/releases/*/contracts.binpb.gz; do
  node_modules/.bin/buf breaking --against "$released"
done
