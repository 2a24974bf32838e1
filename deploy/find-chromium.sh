#!/bin/sh
# Prints the browser for the console's tests: the one that AIRSLICE_CHROMIUM names, or else the first on PATH.
set -eu
# sudo may leave the snaps off PATH.
PATH=$PATH:/snap/bin

if [ -n "${AIRSLICE_CHROMIUM:-}" ]; then
  found=$(command -v "$AIRSLICE_CHROMIUM") && [ -f "$found" ] && [ -x "$found" ] && exec echo "$found"
  echo "AIRSLICE_CHROMIUM names $AIRSLICE_CHROMIUM, which is no program; correct it, or unset it" >&2
  exit 1
fi
for name in chromium chromium-browser google-chrome google-chrome-stable; do
  if command -v $name; then exit; fi
done
echo "there is no Chromium on PATH; install it, or name it in AIRSLICE_CHROMIUM" >&2
exit 1
