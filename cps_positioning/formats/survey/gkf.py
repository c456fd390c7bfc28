"""GNU Gama's XML input, as far as it describes a network of directions, zenith angles and distances."""

from __future__ import annotations

import math
import re
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path
from xml.etree.ElementTree import Element

from cps_positioning.errors import InputError, located
from cps_positioning.formats.survey.axes import AXES, to_east_north
from cps_positioning.formats.xml_file import read_xml
from cps_positioning.geometry.angles import ARCSECOND, DEGREE, GON, wrap
from cps_positioning.parameters import unknown_name
from cps_positioning.positioning.shots import CORRECTED, Rig, Shot
from cps_positioning.positioning.survey import ControlPoint, Survey

# In the order of a shot's readings, with the attribute that holds the default standard deviation.
READINGS = {"s-distance": "distance-stdev", "direction": "direction-stdev", "z-angle": "zenith-angle-stdev"}
# Each element that can be adjusted, and the reading whose place it takes.
KINDS = {"distance": "s-distance", **{kind: kind for kind in READINGS}}
_ATTRIBUTES = {
    "network": ("axes-xy", "angles", "epoch"),
    "point": ("id", "x", "y", "z", "fix", "adj"),
    "obs": ("from", "orientation", "from_dh"),
    **dict.fromkeys(KINDS, ("from", "to", "val", "stdev", "from_dh", "to_dh", "extern")),
}
_STRUCTURE = ("gama-local", "description", "parameters", "points-observations")
_NUMBER = re.compile(r"[+-]?(\d+\.?\d*|\.\d+)([eE][+-]?\d+)?", re.ASCII)
_DMS = re.compile(r"([+-]?)(\d{1,3})-([0-5]?\d)-([0-5]?\d(?:\.\d*)?)", re.ASCII)


@dataclass(frozen=True)
class Network:
    """Gama's sum of squares is the `survey`'s times the square of `unit_sigma`.

    `skipped` counts the observations to each point that is neither fixed nor adjusted, which Gama also leaves out.
    """

    survey: Survey
    axes: str
    unit_sigma: float
    skipped: Counter[str]


@dataclass
class _Sight:
    """A shot being pieced together from its three observations."""

    station: str
    target: str
    setup: int | None = None
    heights: tuple[float, float] | None = None
    readings: dict[str, tuple[float, float]] = field(default_factory=dict)
    horizontal: bool = False

    def shot(self, setup: int) -> Shot:
        (distance, azimuth, elevation), sigmas = zip(
            *(self.readings.get(k, (math.nan,) * 2) for k in READINGS), strict=True
        )
        above_station, above_target = self.heights or (0.0, 0.0)
        shot = Shot(self.station, self.target, distance, azimuth, elevation, setup=setup, sigmas=sigmas)  # type: ignore[arg-type]
        return replace(shot, instrument_height=above_station, target_height=above_target, horizontal=self.horizontal)


def _described(element: Element) -> str:
    names = "".join(f' {key}="{element.get(key)}"' for key in ("id", "from", "to") if key in element.attrib)
    return f"<{element.tag}{names}>"


def _number(element: Element, key: str, default: float | None = None, text: str | None = None) -> float:
    text = (element.get(key, "") if text is None else text).strip()
    if not text and default is not None:
        return default
    if not _NUMBER.fullmatch(text) or not abs(value := float(text)) < 1e9:
        raise InputError(f"{_described(element)} needs a number like 1234.5 in '{key}', not '{text}'")
    return value


def _name(element: Element, key: str, default: str = "") -> str:
    if not (name := " ".join(element.get(key, default).split())):
        raise InputError(f"{_described(element)} lacks '{key}'")
    return name


def _check_vocabulary(root: Element) -> None:
    if root.tag != "gama-local" or root.find("network/points-observations") is None:
        raise InputError(f"expected GNU Gama's input, <gama-local> with <points-observations>, not <{root.tag}>")
    if others := Counter(e.tag for e in root.iter() if e.tag not in _ATTRIBUTES and e.tag not in _STRUCTURE):
        listed = ", ".join(f"<{tag}> ({count})" for tag, count in others.items())
        raise InputError(f"{listed} cannot be adjusted; only <direction>, <z-angle>, <distance> and <s-distance> can")
    for element in root.iter():
        for key in element.attrib if element.tag in _ATTRIBUTES else ():
            if key not in _ATTRIBUTES[element.tag]:
                raise InputError(f"{_described(element)}: {unknown_name('attribute', key, _ATTRIBUTES[element.tag])}")
    if sum(e.tag in KINDS for e in root.iter()) > sum(e.tag in KINDS for e in root.findall("network/*/obs/*")):
        raise InputError("every observation must be inside <obs>")


def _reading(element: Element, section: Element, clockwise: bool) -> tuple[float, float]:
    """The value and its standard deviation, as a shot holds them."""
    default = READINGS[KINDS[element.tag]]
    terms = [_number(section, default, text=term) for term in section.get(default, "").split()]
    if not terms and not element.get("stdev", "").strip():
        raise InputError(f"{_described(element)} has no 'stdev', and <points-observations> no '{default}'")
    constant, factor, power = [*terms, *(0.0, 0.0, 1.0)[len(terms) :]][:3]
    if KINDS[element.tag] == "s-distance":
        value = _number(element, "val")
        growth = (max(value, 1e-3) / 1000) ** min(max(power, 0.0), 10.0)
        return value, _number(element, "stdev", constant + factor * growth) / 1000
    if dms := _DMS.fullmatch(element.get("val", "").strip()):
        degrees = int(dms[2]) + int(dms[3]) / 60 + float(dms[4]) / 3600
        value, unit = (-degrees if dms[1] == "-" else degrees) * DEGREE, ARCSECOND
    else:
        value, unit = _number(element, "val") * GON, GON / 1e4
    angle = math.pi / 2 - abs(wrap(value)) if element.tag == "z-angle" else wrap(-value if clockwise else value)
    return angle, _number(element, "stdev", constant) * unit


