"""The local planner in the scenes of the referee in benchmarks/referee.

python benchmarks/planner.py cycle|scaling|ablation|corner [--episodes N] [--first-seed N]
"""

import argparse
import runpy
import sys
import time
from functools import partial
from pathlib import Path

import numpy as np

from cps_positioning.planning.dwv.parameters import PARTS
from cps_positioning.planning.navigator import Navigator

ROOT = Path(__file__).resolve().parents[1]
sys.path[:0] = [str(ROOT / "benchmarks/referee"), str(ROOT / "test")]
import navigate  # noqa: E402
import scenes  # noqa: E402
from support.driving import laser  # noqa: E402

make_driver = runpy.run_path(str(ROOT / "test/acceptance/driver.py"))["make_driver"]
FAST = partial(scenes.crowd, top_speed=0.6)
DENSE = partial(scenes.crowd, top_speed=0.6, count=45, radius=0.2)


def episode(scene, seed, options):
    """The referee's record of an episode, with CPU time in place of wall time for each cycle."""
    robot = {**navigate.ROBOT, **scene.robot, "goal_tolerance": scene.goal_tolerance, "delay": navigate.STEP}
    drive, cycles = make_driver(robot, scene.path, options), []

    def timed(seen):
        began = time.thread_time()
        command = drive(seen)
        cycles.append(time.thread_time() - began)
        return command

    return navigate.episode(scene, robot, timed, seed, False) | {"cycles": cycles}


def summary(make, seeds, options):
    return navigate.summary([episode(make(seed), seed, options) for seed in seeds])


def cycle(seeds):
    """CPU time of a whole cycle in `fast`, beside the thesis's DWV behind the same tracker, episodes alternating."""
    cases = {"dwv": {}, "dwv, blind_spots=0": {"blind_spots": "0"}, "dwv_classic": {"planner": "dwv_classic"}}
    runs = [[episode(FAST(seed), seed, options) for options in cases.values()] for seed in seeds]
    results = [navigate.summary(some) for some in zip(*runs, strict=True)]
    for name, result in zip(cases, results, strict=True):
        median, ratio = result["cycle_ms_median"], result["cycle_ms_median"] / results[-1]["cycle_ms_median"]
        print(f"{name:20} median {median:.2f} ms, p99 {result['cycle_ms_p99']:.2f} ms, {ratio:.2f} x dwv_classic")


def scaling(seeds):
    """CPU time of a cycle with ten times the obstacles or beams, for a robot that stands among moving discs."""
    cases = ((30, 0.15, 667), (300, 0.04, 667), (30, 0.15, 6670))
    times, pose = {case: [] for case in cases}, np.zeros(3)
    Navigator().warm_up()
    for seed in seeds:
        for count, radius, beams in cases:
            scene, navigator, random = scenes.crowd(seed, 0.6, count, radius), Navigator(), np.random.default_rng(seed)
            navigator.follow(scene.path)
            for now in np.arange(0, 3, 0.1):
                discs = scene.discs(now, pose)
                scan = laser(now, pose, discs=discs[np.hypot(*discs[:, :2].T) > 0.5], beams=beams, random=random)
                began = time.thread_time()
                navigator.step(now, pose, (0, 0), scan)
                times[count, radius, beams].append(time.thread_time() - began)
    for (count, _, beams), some in times.items():
        ratio = np.mean(some) / np.mean(times[cases[0]])
        print(f"{count:4} discs, {beams:5} beams: mean {1e3 * np.mean(some):.2f} ms, {ratio:.1f} x the first")


def ablation(seeds):
    """Each part of dwv switched off in turn, on the same seeds. Blind spots have a comparison of their own."""
    for part in ("", *PARTS):
        line = f"without {part or 'nothing':13}"
        among = {"barn": scenes.barn} if part == "guidance" else {"dense": DENSE, "walkers": scenes.walkers}
        for name, make in among.items():
            few = seeds[:10] if name == "barn" else seeds  # a robot that is stuck takes 100 s to fail
            result = summary(make, few, {"dwv.without": part, "blind_spots": "0"})
            line += f" | {name} {result['arrived']:.0%} in {result['time_s']} s, {result['turn_acceleration']} rad/s^2"
            line += f", clearance {result['median_clearance_m']} m"
        print(line, flush=True)


def corner(seeds):
    """The time that heeding blind spots costs when nobody comes."""

    def deserted(seed):
        scene = scenes.corner(seed)
        scene.discs = lambda *_: scenes.NO_DISCS
        return scene

    wary, blind = (summary(deserted, seeds, {"blind_spots": on})["time_s"] for on in "10")
    print(f"{wary:.2f} s, against {blind:.2f} s with blind_spots=0: {wary - blind:.2f} s lost")


def main():
    benchmarks = {benchmark.__name__: benchmark for benchmark in (cycle, scaling, ablation, corner)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("benchmark", choices=benchmarks)
    parser.add_argument("--episodes", type=int, default=20)
    parser.add_argument("--first-seed", type=int, default=5000)
    arguments = parser.parse_args()
    benchmarks[arguments.benchmark](range(arguments.first_seed, arguments.first_seed + arguments.episodes))


if __name__ == "__main__":
    main()
