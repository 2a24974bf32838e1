#!/bin/sh
# Lints, type-checks and tests the Python code. Its tools go into an environment of their own in the user's cache,
# from conda-forge where micromamba is installed, and otherwise from PyPI.
set -eu
cd "$(dirname "$0")/.."

list=python/tests/requirements.txt
tools=${XDG_CACHE_HOME:-${HOME:-/tmp}/.cache}/airslice/python-$(cksum <$list | cut -d ' ' -f 1)
if [ ! -e "$tools/complete" ]; then
  echo "Installing the Python tools of $list in $tools" >&2
  rm -rf "$tools"
  if command -v micromamba >/dev/null; then
    log=$(micromamba create --yes --prefix "$tools" --override-channels --channel conda-forge \
      python=3.12 pip --file $list 2>&1) || { echo "$log" >&2; exit 1; }
  else
    python3 -m venv "$tools"
    "$tools/bin/pip" install --quiet --requirement $list
  fi
  touch "$tools/complete"
fi

sources="python/airslice python/building bench/steps.py docs/examples/agent"
"$tools/bin/ruff" check $sources python/tests
"$tools/bin/ruff" format --diff --quiet $sources python/tests
"$tools/bin/mypy" $sources
"$tools/bin/python" -m pytest --quiet
