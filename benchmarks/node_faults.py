"""Every node of a team in a process of its own; each kind is killed with SIGKILL while a robot drives, then restarted.

python benchmarks/node_faults.py

Prints the simulated time from each kill until the bases that depend on the node are sent zero.
"""

import sys
import tempfile
from pathlib import Path

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "test"))

from support.ros import bench
from support.ros_audit import Audit
from support.ros_team import ROBOTS, Team

OF_THE_TEAM = ("fusion", "coordinator", "parent/total_station")
ROUNDS = ((ROBOTS[1:], ("{}/child_pose", *OF_THE_TEAM)), (ROBOTS[:1], ("{}/dwv_planner", "{}/watchdog", "fusion")))
GOAL = (9.0, 0.0)


def measure(ros):
    others = ["fusion", "coordinator", "parent/total_station", "child1/child_pose", "child2/child_pose"]
    others += [f"{robot}/{node}" for robot in ROBOTS for node in ("dwv_planner", "watchdog")]
    team = Team(ros, [list(GOAL)], {"simulator": {"real_time_factor": 1.0}, **dict.fromkeys(others)})
    audit, answers, processes = Audit(ros.probe, team.truth), ros.simulator.clock_source.answers, {}

    def start(path):
        processes[path] = ros.spawn(path, **team.lineup[path])
        answers[f"/{path}"] = 0.0  # simulated time waits until it is up

    for path in others:
        start(path)
    slowest = 0.0
    for robots, victims in ROUNDS:
        for victim in victims:
            ros.run(200, until=lambda robots=robots: any(team.cruising(name) and team.driven(name) for name in robots))
            robot = next(name for name in robots if team.cruising(name) and team.driven(name))
            path, killed = victim.format(robot), ros.now
            processes[path].kill()
            processes[path].wait()
            ros.host.settle()
            del answers[f"/{path}"]
            stopped = ROBOTS if victim in OF_THE_TEAM else [robot]
            ros.run(5, until=lambda stopped=stopped: not any(map(team.driven, stopped)))
            print(f"{path:<24}killed while {robot} drove: zero after {ros.now - killed:.1f} s")
            slowest = max(slowest, ros.now - killed)
            ros.run(1.5)
            start(path)
    team.finish(GOAL)
    faults = audit.faults(team.folder / "shots.csv")
    print(f"Arrived after {ros.now:.0f} s. Faults: {'; '.join(faults) or 'none'}")
    return bool(faults) or slowest > 0.5 + 1e-6


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder, bench(Path(folder)) as opened:
        failed = measure(opened)
    sys.exit(failed)
