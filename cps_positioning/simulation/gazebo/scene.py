"""A simulator's scene for Gazebo: its world file with the robots and people set down in it, and the bridge's topics."""

from __future__ import annotations

import dataclasses
from pathlib import Path
from xml.dom.minidom import Element, Node
from xml.sax.saxutils import escape

import numpy as np
import xacro
import yaml
from defusedxml.minidom import parseString

from cps_positioning.errors import InputError
from cps_positioning.formats.text import read_text
from cps_positioning.formats.worlds.sdf_file import well_formed
from cps_positioning.formats.yaml_file import read_yaml
from cps_positioning.resources import share_directory
from cps_positioning.simulation.simulator import Simulator
from cps_positioning.simulation.world.people import Walker

# Naming any system drops Gazebo's defaults, and without Sensors there is no scan and no error.
_SYSTEMS = {
    "Physics": "physics",
    "UserCommands": "user-commands",
    "SceneBroadcaster": "scene-broadcaster",
    "Sensors": "sensors",
}
_STEP = 0.01  # s; it divides the periods of the sensors and of the odometry
_VISUAL = """<visual name="part_{0}"><pose>{1} {2} {3} 0 0 0</pose>
  <geometry><cylinder><radius>{4}</radius><length>{5}</length></cylinder></geometry>
  <material><ambient>0.76 0.34 0.6 1</ambient><diffuse>0.76 0.34 0.6 1</diffuse></material></visual>"""


def robot_prefixes(simulator: Simulator) -> dict[str, str]:
    """What goes before each robot's topics and frames. A lone robot has no namespace."""
    return {name: f"{name}/" if len(simulator.robots) > 1 else "" for name in simulator.robots}


def person_names(simulator: Simulator) -> list[str]:
    """Their own names may repeat, or be unfit for a topic."""
    return [f"person{number}" for number in range(1, len(simulator.people) + 1)]


def write_scene(simulator: Simulator, source: Path, folder: Path, real_time_factor: float = 1.0) -> tuple[Path, Path]:
    """Write into `folder` the world, made from the file `source`, and the bridge's configuration."""
    if simulator.world.occupancy is not None:
        raise InputError(f"Gazebo needs an SDF world, and {source} is a map; use simulator.launch.py")
    document = parseString(well_formed(read_text(source)).strip())
    if not (worlds := document.getElementsByTagName("world")):
        raise InputError(f"Gazebo needs a <world>, and {source} holds only a model")
    folder.mkdir(parents=True, exist_ok=True)
    world, children = worlds[0], [child for child in worlds[0].childNodes if child.nodeType == Node.ELEMENT_NODE]
    present = {child.getAttribute("name").rpartition("::")[2] for child in children if child.tagName == "plugin"}
    additions = [
        f'<physics name="cps" type="ignored"><max_step_size>{_STEP}</max_step_size>'
        f"<real_time_factor>{real_time_factor}</real_time_factor></physics>",
        *(
            f'<plugin filename="gz-sim-{file}-system" name="gz::sim::systems::{name}"/>'
            for name, file in _SYSTEMS.items()
            if name not in present
        ),
        *(_robot(simulator, name, prefix, folder) for name, prefix in robot_prefixes(simulator).items()),
        *(_person(simulator, *pair) for pair in zip(person_names(simulator), simulator.people, strict=True)),
    ]
    for child in filter(_is_replaced, children):
        world.removeChild(child)
    for text in additions:
        world.appendChild(parseString(text).documentElement)
    (folder / "world.sdf").write_text(document.toxml(), encoding="utf-8")
    (folder / "bridge.yaml").write_text(yaml.safe_dump(_bridged(simulator)), encoding="utf-8")
    return folder / "world.sdf", folder / "bridge.yaml"


def _is_replaced(element: Element) -> bool:
    """The world's own people give way to ones that can be steered; an actor would also crash some subscribers."""
    return element.tagName in ("physics", "actor") or any(child.localName == "walk" for child in element.childNodes)


def _robot(simulator: Simulator, name: str, prefix: str, folder: Path) -> str:
    vehicle, file = simulator.robots[name], folder.absolute() / f"{name}.urdf"
    model = share_directory() / "urdf" / f"{vehicle.kind}.urdf.xacro"
    file.write_text(xacro.process_file(str(model), mappings={"gazebo": "true", "prefix": prefix}).toxml(), "utf-8")
    pose = " ".join(map(str, (*vehicle.base.position, *vehicle.tilt, vehicle.pose[2])))
    return f"<include><uri>{escape(str(file))}</uri><name>{name}</name><pose>{pose}</pose></include>"


def _person(simulator: Simulator, name: str, walker: Walker) -> str:
    standing = Walker(dataclasses.replace(walker.person, route=np.zeros((1, 2)), times=None), simulator.world)
    visuals = "".join(
        _VISUAL.format(number, x, y, (bottom + top) / 2, radius, top - bottom)
        for number, (x, y, radius, bottom, top) in enumerate(standing.posts(0.0))
    )
    (x, y), z = walker.position, simulator.world.height(walker.position)
    template = read_text(share_directory() / "config/gazebo/person.sdf")
    return template.format(name=name, x=x, y=y, z=z, yaw=walker.heading, visuals=visuals)


def _bridged(simulator: Simulator) -> list[dict[str, object]]:
    entries, owners = read_yaml(share_directory() / "config/gazebo/bridge.yaml"), [("world", "")]
    for name, prefix in robot_prefixes(simulator).items():
        sides = ("left", "right") if simulator.robots[name].kind == "turtlebot2" else ()
        owners += [("robot", prefix), *(("camera", f"{prefix}{side}_camera/") for side in sides)]
    owners += [("person", f"{name}/") for name in person_names(simulator)]
    return [{**one, "topic_name": f"/{prefix}{one['topic_name']}"} for kind, prefix in owners for one in entries[kind]]
