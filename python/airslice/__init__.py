"""Control airslice's experiments one step at a time, in virtual time or with real packets.

`Stepper` drives an experiment from your program, and `control` makes a function an experiment's own controller.
Neither needs anything but the `airslice` command. `airslice.gym` has an environment for Gymnasium.
"""

from .command import AirsliceError
from .controller import control
from .lines import Action, Link, Node, NodeLink, Observation, Policy, Slice, SliceLink
from .stepper import Refused, Stepper

__all__ = [
    "Action",
    "AirsliceError",
    "Link",
    "Node",
    "NodeLink",
    "Observation",
    "Policy",
    "Refused",
    "Slice",
    "SliceLink",
    "Stepper",
    "control",
]
