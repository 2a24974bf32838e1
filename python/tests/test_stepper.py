import csv
import os
import signal
import subprocess
import typing

import numpy as np
import pytest

import airslice
from airslice import AirsliceError, Refused, Stepper
from airslice.command import find_command

SWAP = {"slices": {"a": {"share": np.float32(30)}, "b": {"share": np.int64(70)}}}


def test_an_action_counts_from_the_next_interval(experiment):
    with Stepper(experiment, set={"interval": "50ms"}) as run:
        assert run.observation["timeS"] == 0
        seen = run.step(SWAP)
    assert seen["timeS"] == 0.05
    assert seen["slices"]["a"]["downlink"]["airtimePercent"] == pytest.approx(30, abs=1)


def test_the_types_name_what_the_command_prints(experiment):
    with Stepper(experiment) as run:
        seen = run.step()
    node, own = seen["nodes"]["car"], seen["slices"]["a"]
    assert seen.keys() == airslice.Observation.__required_keys__
    for value, kind in [
        (node, airslice.Node),
        (own, airslice.Slice),
        (node["uplink"], airslice.NodeLink),
        (own["uplink"], airslice.SliceLink),
    ]:
        assert value.keys() == typing.get_type_hints(kind).keys()


def test_a_refusal_ends_nothing(experiment):
    with Stepper(experiment) as run:
        with pytest.raises(Refused, match="exceed 100%"):
            run.step({"slices": {"a": {"share": 71}}})
        with pytest.raises(ValueError, match="JSON"):
            run.step({"slices": {"a": {"share": float("nan")}}})
        with pytest.raises(TypeError, match="a set cannot be sent"):
            run.step({"slices": {1}})
        assert run.step()["timeS"] == 0.1


def test_a_failure_has_its_cause(experiment):
    with pytest.raises(AirsliceError, match="at least 10ms"):
        Stepper(experiment, set={"interval": "1ms"})
    run = Stepper(experiment)
    os.kill(run._process.pid, signal.SIGKILL)
    with pytest.raises(AirsliceError, match="status -9"):
        run.step()
    with pytest.raises(AirsliceError, match="closed"):
        run.step()


def test_it_closes_while_another_process_holds_its_input(experiment):
    run = Stepper(experiment)
    with subprocess.Popen(["cat"], stdin=subprocess.PIPE, pass_fds=[run._input.fileno()]):
        run.close()
    assert run._process.returncode == 0


def test_one_policy_gives_the_same_as_a_controller_and_in_a_stepper(experiment, tmp_path):
    source = """
def policy(seen):
    print("thinking")
    share = 20 if seen["slices"]["a"]["downlink"]["queuedBytes"] < 100_000 else 70
    return {"slices": {"a": {"share": share, "cap": True}}}
"""
    (tmp_path / "mine.py").write_text(f"{source}\nimport airslice\nairslice.control(policy)\n")
    flags = ["--set", "controller=mine.py", "--out", tmp_path / "simulated"]
    subprocess.run([*find_command(), "simulate", experiment, *flags], check=True)
    names = {}
    exec(source, names)
    with Stepper(experiment, out=tmp_path / "stepped") as run:
        assert run.run(names["policy"])["done"]
    for table in ["traffic.csv", "actions.csv"]:
        assert (tmp_path / "stepped" / table).read_text() == (tmp_path / "simulated" / table).read_text()
    assert len({row["action"] for row in csv.DictReader((tmp_path / "stepped/actions.csv").open())}) == 2
