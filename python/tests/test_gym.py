import subprocess
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

from airslice.gym import ENV_ID, FEATURES, FIRST_DRAWN_SEED, SliceEnv

ROOT = Path(__file__).resolve().parents[2]


def test_it_passes_gymnasiums_checker_without_a_warning(experiment):
    with gymnasium.make(ENV_ID, experiment=experiment) as env, warnings.catch_warnings():
        warnings.simplefilter("error")
        check_env(env.unwrapped)


def test_an_episode_follows_its_weights_and_its_own_reward(experiment):
    with SliceEnv(experiment, reward=lambda seen: seen["timeS"]) as env:
        assert env.reset()[1]["seed"] >= FIRST_DRAWN_SEED
        steps = [env.step(np.array([-0.5, 0.5], np.float32)) for _ in range(10)]
        with pytest.raises(gymnasium.error.ResetNeeded):
            env.step(env.action_space.sample())
    assert [step[1:4] for step in steps[-2:]] == [(0.9, False, False), (1, False, True)]
    assert steps[-1][0].reshape(2, -1)[:, FEATURES.index("sharePercent")].tolist() == [0.25, 0.75]


def test_every_action_is_taken_unless_a_guarantee_forbids_it(experiment):
    call = {"flows": [{"type": "ugs", "direction": "downlink", "max_rate": "3M"}]}
    with SliceEnv(experiment, set={"slices.c": {}, "duration": "20s"}) as env:
        env.reset(seed=1)
        env.action_space.seed(1)
        actions = [[-1, -1, -1], [1, 1, 1], [9, -9, 0], *(env.action_space.sample() for _ in range(150))]
        assert [env.step(np.array(action))[4].get("error") for action in actions] == [None] * len(actions)
    with SliceEnv(experiment, set={"slices.a.classes": {"call": call}, "slices.a.install": "call"}) as env:
        env.reset(seed=1)
        info = env.step(np.array([-1, 1]))[4]
        assert "keep a larger share" in info["error"]
        assert info["observation"]["timeS"] == 0.1


def test_environments_run_side_by_side_in_processes(experiment):
    envs = gymnasium.make_vec(ENV_ID, 2, vectorization_mode="async", experiment=experiment)
    envs.reset(seed=[5, 5])
    vectors = envs.step(np.zeros((2, 2), np.float32))[0]
    envs.close()
    assert vectors[0].any()
    assert vectors[0].tolist() == vectors[1].tolist()


@pytest.mark.skipif(not find_spec("stable_baselines3"), reason="it needs Stable-Baselines3")
def test_the_example_trains_and_compares(tmp_path, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT / "python"))
    command = [sys.executable, ROOT / "docs/examples/agent/train.py", "--steps", "1", "--seeds", "1"]
    printed = subprocess.run(command, cwd=tmp_path, check=True, capture_output=True, text=True).stdout
    assert "of 1 unseen seeds" in printed
    assert 20 < int((tmp_path / "best-share.json").read_text()) < 80