def _shots(network: Element, clockwise: bool) -> Iterator[Shot]:
    sights: list[_Sight] = []
    waiting: dict[tuple[str, str, str], list[_Sight]] = defaultdict(list)
    setups: dict[str, dict[Element, int]] = defaultdict(dict)
    for section in network.findall("points-observations"):
        for group in section.findall("obs"):
            for element in (element for element in group if element.tag in KINDS):
                station, target = _name(element, "from", group.get("from", "")), _name(element, "to")
                heights = _number(element, "from_dh", _number(group, "from_dh", 0.0)), _number(element, "to_dh", 0.0)
                level = element.tag in ("direction", "distance")  # Heights do not change these.
                queue = waiting[station, target, KINDS[element.tag]]
                sight = next((s for s in queue[:8] if level or s.heights in (None, heights)), None)
                if sight is None:
                    sights.append(sight := _Sight(station, target))
                    for kind in READINGS:
                        waiting[station, target, kind].append(sight)
                del queue[next(k for k in (*range(len(queue[:8])), -1) if queue[k] is sight)]
                sight.readings[KINDS[element.tag]] = _reading(element, section, clockwise)
                sight.horizontal |= element.tag == "distance"
                if element.tag == "direction":
                    sight.setup = setups[station].setdefault(group, len(setups[station]))
                elif not level:
                    sight.heights = heights
    return (sight.shot(sight.setup or 0) for sight in sights)


def _points(network: Element) -> dict[str, Element]:
    """A point may be described in several elements."""
    points: dict[str, Element] = {}
    for element in network.iter("point"):
        points.setdefault(_name(element, "id"), Element("point")).attrib.update(element.attrib)
    return {name: point for name, point in points.items() if (point.get("fix", "") + point.get("adj", "")).strip()}


def _control(name: str, point: Element, axes: str, levelled: bool) -> ControlPoint:
    """`levelled` says that an observation bears on the point's height. Any other height is held, at zero if unknown."""
    fixed, adjusted = point.get("fix", "").strip().lower(), point.get("adj", "").strip()
    if not {fixed, adjusted.lower()} <= {"", "xy", "z", "xyz"} or "x" not in fixed + adjusted.lower():
        raise InputError(f"point '{name}' must have x and y in 'fix' or 'adj'")
    if levelled and "z" not in fixed + adjusted.lower():
        raise InputError(f"point '{name}' has a zenith angle or a slope distance, so it must have z in 'fix' or 'adj'")
    values = [_number(point, axis, None if axis in fixed else math.nan) for axis in "xyz"]
    if math.isnan(values[0]) != math.isnan(values[1]):
        raise InputError(f"point '{name}' has only one of x and y")
    if not levelled:
        values[2], fixed, adjusted = 0.0 if math.isnan(values[2]) else values[2], fixed + "z", adjusted.replace("Z", "")
    flat, upright = (0.0 if axis in fixed else math.inf for axis in "xz")
    on_x, on_y, on_z = (axis in adjusted and not math.isnan(value) for axis, value in zip("XYZ", values, strict=True))
    return ControlPoint(name, to_east_north(values, axes), (flat, flat, upright), (on_x, on_y, on_z))


def _network(root: Element) -> Network:
    _check_vocabulary(root)
    network = root.findall("network")[0]
    axes, angles = network.get("axes-xy", "ne").strip().lower(), network.get("angles", "left-handed").strip().lower()
    for kind, value, known in (("axes-xy", axes, AXES), ("angles", angles, ("left-handed", "right-handed"))):
        if value not in known:
            raise unknown_name(kind, value, known)
    points, shots, skipped = _points(network), [], Counter[str]()
    for shot in _shots(network, angles == "left-handed"):
        if passive := [name for name in (shot.station, shot.target) if name not in points]:
            skipped[passive[0]] += sum(not math.isnan(value) for value in (shot.range, shot.azimuth, shot.elevation))
        else:
            shots.append(shot)
    if not shots:
        raise InputError("there is no observation between points that have 'fix' or 'adj'")
    named = {name for shot in shots for name in (shot.station, shot.target)}
    sloping = [s for s in shots if not (math.isnan(s.elevation) and (s.horizontal or math.isnan(s.range)))]
    levelled = {name for shot in sloping for name in (shot.station, shot.target)}
    control = [_control(name, point, axes, name in levelled) for name, point in points.items() if name in named]
    control = [point for point in control if not all(map(math.isnan, point.position))]
    rig = Rig(sigma_prism_constant=0, sigma_tilt_bias=0, least_blunder=0).updated(CORRECTED)
    unit_sigma = next((_number(element, "sigma-apr", 10.0) for element in network.findall("parameters")), 10.0)
    return Network(Survey(shots, rig, control=control, reject_blunders=False), axes, unit_sigma, skipped)


def read_gkf(path: Path | str, encoding: str | None = None) -> Network:
    root = read_xml(path, encoding)
    with located(path):
        return _network(root)
