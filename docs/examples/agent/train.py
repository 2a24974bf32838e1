"""Trains an agent to keep the slice "live" under 20 ms, and to give "bulk" the rest. Then it puts it to the test.

python train.py          # train, save agent.zip, and compare with the best fixed share in virtual time
python train.py --real   # compare the saved agent with that share on real packets
"""

from __future__ import annotations

import argparse
import json
import statistics
import time
from pathlib import Path
from typing import Callable

import numpy as np
import torch
from stable_baselines3 import PPO

from airslice import Observation
from airslice.gym import SliceEnv, Vector

EXPERIMENT = Path(__file__).with_name("latency.yaml")
AGENT, BEST_SHARE = Path("agent.zip"), Path("best-share.json")
TARGET_MS = 20
# Training draws its seeds from a million up. The fixed share is chosen on seeds of its own.
FIRST_TRAINING_SEED, TUNING_SEEDS, UNSEEN_SEEDS = 1_000_000, range(101, 106), range(1, 21)

Agent = Callable[[Vector], Vector]


def is_late(seen: Observation) -> bool:
    return seen["slices"]["live"]["downlink"]["delayMs"] > TARGET_MS


def reward(seen: Observation) -> float:
    """A late step costs as much as the download earns with the whole cell."""
    return seen["slices"]["bulk"]["downlink"]["goodputMbps"] / 20 - is_late(seen)


def fixed(percent: int) -> Agent:
    return lambda _: np.array([percent / 50 - 1, 1 - percent / 50], np.float32)


def episode(env: SliceEnv, agent: Agent, seed: int) -> list[Observation]:
    vector, _ = env.reset(seed=seed)
    steps: list[Observation] = []
    while not (steps and steps[-1]["done"]):
        vector, _, _, _, info = env.step(agent(vector))
        steps.append(info["observation"])
    return steps


def score(name: str, env: SliceEnv, agent: Agent, seeds: range) -> list[float]:
    """Prints a row, and returns each episode's mean reward."""
    episodes = [episode(env, agent, seed) for seed in seeds]
    steps = [seen for own in episodes for seen in own]
    late = 100 * statistics.mean(map(is_late, steps))
    bulk = statistics.mean(seen["slices"]["bulk"]["downlink"]["goodputMbps"] for seen in steps)
    rewards = [statistics.mean(map(reward, own)) for own in episodes]
    lag = statistics.median(seen["lateMs"] for seen in steps)
    print(f"{name:22}{late:9.1f}%{bulk:13.2f}{statistics.mean(rewards):8.3f}{lag:15.0f}")
    return rewards


def train(env: SliceEnv, steps: int) -> None:
    began = time.monotonic()
    # A share acts within a few steps, so a short horizon learns sooner.
    model = PPO("MlpPolicy", env, gamma=0.8, batch_size=256, learning_rate=1e-3, seed=FIRST_TRAINING_SEED)
    model.learn(steps).save(AGENT)
    print(f"Trained for {model.num_timesteps} steps in {time.monotonic() - began:.0f} s")

    def worth(percent: int) -> float:
        return statistics.mean(reward(seen) for seed in TUNING_SEEDS for seen in episode(env, fixed(percent), seed))

    BEST_SHARE.write_text(json.dumps(max(range(20, 85, 5), key=worth)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--real", action="store_true", help="test the saved agent with real packets")
    parser.add_argument("--steps", type=int, default=60_000, help="how long to train")
    parser.add_argument("--seeds", type=int, help="how many unseen seeds to test on (default: 20, or 3 with --real)")
    options = parser.parse_args()
    seeds = UNSEEN_SEEDS[: options.seeds or (3 if options.real else None)]
    if options.real and not (AGENT.exists() and BEST_SHARE.exists()):
        parser.error("there is no trained agent in this folder; run without --real first")
    # The other core is the simulation's.
    torch.set_num_threads(1)

    with SliceEnv(EXPERIMENT, reward=reward, real=options.real) as env:
        if not options.real:
            train(env, options.steps)
        model, share = PPO.load(AGENT), json.loads(BEST_SHARE.read_text())
        print(f"{'':22}{'late steps':>10}{'bulk, Mbit/s':>13}{'reward':>8}{'action lag, ms':>15}")
        ours = score("agent", env, lambda vector: model.predict(vector, deterministic=True)[0], seeds)
        theirs = score(f"fixed {share}%", env, fixed(share), seeds)
    with SliceEnv(EXPERIMENT, real=options.real, set={"cells.cell0.scheduler": "slices"}) as lending:
        score("fixed 90%, lending", lending, fixed(90), seeds)
    wins = sum(own > other for own, other in zip(ours, theirs))
    print(f"The agent's reward is above the fixed share's on {wins} of {len(seeds)} unseen seeds")


if __name__ == "__main__":
    main()
