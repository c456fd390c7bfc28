"""`cps theory`: the error theory of cooperative positioning, apart from a parent's formation."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import click

from cps_positioning.cli.theory_options import (
    ARCSECOND,
    Quantity,
    option,
    plot_option,
    show_table,
    sigma_angle_option,
    sigma_range_option,
    write_figure,
)

_REGIONS_DRAWN = 10
_KNOWN_START = (1e-6, 1e-6, 1e-8)  # A polytope needs some width; these are metres, metres and radians.


@click.group()
def command() -> None:
    """Explore the error theory: the three types of positioning, triangle chains, noise and systematic bounds."""


@command.command()
@option("--step", 5, Quantity(0.01, 1000), "Metres gained by each move.")
@option("--cycles", 20, click.IntRange(1, 2000), "Number of moves.")
@option("--width", 10, Quantity(0.01, 1000), "Metres between the two lanes of robots or landmarks.")
@option("--sight", 20, Quantity(0.01, 5000), "Metres within which type 3 sees a landmark.")
@sigma_range_option
@sigma_angle_option
@plot_option
def types(step: float, cycles: int, width: float, sight: float, plot: Path | None, **sigmas: Any) -> None:
    """Compare the three types of cooperative positioning on one straight route."""
    import numpy as np

    from cps_positioning.positioning.theory import systems
    from cps_positioning.positioning.theory.propagation import Noise

    noise, k = Noise(**sigmas), np.arange(cycles + 2)
    zigzag = np.c_[(k % 2 - 0.5) * width, (k - 1) * step]
    middle = zigzag[1:] * (0, 1)
    tracks = {
        "1: range and angles": systems.range_and_angles(zigzag[1:], noise),
        "2: angles only": systems.angles_only(zigzag, noise),
        "3: dropped landmarks": systems.dropped_landmarks(middle, zigzag, sight, noise),
    }
    ends = {
        name: 1e3 * np.sqrt([*track.covariances[-1].diagonal(), track.end_variance]) for name, track in tracks.items()
    }
    click.echo(f"Standard deviation in mm after {cycles * step:g} m:")
    show_table(("type", "across", "along", "both"), [(name, *(f"{v:.2f}" for v in end)) for name, end in ends.items()])
    if plot:
        from cps_positioning.report.theory_plots import plot_tracks

        write_figure(plot_tracks({f"Type {name}": track for name, track in tracks.items()}), plot)


@command.command()
@option("--length", 10, Quantity(0.01, 100_000), "Metres to travel.")
@option("--width", 1, Quantity(0.01, 1000), "Metres between the two lanes.")
@sigma_angle_option
@plot_option
def chain(length: float, width: float, sigma_angle: float, plot: Path | None) -> None:
    """The best triangle chains for three robots that measure only angles: A zigzags and B is a ladder."""
    from cps_positioning.positioning.theory.chains import PATTERNS, sweep_chains
    from cps_positioning.positioning.theory.propagation import Noise

    noise = Noise(sigma_angle=sigma_angle)
    sweeps = [sweep_chains(pattern, noise, length, width) for pattern in PATTERNS]
    best = (next(iter(sweep.items())) for sweep in sweeps)
    rows = [(each.pattern, each.steps, f"{math.degrees(each.angle):.2f}", f"{1e6 * v:.4f}") for each, v in best]
    show_table(("pattern", "steps", "angle (deg)", "variance (mm2)"), rows)
    if plot:
        from cps_positioning.report.theory_plots import plot_chains

        write_figure(plot_chains(sweeps, noise), plot)


@command.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option("--encoding", metavar="NAME", help="Code page of a file that is not Unicode, such as cp1252.")
@plot_option
def noise(file: Path, encoding: str | None, plot: Path | None) -> None:
    """An instrument's noise, from repeated shots in FILE: a shots.csv, or a GSI, GTS-7 or Topcon dump file."""
    from cps_positioning.formats.survey.instrument_files import read_survey
    from cps_positioning.formats.survey.shot_log import read_shot_log
    from cps_positioning.positioning.theory.repeatability import analyse, repeated_shots

    series = repeated_shots((read_survey(file, encoding) or read_shot_log(file, encoding).survey).shots)
    ranges = [float(values[:, 0].mean()) for values in series]
    units = {"range (mm)": 1e-3, "azimuth (arcsec)": ARCSECOND, "elevation (arcsec)": ARCSECOND}
    results = {
        label: (analyse([values[:, column] for values in series], ranges), unit)
        for column, (label, unit) in enumerate(units.items())
    }
    rows = []
    for label, (result, unit) in results.items():
        tests = result.p_white, result.p_gaussian, result.p_same_at_all_ranges
        rows.append((label, f"{result.sigma / unit:.2f}", *map(_verdict, tests)))
    click.echo(f"{sum(map(len, series))} shots in {len(series)} series, at {min(ranges):.1f} to {max(ranges):.1f} m:")
    show_table(("quantity", "deviation", "white", "Gaussian", "same at all ranges"), rows)
    if plot:
        from cps_positioning.report.theory_plots import plot_repeatability

        write_figure(plot_repeatability(results, ranges), plot)


@command.command()
@option("--speed", 0.5, Quantity(0.001, 100), "Metres a second.")
@option("--period", 1, Quantity(0.001, 100), "Seconds between measurements.")
@option("--steps", 100, click.IntRange(1, 10_000), "Number of measurements.")
@option("--speed-error", 0.005, Quantity(1e-6, 10), "Limit of the speed's error in metres a second.")
@option("--turn-error", 0.02, Quantity(1e-6, 100, math.pi / 180), "Limit of the turn rate's error in degrees a second.")
@plot_option
def bounds(speed: float, period: float, steps: int, speed_error: float, turn_error: float, plot: Path | None) -> None:
    """Bounds on systematic error in dead reckoning, beside the deviation that random errors of that size give."""
    import numpy as np

    from cps_positioning.positioning.theory.bounds import Region, exact_extents, random_deviations, straight_drive

    a, b = straight_drive(speed, period)
    start, limits = np.array(_KNOWN_START), np.array([speed_error, turn_error])
    distances = speed * period * np.arange(steps + 1)
    random = random_deviations(a, b, start, limits, steps)
    shown = set(np.linspace(0, steps, _REGIONS_DRAWN + 1).round().tolist())
    region, regions, rows = Region.box(-start, start), {}, []
    for step in range(1, steps + 1):
        region = region.advanced(a, b, -limits, limits)
        if step in shown:
            regions[float(distances[step])] = region
            errors = *(region.extent(axis)[1] for axis in np.eye(3)[:2]), *random[step, :2]
            rows.append((distances[step], *(f"{1e3 * error:.1f}" for error in errors)))
    show_table(("distance (m)", "bound across (mm)", "bound along", "random across", "random along"), rows)
    if plot:
        from cps_positioning.report.theory_plots import plot_bounds

        write_figure(plot_bounds(regions, distances, exact_extents(a, b, start, limits, steps), random), plot)


def _verdict(p_value: float | None) -> str:
    return "untested" if p_value is None else f"{'no' if p_value <= 0.01 else 'plausible'} (p = {p_value:.3f})"
