"""Everything that a run writes: metrics.json, shots.csv, report.html and the mission's own files."""

from __future__ import annotations

import json
import math
from pathlib import Path
from pkgutil import resolve_name
from typing import Any

import numpy as np
from markupsafe import Markup

from cps_positioning.formats.survey.shot_log import write_shot_log
from cps_positioning.missions.registry import mission_spec
from cps_positioning.positioning.survey import Survey
from cps_positioning.report import page
from cps_positioning.report.run_animation import animation
from cps_positioning.report.run_plots import View, error_figure, paths_figure, view_of
from cps_positioning.simulation.record import RunRecord

METRICS_VERSION = 1


def write_run(record: RunRecord, folder: Path | str, shots: bool = True) -> Path:
    """Write into an existing folder and return the report's path. Without `shots`, a shot log there is left alone."""
    folder = Path(folder)
    metrics = {"version": METRICS_VERSION, "scenario": record.scenario.name, "seed": record.seed, **record.metrics}
    if record.failure:
        metrics["failure"] = record.failure
    (folder / "metrics.json").write_text(json.dumps(_plain(metrics), indent=2) + "\n", encoding="utf-8")
    if shots and "shots.csv" not in record.files:
        write_shot_log(folder / "shots.csv", Survey(record.shots))
    for name, write in record.files.items():
        write(folder / name)
    setting = f"Simulated in {record.scenario.world.name} with seed {record.seed}."
    subtitle = f"{record.scenario.description} {setting}"
    page.write_page(
        folder / "report.html", record.scenario.name, subtitle, _sections(record), headline(record), record.failure
    )
    return folder / "report.html"


def headline(record: RunRecord) -> list[tuple[str, str]]:
    """The figures that sum up a run, as (label, value)."""
    metrics = record.metrics
    distance = metrics["distance_m"]
    figures = [
        ("Mission", "completed" if metrics["completed"] else "failed"),
        ("Contacts", str(metrics["contacts"])),
        ("Distance", f"{distance:.1f} m"),
        ("Duration", f"{metrics['duration_s']:.{1 if metrics['duration_s'] < 100 else 0}f} s"),
    ]
    for key, label in (("final_error_m", "End error"), ("odometry_error_m", "Odometry alone")):
        if _known(metrics.get(key)):
            share = f" ({100 * metrics[key] / distance:.2g}% of distance)" if distance > 1 else ""
            figures.append((label, _length(metrics[key]) + share))
    if _known(metrics.get("map_error_mean_m")):
        figures.append(("Mean map error", _length(metrics["map_error_mean_m"])))
    if _known(metrics.get("coverage")):
        figures.append(("Coverage", f"{metrics['coverage']:.1%}"))
    return figures


def _sections(record: RunRecord) -> list[page.Section]:
    view = view_of(record)
    sections = [
        page.Section("Replay", animation(record, view)),
        *_mission_sections(record, view),
        page.Section("Paths", page.figure(paths_figure(record, view), "True, estimated and odometry-only paths")),
    ]
    if len(record.fixes) > 1:
        picture = page.figure(error_figure(record), "Position error against distance, with its uncertainty band")
        note = "The band is what the estimator itself predicts; at least 95% of errors should lie in the paler part."
        sections.append(page.Section("Error against distance", picture + page.paragraph(note)))
    if record.contacts:
        rows = [
            (f"{one.time:.1f}", one.robot, one.other, "{:.2f}, {:.2f}".format(*one.position), _text(one.at_fault))
            for one in record.contacts
        ]
        sections.append(page.Section("Contacts", page.table(("Time (s)", "Robot", "With", "Place", "At fault"), rows)))
    if record.world.left_out:
        sections.append(
            page.Section("Left out of the world", Markup().join(map(page.paragraph, record.world.left_out)))
        )
    figures = [(key, _text(value)) for key, value in _plain(record.metrics).items()]
    return [*sections, page.Section("All figures", page.table(("In metrics.json", "Value"), figures))]


def _mission_sections(record: RunRecord, view: View) -> list[page.Section]:
    report = mission_spec(record.scenario.mission).report
    return resolve_name(report)(record, view) if report else []


def _known(value: float | None) -> bool:
    return value is not None and math.isfinite(value)


def _length(metres: float) -> str:
    return f"{metres:.2f} m" if metres >= 1 else f"{1e3 * metres:.{1 if metres < 0.1 else 0}f} mm"


def _text(value: Any) -> str:
    if isinstance(value, bool):
        return "yes" if value else "no"
    return "none" if value is None else f"{value:.5g}" if isinstance(value, float) else str(value)


def _plain(value: Any) -> Any:
    """`value` in JSON's own types, with null for a number that is not finite."""
    if isinstance(value, dict):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.generic | np.ndarray):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return (round(value, 9) if math.isfinite(value) else None) if isinstance(value, float) else value
