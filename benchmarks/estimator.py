"""The estimators' speed beside GTSAM, and their accuracy on five real robots.

    python benchmarks/estimator.py [speed] [scale] [live] [mrclam]

`mrclam` needs the outside data of docs/data.md, and `speed` the `peers` extra. Times are CPU times on one thread.
"""

from __future__ import annotations

import os

os.environ["OMP_NUM_THREADS"] = os.environ["OPENBLAS_NUM_THREADS"] = "1"

import importlib
import resource
import sys
import time
from collections.abc import Callable
from functools import partial
from itertools import groupby
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np

from cps_positioning.positioning.live import LiveEstimator
from cps_positioning.positioning.shots import Rig, Shot

ROOT = Path(__file__).resolve().parents[1]
sys.path += [str(ROOT / "test"), str(ROOT / "benchmarks/referee")]
referee, driver = importlib.import_module("traverse"), importlib.import_module("acceptance.traverse_driver")


def scene(cycles: int, children: int = 2, seed: int = 0) -> tuple[list[dict], np.ndarray]:
    options = SimpleNamespace(route="outdoor", cycles=cycles, children=children, blunders=0.0)
    return referee.simulate(seed, options, referee.FIELD)


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    began = time.process_time()
    result = work()
    return time.process_time() - began, result


def speed() -> None:
    drivers = driver, importlib.import_module("gtsam_driver")
    for children in (2, 3):
        scenes = (scene(200, children, seed)[0] for seed in range(16))
        seconds = np.array([[timed(partial(d.locate, s, referee.FIELD, {}))[0] for d in drivers] for s in scenes][1:])
        ours, peer = 1e3 * np.median(seconds, axis=0)
        ratio = np.median(seconds[:, 1] / seconds[:, 0])
        print(f"200 cycles, {children} children: {ours:.1f} ms, GTSAM {peer:.1f} ms, {ratio:.2f} times as fast")


def scale() -> None:
    driver.locate(scene(50)[0], referee.FIELD, {})
    for cycles in (1000, 3000, 10_000):
        shots, stations = scene(cycles)
        seconds, (positions, covariance) = timed(partial(driver.locate, shots, referee.FIELD, {}))
        error = positions[-1] - stations[-1]
        nees = error @ np.linalg.solve(covariance, error)
        peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024
        print(f"{cycles} cycles: {seconds:.2f} s, peak {peak:.0f} MB, NEES {nees:.1f}")


def live() -> None:
    def fix(estimator: LiveEstimator, shots: list[Shot]) -> None:
        estimator.add(shots)
        estimator.station(shots[0].station)

    for children in (2, 4):
        estimator, seconds = LiveEstimator(Rig(**referee.FIELD)), []
        for _, group in groupby((Shot(**shot) for shot in scene(600, children)[0]), lambda shot: shot.station):
            shots = list(group)
            seconds.append(timed(partial(fix, estimator, shots))[0])
            for shot in shots[:-children]:
                estimator.retire(shot.target)
        first, last, slow = 1e3 * np.array(
            [np.median(seconds[:100]), np.median(seconds[-100:]), np.percentile(seconds, 99)]
        )
        print(
            f"live fix, {children} children: {first:.1f} ms at first, {last:.1f} ms after 500, 99% within {slow:.1f} ms"
        )


def mrclam() -> None:
    data = importlib.import_module("support.mrclam")
    recording = data.read(importlib.import_module("common").outside("mrclam/MRCLAM_Dataset6"))
    for label, robots, ranges in (
        ("all", data.ROBOTS, True),
        ("robot 1", [1], True),
        ("all, no ranges", data.ROBOTS, False),
    ):
        errors, covariances = data.replay(recording, robots, ranges)
        inside = np.mean(np.einsum("tri,trij,trj->tr", errors, np.linalg.inv(covariances), errors) < 5.991)
        print(f"MRCLAM, landmarks for {label}: RMSE {data.rmse(errors):.3f} m, {inside:.0%} inside the 95% ellipse")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (speed, scale, live, mrclam)}
    for name in sys.argv[1:] or parts:
        parts[name]()
