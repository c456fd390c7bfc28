"""False stops of the sensor checks, in the scenes of the referee in benchmarks/referee and in sound recordings.

python benchmarks/sensor_stops.py [--episodes N] [--first-seed N]
python benchmarks/sensor_stops.py RECORDING...
"""

import argparse
import runpy
import sys
from collections import Counter, defaultdict
from functools import partial
from pathlib import Path

from cps_positioning.formats.recordings.recording import read_recording
from cps_positioning.geometry.poses import relative
from cps_positioning.perception.scans.filter import ScanFilter
from cps_positioning.perception.scans.health import HealthParameters, SensorHealth
from cps_positioning.planning.motion import PoseHistory
from cps_positioning.planning.robot import Robot

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "benchmarks/referee"))
import field  # noqa: E402
import navigate  # noqa: E402
import scenes  # noqa: E402

make_driver = runpy.run_path(str(ROOT / "test/acceptance/driver.py"))["make_driver"]


def watched(robot, path, faults):
    """A driver that notes the time and code of each cycle with a sensor fault, once the first scan has come."""
    drive, scanned = make_driver(robot, path, {}), False

    def watching(seen):
        nonlocal scanned
        command, scanned = drive(seen), scanned or seen["ranges"] is not None
        if scanned and (fault := drive.navigator.fault):
            faults.append((round(seen["time"], 1), fault.code))
        return command

    return watching


def in_scene(make, seed, faults):
    scene = make(seed)
    robot = {**navigate.ROBOT, **scene.robot, "goal_tolerance": scene.goal_tolerance, "delay": navigate.STEP}
    return navigate.episode(scene, robot, watched(robot, scene.path, faults), seed, False)


def on_site(make, rig, seed, faults):
    site = make(seed)
    return field.episode(site, rig, watched(field.described(rig), site.path, faults), seed)


SCENES = {
    "slow": partial(in_scene, partial(scenes.crowd, top_speed=0.2)),
    "fast": partial(in_scene, partial(scenes.crowd, top_speed=0.6)),
    "dense": partial(in_scene, partial(scenes.crowd, top_speed=0.6, count=45, radius=0.2)),
    **{make.__name__: partial(in_scene, make) for make in (scenes.corner, scenes.walkers, scenes.barn)},
}
SITES = {
    f"{site} {name}": partial(on_site, make, rig)
    for site, make in field.SITES.items()
    for name, rig in field.RIGS.items()
}
ROUND = [*SITES.items(), *SCENES.items()] + 5 * list(SCENES.items()) + [("walkers", SCENES["walkers"])] * 2


def episodes(count, first_seed):
    """Each round of 50 has every site with every rig once, and the shorter scenes six to eight times."""
    tallies = defaultdict(Counter)
    for number in range(count):
        (name, episode), seed, faults = ROUND[number % len(ROUND)], first_seed + number, []
        arrived = episode(seed, faults)["outcome"] == "arrived"
        stops = [fault for fault in faults if fault[1] != "laser_unproven"]
        for key in (name, "all"):
            tallies[key].update(episodes=1, arrived=arrived, stopped=bool(stops), crept=len(faults) > len(stops))
        if stops:
            print(f"{name}, seed {seed}: {stops[0][1]} at {stops[0][0]} s", flush=True)
        if (number + 1) % len(ROUND) == 0:
            print(f"so far: {dict(tallies['all'])}", flush=True)
    for name, tally in sorted(tallies.items()):
        print(f"{name:16}", ", ".join(f"{key} {value:d}" for key, value in tally.items()))


def recording(path):
    """The robot is taken to have been commanded as it drove."""
    health, motion = SensorHealth(ScanFilter(), HealthParameters(), 0.5, Robot().max_acceleration), PoseHistory(Robot())
    codes, last, velocity = Counter(), None, (0.0, 0.0)
    for sample in read_recording(path):
        time = sample.frame.time
        if last and time > last.frame.time:
            velocity = tuple(relative(last.pose, sample.pose)[::2] / (time - last.frame.time))
        health.command(*velocity)
        health.move(time, sample.pose, velocity, not motion.observe(time, sample.pose, velocity))
        health.see(sample.frame, sample.pose)
        fault, last = health.fault(time), sample
        codes[fault.code if fault else "sound"] += 1
    print(f"{path}: {dict(codes)}")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recordings", nargs="*", type=Path)
    parser.add_argument("--episodes", type=int, default=1000)
    parser.add_argument("--first-seed", type=int, default=20000)
    arguments = parser.parse_args()
    for path in arguments.recordings:
        recording(path)
    if not arguments.recordings:
        episodes(arguments.episodes, arguments.first_seed)


if __name__ == "__main__":
    main()
