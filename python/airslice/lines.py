"""What goes to and from a run, each as one line of JSON."""

from __future__ import annotations

import json
from collections.abc import Mapping
from typing import Any, Callable, Optional, TypedDict


class Link(TypedDict):
    """One direction of a slice or node, since the last observation."""

    goodputMbps: float
    airtimePercent: float
    delayMs: float
    waitMs: float
    queuedBytes: int
    packets: int
    drops: int


class SliceLink(Link):
    sharePercent: float


class NodeLink(Link):
    mcs: str | None


class Slice(TypedDict):
    cinrDb: float | None
    mcs: str | None
    downlink: SliceLink
    uplink: SliceLink


class Node(TypedDict):
    """What a node that is in no cell lacks is None."""

    slice: str
    cell: str | None
    cinrDb: float | None
    mcs: str | None
    downlink: NodeLink
    uplink: NodeLink


class _Remarks(TypedDict, total=False):
    error: str
    notes: list[str]


class Observation(_Remarks):
    timeS: float
    done: bool
    lateMs: float
    slices: dict[str, Slice]
    nodes: dict[str, Node]


Action = Mapping[str, Any]
"""A timeline entry without its time, such as {"slices": {"a": {"share": 30}}}."""

Policy = Callable[[Observation], Optional[Action]]
"""Returns the next action, or None for no change."""


def _plain(value: Any) -> Any:
    """NumPy's and PyTorch's numbers, paths, and mappings that are no dict."""
    if hasattr(value, "tolist"):
        return value.tolist()
    if hasattr(value, "__fspath__"):
        return value.__fspath__()
    if isinstance(value, Mapping):
        return dict(value)
    raise TypeError(f"a {type(value).__name__} cannot be sent; give a dict, a list, text, a number or a bool")


encode = json.JSONEncoder(separators=(",", ":"), allow_nan=False, default=_plain).encode
