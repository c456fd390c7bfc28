"""Gazebo worlds: the shapes and people in an SDF file, and a list of what could not be used."""

from __future__ import annotations

import copy
import dataclasses
import os
from collections import defaultdict
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from xml.etree.ElementTree import Element

from cps_positioning.errors import InputError, located
from cps_positioning.formats.worlds.people import Person
from cps_positioning.formats.worlds.sdf_file import read_elements
from cps_positioning.formats.worlds.sdf_geometry import Shape, pose_of, shapes_of
from cps_positioning.formats.worlds.sdf_people import actor_of, walker_of
from cps_positioning.formats.xml_file import read_xml
from cps_positioning.geometry.rotations import RigidTransform

MAX_DEPTH = 32
MAX_PARTS = 100_000
MAX_INCLUDES = 10_000
_SEARCH_PATHS = ("GZ_SIM_RESOURCE_PATH", "SDF_PATH", "GAZEBO_MODEL_PATH")
_NO_OBSTACLE = ("sun", "ground plane", "ground_plane")
_FRAMES = ("model", "link", "frame", "joint", "actor")


@dataclass
class SdfWorld:
    """Shapes in the world's frame, people, and one sentence for each kind of thing left out."""

    name: str
    shapes: list[Shape] = field(default_factory=list)
    people: list[Person] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)


def read_sdf(path: Path | str) -> SdfWorld:
    """Read a world, or a lone model. Included models are looked for on this machine and never downloaded."""
    path = Path(path)
    root = read_elements(path)
    with located(path):
        world = root.find("world")
        if world is None and root.find("model") is None:
            raise InputError("holds neither a <world> nor a <model>")
        return _Reader(path).read(root if world is None else world)


def _model_file(name: str, folders: tuple[Path, ...]) -> Path | None:
    for folder in folders:
        if os.path.isfile(found := folder / name):
            return found
        if os.path.isfile(found / "model.config"):
            return found / (read_xml(found / "model.config").findtext("sdf") or "model.sdf").strip()
        if os.path.isfile(found / "model.sdf"):
            return found / "model.sdf"
    return None


