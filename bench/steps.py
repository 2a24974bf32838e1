"""Prints how many steps a second an experiment takes from Python, with three new shares in each."""

import sys
import time

from airslice import Stepper

with Stepper(sys.argv[1]) as run:
    began, steps = time.perf_counter(), 0
    while not run.observation["done"]:
        moved = steps % 20
        run.step({"slices": {"a": {"share": 30 + moved}, "b": {"share": 40 - moved}, "c": {"share": 30}}})
        steps += 1
    print(steps / (time.perf_counter() - began))
