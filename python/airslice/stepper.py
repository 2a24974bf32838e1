"""An experiment that goes on one interval at a time."""

from __future__ import annotations

import contextlib
import json
import os
import select
import subprocess
import sys
import threading
import time
import weakref
from collections.abc import Mapping, Sequence
from typing import IO, Any

from .command import FAILURE, AirsliceError, FilePath, step_command
from .lines import Action, Observation, Policy, encode

EAGER_S = 0.001
"""A short step is over sooner than a sleeping process wakes, so the stepper stays awake for this long."""


class Refused(ValueError):
    """An action changed nothing, and the run goes on. In virtual time, no time has passed."""


class Stepper:
    """Runs `airslice step`. Once it is made, the run is at time 0.

    With `real`, the packets are real and the clock does not wait. `out` is a new folder for the results, which are
    written by `close`. `set` replaces values of the experiment, as in {"interval": "10ms"}.
    """

    observation: Observation
    """The latest."""

    def __init__(
        self,
        experiment: FilePath,
        *,
        seed: int | None = None,
        real: bool = False,
        private: bool = False,
        out: FilePath | None = None,
        set: Mapping[str, Any] | None = None,
        command: Sequence[str] | None = None,
    ) -> None:
        flags = [
            *([] if seed is None else [f"--seed={seed}"]),
            *([] if out is None else [f"--out={os.fspath(out)}"]),
            *(["--real"] if real else []),
            *(["--private"] if private else []),
        ]
        pipe = subprocess.PIPE
        # In a session of its own, so that Ctrl-C is your program's to handle. Closed input ends it in any case.
        self._process = subprocess.Popen(
            step_command(experiment, set, command, *flags), stdin=pipe, stdout=pipe, stderr=pipe, start_new_session=True
        )
        assert self._process.stdin and self._process.stdout
        self._input, self._output = self._process.stdin, self._process.stdout
        self._failures: list[str] = []
        self._relay = threading.Thread(target=_relay, args=(self._process.stderr, self._failures), daemon=True)
        self._relay.start()
        self._end = weakref.finalize(self, _end, self._process, self._relay, os.getpid())
        self._poll = select.poll() if hasattr(select, "poll") and not real else None
        if self._poll:
            self._poll.register(self._output)
        self._unanswered = 1
        self._read()

    def step(self, action: Action | None = None) -> Observation:
        """Makes the changes, and lets an interval pass. Raises `Refused` if they cannot be made."""
        return self._send(action or {})

    def reset(self, seed: int) -> Observation:
        """Ends the run, and begins another at time 0."""
        return self._send({"reset": seed})

    def run(self, policy: Policy) -> Observation:
        """Steps to the end with the actions that `policy` chooses, and returns the last observation."""
        while not self.observation["done"]:
            self.step(policy(self.observation))
        return self.observation

    def close(self) -> None:
        """Ends the run, and waits for its results and its clean-up."""
        if self._end.alive and self._end() != 0:
            raise self._failure()

    def __enter__(self) -> Stepper:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _send(self, line: Action) -> Observation:
        if not self._end.alive:
            raise AirsliceError("the stepper is closed")
        text = encode(line).encode() + b"\n"
        self._unanswered += 1
        with contextlib.suppress(BrokenPipeError):
            self._input.write(text)
            self._input.flush()
        observation = self._read()
        if "error" in observation:
            raise Refused(observation["error"])
        return observation

    def _read(self) -> Observation:
        sleep_at = time.perf_counter() + EAGER_S
        while self._poll and not self._poll.poll(0) and time.perf_counter() < sleep_at:
            os.sched_yield()
        # A call that was interrupted, as in a notebook, has left its answer unread.
        while self._unanswered > 0:
            line = self._output.readline()
            self._unanswered -= 1
            if not line:
                self._end()
                raise self._failure()
            self.observation = json.loads(line)
        return self.observation

    def _failure(self) -> AirsliceError:
        status = self._process.returncode
        return AirsliceError(self._failures[-1] if self._failures else f"airslice step ended with status {status}")


def _relay(stream: IO[bytes], failures: list[str]) -> None:
    """Passes on what the command has to say, but keeps the cause of its failure for the exception."""
    with stream:
        for line in stream:
            text = line.decode(errors="replace")
            if text.startswith(FAILURE):
                failures.append(text.removeprefix(FAILURE).strip())
            else:
                sys.stderr.write(text)


def _end(process: subprocess.Popen[bytes], relay: threading.Thread, owner: int) -> int:
    assert process.stdin and process.stdout
    if os.getpid() != owner:
        return 0
    # A forked process may hold the pipe open, so the end is also said in a line.
    with contextlib.suppress(BrokenPipeError):
        process.stdin.write(b'{"close":true}\n')
    with contextlib.suppress(BrokenPipeError):
        process.stdin.close()
    with process.stdout:
        process.stdout.read()
    status = process.wait()
    relay.join()
    return status
