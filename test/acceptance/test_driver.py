import runpy
from pathlib import Path

import navigate as referee
import pytest

SCENES = {
    "fast": lambda scenes, seed: scenes.crowd(seed, 0.6),
    "corner": lambda scenes, seed: scenes.corner(seed),
    "barn": lambda scenes, seed: scenes.barn(10 * seed),
}


@pytest.mark.parametrize(("name", "truth"), [("fast", False), ("fast", True), ("corner", False), ("barn", False)])
def test_the_referee_sees_the_robot_arrive(request, name, truth):
    if name == "barn":
        request.getfixturevalue("shared")
    make_driver = runpy.run_path(str(Path(__file__).with_name("driver.py")))["make_driver"]
    for seed in range(3):
        scene = SCENES[name](referee.scenes, seed)
        robot = {**referee.ROBOT, **scene.robot, "goal_tolerance": scene.goal_tolerance, "delay": 0.1 * (not truth)}
        run = referee.episode(scene, robot, make_driver(robot, scene.path, {}), seed, truth)
        assert run["outcome"] == "arrived"