class _Reader:
    def __init__(self, path: Path) -> None:
        self._world = SdfWorld(path.stem)
        self._folder = path.parent
        listed = [folder for name in _SEARCH_PATHS for folder in os.environ.get(name, "").split(os.pathsep) if folder]
        self._search = [path.parent, path.parent / "models", path.parent.parent / "models", *map(Path, listed)]
        self._missed: dict[str, list[str]] = defaultdict(list)
        self._files: dict[Path, Element] = {}
        self._saved: dict[str | None, RigidTransform] = {}
        self._model_file = cache(_model_file)
        self._parts = self._includes = 0

    def read(self, world: Element) -> SdfWorld:
        self._world.name = world.get("name", self._world.name)
        self._expand(world, self._folder, 0)
        saved = world.iterfind("state/model")
        self._saved = {model.get("name"): pose_of(model) for model in saved if model.find("pose") is not None}
        self._collect(world, RigidTransform(), "")
        for reason, names in self._missed.items():
            distinct = list(dict.fromkeys(names))
            listing = ", ".join(distinct[:6]) + (", ..." if len(distinct) > 6 else "")
            self._world.left_out.append(f"{len(names)} {reason}: {listing}")
        return self._world

    def _expand(self, scope: Element, folder: Path, depth: int) -> None:
        """Replace every <include> below `scope` by what it names."""
        if depth > MAX_DEPTH:
            raise InputError(f"models are nested more than {MAX_DEPTH} deep; does one include itself?")
        for index, child in enumerate(scope):
            if child.tag == "model":
                self._expand(child, folder, depth + 1)
            elif child.tag == "include" and (file := self._find((child.findtext("uri") or "").strip(), folder)):
                scope[index] = self._included(child, file)
                self._expand(scope[index], file.parent, depth + 1)
        self._parts += 1 + len(scope) + len(scope.findall("link/*"))
        if self._parts > MAX_PARTS:
            raise InputError(f"the world has more than {MAX_PARTS:,} parts")

    def _find(self, uri: str, folder: Path) -> Path | None:
        self._includes += 1
        if self._includes > MAX_INCLUDES:
            raise InputError(f"the world has more than {MAX_INCLUDES:,} includes")
        scheme, _, name = uri.rpartition("://")
        remote = scheme in ("http", "https")
        if name and not remote and (file := self._model_file(name, (folder, *self._search))):
            return file
        label = name.rstrip("/").rpartition("/")[2]
        if label.lower() not in _NO_OBSTACLE:
            reason = "remote include(s), not downloaded" if remote else "include(s) not found in GZ_SIM_RESOURCE_PATH"
            self._missed[reason].append(label)
        return None

    def _included(self, include: Element, file: Path) -> Element:
        if file not in self._files:
            self._files[file] = read_elements(file)
        found = next((child for child in self._files[file] if child.tag in ("model", "actor", "light")), None)
        if found is None:
            raise InputError(f"{file} is included but holds no <model>")
        model = copy.deepcopy(found)
        model.set("name", (include.findtext("name") or model.get("name", "")).strip())
        if (pose := include.find("pose")) is not None:
            model[:] = [pose, *(child for child in model if child.tag != "pose")]
        if frame := (include.findtext("placement_frame") or "").strip():
            model.set("placement_frame", frame)
        return model

    def _collect(self, scope: Element, pose: RigidTransform, prefix: str) -> None:
        frames = _Frames(scope)
        for child in scope:
            name = prefix + child.get("name", child.tag)
            if child.tag == "link":
                self._link(child, frames, pose, prefix.removesuffix("::"))
            elif child.tag == "actor":
                self._world.people.append(actor_of(child, name, pose.then(frames.of(child))))
            elif child.tag == "model":
                placed = self._saved.get(name) or pose.then(frames.of(child))
                if person := walker_of(child, name, placed):
                    self._world.people.append(person)
                else:
                    self._collect(child, placed, f"{name}::")
            elif child.tag in ("population", "road"):
                self._missed[f"<{child.tag}> element(s)"].append(name)

    def _link(self, link: Element, frames: _Frames, pose: RigidTransform, model: str) -> None:
        """Visuals are seen and collisions are solid. Where one of the two cannot be read, the other stands in."""
        shapes: dict[str, list[Shape]] = {"visual": [], "collision": []}
        unread: dict[str, str] = {}
        for part in link:
            for geometry in part.iterfind("geometry/*") if part.tag in shapes else ():
                found = shapes_of(geometry, pose.then(frames.of(part, link)))
                if found is None:
                    unread[part.tag] = geometry.tag
                shapes[part.tag] += found or []
        for shape in shapes["visual"]:
            self._world.shapes.append(dataclasses.replace(shape, solid="collision" in unread))
        for shape in shapes["collision"]:
            self._world.shapes.append(dataclasses.replace(shape, seen="visual" in unread))
        for kind in set(unread.values()):
            stand_in = len(unread) == 1 and any(shapes.values())
            outcome = "replaced by the link's simple shapes" if stand_in else "which robots and sensors pass through"
            self._missed[f"<{kind}> shape(s), {outcome}"].append(
                model.rpartition("::")[2] + "::" + link.get("name", "")
            )


class _Frames:
    """Resolves `relative_to` among the frames of one model or world."""

    def __init__(self, scope: Element) -> None:
        self._named = {child.get("name"): child for child in scope if child.tag in _FRAMES}

    def of(self, element: Element, parent: Element | None = None, depth: int = 0) -> RigidTransform:
        """The pose of `element` in the scope's frame. `parent` is the link of a visual or collision."""
        if depth > MAX_DEPTH:
            raise InputError(f"the pose of '{element.get('name')}' is relative to itself")
        pose, local = element.find("pose"), pose_of(element)
        if frame := element.get("placement_frame"):
            local = local.then(_Frames(element).named(frame, depth + 1).inverse())
        base = (pose is not None and pose.get("relative_to")) or element.get("attached_to")
        if not base and element.tag == "joint":
            base = (element.findtext("child") or "").strip()
        if base:
            return self.named(base, depth + 1).then(local)
        return local if parent is None else self.of(parent, depth=depth + 1).then(local)

    def named(self, name: str, depth: int) -> RigidTransform:
        if name in ("world", "__model__"):
            return RigidTransform()
        first, _, rest = name.partition("::")
        if first not in self._named:
            raise InputError(f"a pose is relative to '{name}', which does not exist or was left out")
        pose = self.of(self._named[first], depth=depth)
        return pose.then(_Frames(self._named[first]).named(rest, depth + 1)) if rest else pose
