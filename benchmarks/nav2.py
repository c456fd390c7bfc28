"""Nav2's MPPI beside this project's planner and layer, in the referee's scenes. Needs Nav2, and runs in real time.

python benchmarks/nav2.py cpu      CPU time per cycle in `fast`: MPPI, the planner, and the planner's whole node
python benchmarks/nav2.py corner   MPPI in `corner`, without and with the blind-spot layer
python benchmarks/nav2.py node     the planner in `fast`, in process and as a node
"""

import argparse
import json
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

ROOT = Path(__file__).resolve().parents[1]
sys.path.insert(0, str(ROOT / "test"))
from support.nav2 import layer_environment  # noqa: E402
from support.nav2_referee import Episodes, score_in_process, score_mppi, score_node  # noqa: E402


def mppi(episodes, folder):
    return score_mppi(episodes, folder)


def mppi_with_layer(episodes, folder):
    return score_mppi(episodes, folder, layer_environment(folder))


def dwv_node(episodes, folder):
    return score_node(episodes, folder)


def dwv(episodes, _folder):
    return score_in_process(episodes)


def dwv_paced(episodes, _folder):
    """The mean CPU time of the planner's cycle at 10 Hz: between cycles the caches go cold, as they do for MPPI."""
    sys.path.insert(0, str(episodes.referee))
    import navigate
    import scenes

    driver, spent = navigate.load_driver(ROOT / "test/acceptance/driver.py"), []
    for seed in range(episodes.first_seed, episodes.first_seed + episodes.count):
        scene = scenes.crowd(seed, top_speed=0.6)
        robot = {**navigate.ROBOT, "goal_tolerance": scene.goal_tolerance, "delay": navigate.STEP}
        drive = driver.make_driver(robot, scene.path, {})

        def timed(seen, drive=drive):
            time.sleep(navigate.STEP)
            began = time.process_time()
            command = drive(seen)
            spent.append(time.process_time() - began)
            return command

        navigate.episode(scene, robot, timed, seed, truth=False)
    return {"commands": len(spent), "cpu_ms": round(1e3 * float(np.mean(spent)), 2)}


COMPARISONS = {
    "cpu": ("fast", 10, (mppi, dwv_paced, dwv_node)),
    "corner": ("corner", 50, (mppi, mppi_with_layer)),
    "node": ("fast", 50, (dwv, dwv_node)),
}


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("comparison", choices=COMPARISONS)
    parser.add_argument("--episodes", type=int)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--referee", type=Path, default=ROOT / "benchmarks/referee")
    parser.add_argument("--logs", type=Path, help="a new folder in which to keep the servers' logs")
    arguments = parser.parse_args()
    scene, count, contenders = COMPARISONS[arguments.comparison]
    episodes = Episodes(arguments.referee.resolve(), scene, arguments.episodes or count, arguments.first_seed)

    # All run at once, each in a ROS domain of its own, so that they meet the same load.
    with tempfile.TemporaryDirectory() as scratch, ProcessPoolExecutor(len(contenders)) as pool:
        futures = {}
        for contender in contenders:
            folder = Path(arguments.logs or scratch, contender.__name__).resolve()
            folder.mkdir(parents=True)
            futures[contender.__name__] = pool.submit(contender, episodes, folder)
        results = {name: future.result() for name, future in futures.items()}
    for name, result in results.items():
        if arguments.comparison == "cpu":
            result["share_of_mppi"] = round(result["cpu_ms"] / results["mppi"]["cpu_ms"], 2)
        print(name, json.dumps(result))


if __name__ == "__main__":
    main()
