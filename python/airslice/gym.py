"""An experiment as a Gymnasium environment, whose agent divides the cell among the slices."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import Any, Callable, Literal

import gymnasium
import numpy as np
from numpy.typing import NDArray

from .command import FilePath, describe
from .lines import Action, Observation
from .stepper import Refused, Stepper

__all__ = ["ENV_ID", "FEATURES", "SliceEnv", "proportional_fairness"]

Vector = NDArray[np.float32]

ENV_ID = "airslice/Slices-v0"
FEATURES = ("goodputMbps", "airtimePercent", "sharePercent", "delayMs", "queuedBytes", "drops", "cinrDb")
"""What the agent sees of each slice, in this order."""

SEEDS = 2**31
FIRST_DRAWN_SEED = 1_000_000
"""An episode without a seed draws one from here up, so an agent has seen none of those below unless it was given it."""


def proportional_fairness(observation: Observation) -> float:
    """The default reward: the sum over the slices of ln(1 + goodput in Mbit/s), with both directions added."""
    slices = observation["slices"].values()
    return sum(math.log1p(own["downlink"]["goodputMbps"] + own["uplink"]["goodputMbps"]) for own in slices)


class SliceEnv(gymnasium.Env[Vector, Vector]):
    """An episode is one run of the experiment, and a step is its interval.

    An action has a weight from -1 to 1 for each slice. An observation has each slice's `FEATURES`, scaled to lie
    from 0 to 1. For others, override `to_action` or `to_vector`, and set the spaces. `reward` gets the whole
    observation, which is also `info["observation"]`. The other arguments are those of `Stepper`.
    """

    def __init__(
        self,
        experiment: FilePath,
        *,
        reward: Callable[[Observation], float] = proportional_fairness,
        direction: Literal["downlink", "uplink"] = "downlink",
        real: bool = False,
        private: bool = False,
        out: FilePath | None = None,
        set: Mapping[str, Any] | None = None,
        command: Sequence[str] | None = None,
        render_mode: None = None,
    ) -> None:
        if direction not in ("downlink", "uplink"):
            raise ValueError(f"there is no direction {direction!r}; give downlink or uplink")
        if render_mode is not None:
            raise TypeError(f"render_mode {render_mode!r} is not offered; give out, and open the report")
        self.slices = describe(experiment, set, command)["slices"]
        self.reward = reward
        self.direction = direction
        self.action_space = gymnasium.spaces.Box(-1, 1, (len(self.slices),), np.float32)
        self.observation_space = gymnasium.spaces.Box(0, 1, (len(self.slices) * len(FEATURES),), np.float32)
        self._experiment = experiment
        self._options: dict[str, Any] = {"real": real, "private": private, "out": out, "set": set, "command": command}
        self._stepper: Stepper | None = None

    def to_action(self, action: Vector) -> Action:
        """Shares in proportion to weight + 1, which add up to 100%, both ways."""
        weights = [min(max(weight, -1.0), 1.0) + 1 for weight in np.ravel(action).tolist()]
        if len(weights) != len(self.slices) or math.isnan(sum(weights)):
            raise ValueError(f"{action} is no action; give a number for each of {', '.join(self.slices)}")
        total = sum(weights)
        parts = [weight / total if total > 0 else 1 / len(weights) for weight in weights]
        shares = [math.floor(10_000 * part + 1e-9) / 100 for part in parts]
        return {"slices": {name: {"share": share} for name, share in zip(self.slices, shares)}}

    def to_vector(self, observation: Observation) -> Vector:
        values: list[float] = []
        for name in self.slices:
            own = observation["slices"][name]
            link = own[self.direction]
            values += (
                _squashed(link["goodputMbps"], 10),
                min(link["airtimePercent"] / 100, 1),
                link["sharePercent"] / 100,
                _squashed(link["delayMs"], 20),
                _squashed(link["queuedBytes"], 20_000),
                _squashed(link["drops"], 10),
                min(max((own["cinrDb"] or 0) / 40, 0), 1),
            )
        return np.array(values, np.float32)

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[Vector, dict[str, Any]]:
        super().reset(seed=seed)
        own = int(self.np_random.integers(FIRST_DRAWN_SEED, SEEDS)) if seed is None else seed % SEEDS
        if self._stepper:
            self._stepper.reset(own)
        else:
            self._stepper = Stepper(self._experiment, seed=own, **self._options)
        observation = self._stepper.observation
        return self.to_vector(observation), {"observation": observation, "seed": own}

    def step(self, action: Vector) -> tuple[Vector, float, bool, bool, dict[str, Any]]:
        """A refused action counts as no change, and `info["error"]` says why."""
        stepper = self._stepper
        if not stepper or stepper.observation["done"]:
            raise gymnasium.error.ResetNeeded("no episode is under way; call reset")
        info: dict[str, Any] = {}
        try:
            stepper.step(self.to_action(action))
        except Refused as refusal:
            info["error"] = str(refusal)
            if not stepper.observation["done"]:
                stepper.step()
        info["observation"] = observation = stepper.observation
        return self.to_vector(observation), float(self.reward(observation)), False, observation["done"], info

    def close(self) -> None:
        stepper, self._stepper = self._stepper, None
        if stepper:
            stepper.close()


def _squashed(value: float, middle: float) -> float:
    """0 stays 0, `middle` becomes a half, and nothing reaches 1."""
    return value / (value + middle)


gymnasium.register(ENV_ID, entry_point="airslice.gym:SliceEnv")
