"""Finds and calls the airslice command."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, TypedDict, Union

from .lines import encode

FilePath = Union[str, "os.PathLike[str]"]
FAILURE = "airslice: "


class AirsliceError(RuntimeError):
    """The command failed, or was not found."""


class Description(TypedDict):
    name: str
    seed: int
    durationS: float
    intervalS: float
    slices: list[str]
    nodes: list[str]


def find_command() -> list[str]:
    """The one that this package came with, if that is still there, and otherwise the one on PATH."""
    here = Path(__file__).resolve().parent
    origin = here / "origin.txt"
    root = Path(os.fsdecode(origin.read_bytes())) if origin.exists() else here.parents[1]
    main, node = root / "dist" / "libs" / "cli" / "main.js", shutil.which("node")
    if node and main.exists():
        return [node, str(main)]
    found = shutil.which("airslice")
    if found:
        return [found]
    raise AirsliceError(f'there is no airslice command on PATH, or no Node.js; install both, or run "npm ci" in {root}')


def step_command(
    experiment: FilePath, overrides: Mapping[str, Any] | None, command: Sequence[str] | None, *flags: str
) -> list[str]:
    if isinstance(command, str):
        raise TypeError(f"command is a list of words; give [{command!r}]")
    assignments = [f"--set={key}={encode(value)}" for key, value in (overrides or {}).items()]
    return [*(command or find_command()), "step", *assignments, *flags, "--", os.fspath(experiment)]


def describe(
    experiment: FilePath, overrides: Mapping[str, Any] | None = None, command: Sequence[str] | None = None
) -> Description:
    """Checks an experiment, and runs nothing."""
    words = step_command(experiment, overrides, command, "--describe")
    done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, encoding="utf-8", check=False)
    if done.returncode != 0:
        raise AirsliceError(done.stderr.strip().removeprefix(FAILURE))
    description: Description = json.loads(done.stdout)
    return description
