"""What `cps replay` writes: two tables and a report."""

from __future__ import annotations

from itertools import groupby
from pathlib import Path

import numpy as np

from cps_positioning.formats.output import prepare_output
from cps_positioning.formats.tables import write_table
from cps_positioning.geometry.grid import Grid
from cps_positioning.report import page, replay_plots
from cps_positioning.report.replay_audit import Audit, Moment, SpotRow, TrackRow, distance_driven
from cps_positioning.report.replay_map import floor_plan
from cps_positioning.report.replay_sites import Site, find_sites

LISTED, SHOWN = 12, 6  # rows of a table, and moments drawn
DECIMALS = 4


def write_replay(audit: Audit, folder: Path) -> list[tuple[str, str]]:
    """Write blind_spots.csv, tracks.csv and report.html, and return the report's headline figures."""
    folder = prepare_output(folder)
    write_table(folder / "blind_spots.csv", SpotRow._fields, map(_rounded, audit.spots))
    write_table(folder / "tracks.csv", TrackRow._fields, map(_rounded, audit.tracks))
    sites, plan = find_sites(audit), floor_plan([moment.view for moment in audit.moments])
    sections = [_corners(audit, plan, sites), _moments(audit, sites)]
    if len(audit.steps) > 1 and audit.timed:
        sections += [_speeds(audit), _walkers(audit, plan)]
    tiles, recording = _headlines(audit, sites), audit.recording
    sensors = ", ".join(f"{name} ({count})" for name, count in audit.sensors.items())
    title, subtitle = f"Blind spots in {recording.path.resolve().name}", f"{recording.kind}; frames: {sensors}"
    if len(audit.steps) > 1:
        duration = f"{audit.steps[-1].elapsed:.0f} s, " if audit.timed else ""
        subtitle += f"; {duration}{distance_driven(audit.steps):.0f} m driven"
    alert = " ".join(recording.warnings) or None
    page.write_page(
        folder / "report.html", title, subtitle, sections=[*sections, _basis(audit)], tiles=tiles, alert=alert
    )
    return tiles


def _rounded(row: tuple[object, ...]) -> list[object]:
    return [round(float(cell), DECIMALS) + 0.0 if isinstance(cell, float) else cell for cell in row]


def _headlines(audit: Audit, sites: list[Site]) -> list[tuple[str, str]]:
    _, elapsed, _, _, speed, safe = np.array(audit.steps).T
    tiles = [("Blind corners", str(len(sites))), ("Lowest safe speed", f"{safe.min():.2f} m/s")]
    if elapsed[-1] > 0 and audit.timed:
        durations, slowed = np.diff(elapsed, append=elapsed[-1]), safe < audit.parameters.max_speed
        tiles += [
            ("Time under a speed limit", f"{durations[slowed].sum() / elapsed[-1]:.0%}"),
            ("Too fast for a blind spot", f"{durations[slowed & (speed > safe)].sum():.1f} s"),
            ("Moving tracks", str(len({row.id for row in audit.tracks}))),
        ]
    return tiles


def _corners(audit: Audit, plan: Grid, sites: list[Site]) -> page.Section:
    picture = page.figure(replay_plots.site_map(audit, plan, sites, LISTED), "Floor plan with the blind corners")
    if not sites:
        text = (
            f"No fixed corner within {audit.parameters.reach:g} m of a sensor kept a place for a person out of sight."
        )
        if audit.spots:
            text = "No fixed corner hid a place for long enough to be listed; blind_spots.csv has the passing ones."
        return page.Section("Blind corners", page.paragraph(text) + picture)
    text = (
        "Each red dot is a corner, door frame or piece of furniture behind which a person could have stood unseen. "
        "The plan is drawn from the recording itself; grey was never seen. The numbered corners need care most."
    )
    header = ("Corner", "x (m)", "y (m)", "Marked for (s)", "Lowest safe speed (m/s)", "At (s)", "Too fast by (m/s)")
    rows = [
        (
            number,
            *(f"{value:.2f}" for value in site.corner),
            f"{site.seconds:.1f}",
            f"{site.safe_speed:.2f}",
            f"{audit.steps[site.step].elapsed:.1f}",
            f"{site.excess:.2f}",
        )
        for number, site in enumerate(sites[:LISTED], 1)
    ]
    return page.Section("Blind corners", page.paragraph(text) + picture + page.table(header, rows))


