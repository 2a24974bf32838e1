"""The other way round: `simulate` or `run` starts your program, as the experiment's controller."""

from __future__ import annotations

import contextlib
import json
import sys

from .lines import Observation, Policy, encode


def control(policy: Policy) -> None:
    """Answers each observation with the action that `policy` chooses, until the run is over.

    What the policy prints goes to standard error. After a refused action, its next observation has "error".
    """
    actions = sys.stdout
    with contextlib.redirect_stdout(sys.stderr):
        for line in sys.stdin.buffer:
            observation: Observation = json.loads(line)
            if observation["done"]:
                return
            print(encode(policy(observation) or {}), file=actions, flush=True)
