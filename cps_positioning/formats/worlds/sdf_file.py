"""One SDF file as elements: as forgiving of bad XML as Gazebo is, and less so of misspelt tags."""

from __future__ import annotations

import difflib
import re
from functools import lru_cache
from pathlib import Path
from xml.etree.ElementTree import Element

from cps_positioning.errors import InputError
from cps_positioning.formats.text import opening, read_bytes
from cps_positioning.formats.xml_file import read_xml

_SCOPE = ("model", "include", "actor", "frame", "link", "pose")
_ROUND = ("radius", "length")
_READ = {
    "sdf": ("world", "model", "actor"),
    "world": _SCOPE,
    "model": (*_SCOPE, "walk"),
    "include": ("uri", "name", "pose"),
    "link": ("pose", "visual", "collision"),
    "visual": ("pose", "geometry"),
    "collision": ("pose", "geometry"),
    "geometry": ("box", "capsule", "cone", "cylinder", "ellipsoid", "plane", "polyline", "sphere"),
    "box": ("size",),
    "capsule": _ROUND,
    "cone": _ROUND,
    "cylinder": _ROUND,
    "ellipsoid": ("radii",),
    "plane": ("normal", "size"),
    "polyline": ("point", "height"),
    "sphere": ("radius",),
}
_WORLDS = "a world is read from SDF (.sdf or .world), or from a Nav2 map by its .yaml file"


def read_elements(path: Path) -> Element:
    """The <sdf> element. A misspelt tag is refused, since its default would silently take its place."""
    if not opening(read_bytes(path)).lstrip().startswith("<"):
        raise InputError(f"{path} is not an SDF file; {_WORLDS}")
    root = read_xml(path, repair=well_formed)
    if root.tag != "sdf":
        raise InputError(f"{path} is not an SDF file: it begins with <{root.tag}>, not <sdf>; {_WORLDS}")
    waiting = [root]
    while waiting:
        parent = waiting.pop()
        for child in parent:
            if child.tag in _READ[parent.tag]:
                waiting += [child] if child.tag in _READ else []
            elif meant := _meant(child.tag, parent.tag):
                raise InputError(f"{path}: unknown tag <{child.tag}> in <{parent.tag}>; did you mean '{meant}'?")
    return root


@lru_cache(maxsize=1024)
def _meant(tag: str, parent: str) -> str | None:
    shuffled = [known for known in _READ[parent] if sorted(known) == sorted(tag.lower())]
    return next(iter(shuffled or difflib.get_close_matches(tag.lower(), _READ[parent], n=1, cutoff=0.85)), None)


def well_formed(text: str) -> str:
    """Gazebo's own worlds have "--" inside comments, and prefixes that nothing declares."""
    text = re.sub(r"<!--.*?(?:-->|\Z)", lambda comment: "\n" * comment[0].count("\n"), text, flags=re.DOTALL)
    used = set(re.findall(r"[<\s]([A-Za-z_]\w{0,40}):[A-Za-z_]", text)) - {"xml", "xmlns"}
    start = re.search(r"<sdf\b[^<>]*", text)
    missing = sorted(used - set(re.findall(r"xmlns:(\w+)", start[0] if start else "")))
    return text.replace("<sdf", "<sdf" + "".join(f' xmlns:{prefix}="{prefix}"' for prefix in missing), 1)