def _moments(audit: Audit, sites: list[Site]) -> page.Section:
    """The approach to the first few corners, filled up with moments spread over the recording."""
    steps = np.array([moment.step for moment in audit.moments])
    wanted = [(f"Corner {number}, ", site.step) for number, site in enumerate(sites[: SHOWN // 2], 1) if len(steps) > 1]
    wanted += [("", step) for step in np.linspace(0, steps[-1], SHOWN - len(wanted) + 2)[1:-1]]
    chosen: dict[int, tuple[str, Moment]] = {}
    for name, step in wanted:
        moment = audit.moments[np.abs(steps - step).argmin()]
        at = audit.steps[moment.step]
        chosen.setdefault(moment.step, (f"{name}{at.elapsed:.1f} s: safe at {at.safe_speed:.2f} m/s", moment))
    text = "Single frames from above, in metres. An arrow shows the way that a hidden person would step into view."
    html = page.paragraph(text) + page.figure(replay_plots.moment_plots(audit, list(chosen.values())), "Single frames")
    if audit.picture:
        html += page.paragraph(
            "Through the camera: a line marks each blind corner, and an outline the smallest person that it hides."
        )
        html += page.figure(
            replay_plots.depth_picture(*audit.picture, audit.parameters), "Depth image with its blind spots"
        )
    return page.Section("What the robot could see", html)


def _speeds(audit: Audit) -> page.Section:
    given = audit.parameters
    text = (
        f"At the safe speed, a robot that reacts in {given.reaction_time:g} s and brakes at {given.deceleration:g} "
        f"m/s² stops {given.stride + given.margin:g} m short of a hidden person. Closer than that, it may approach "
        f"at {given.creep_speed:g} m/s. The speed is capped at {given.max_speed:g} m/s; --set max_speed=V changes that."
    )
    return page.Section("Safe speed", page.paragraph(text) + page.figure(replay_plots.speed_plot(audit), "Speeds"))


def _walkers(audit: Audit, plan: Grid) -> page.Section:
    seen = sorted((row for row in audit.tracks if not row.unseen), key=lambda row: row.id)
    if not seen:
        return page.Section("Tracks", page.paragraph("Nothing was seen to move. Only a laser's scans are tracked."))
    rows = []
    for name, group in groupby(seen, lambda row: row.id):
        time, _, x, y, vx, vy, *_ = np.array(list(group)).T
        length = np.hypot(np.diff(x), np.diff(y)).sum()
        rows.append((name, time[0] - audit.steps[0].time, time[-1] - time[0], length, np.median(np.hypot(vx, vy))))
    longest = sorted(rows, key=lambda row: -row[2])[:LISTED]
    cells = [
        (name, f"{start:.1f}", f"{span:.1f}", f"{far:.1f}", f"{speed:.2f}") for name, start, span, far, speed in longest
    ]
    text = f"What the laser saw moving; each track ends in a dot. Listed are the longest {len(cells)} of {len(rows)}."
    html = page.paragraph(text) + page.figure(replay_plots.track_map(plan, audit.tracks), "Floor plan with the tracks")
    header = ("Track", "From (s)", "Followed for (s)", "Path (m)", "Median speed (m/s)")
    return page.Section("Tracks", html + page.table(header, cells))


def _basis(audit: Audit) -> page.Section:
    """What was assumed or left out, and the parameters."""
    rows = [(about["meaning"], name, f"{value} {about['unit']}") for name, value, about in audit.parameters.described()]
    html = page.table(("Meaning", "Parameter", "Value"), rows)
    for note in reversed(audit.recording.notes):
        html = page.paragraph(note) + html
    return page.Section("Notes and parameters", html)
