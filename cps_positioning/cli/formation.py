"""`cps formation`: evaluate, optimise and plot formations."""

from __future__ import annotations

import math
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from cps_positioning.cli.theory_options import Quantity, march_options, option, show_table, write_figure
from cps_positioning.errors import InputError

if TYPE_CHECKING:
    from cps_positioning.geometry.arrays import Array

_THREE_CHILDREN = ("20@20,20@160,25@270", "20@20,20@160,8@120")
_MOST_CHILDREN = 50
_formations_argument = click.argument("formations", nargs=-1, metavar="[FORMATION]...")


@click.group(invoke_without_command=True)
@click.pass_context
def command(context: click.Context) -> None:
    """Evaluate, optimise and plot formations of a parent and its children.

    The team travels along y. A FORMATION lists the children as RANGE@DEGREES from the parent after its move, with
    degrees from the x axis: 10@90,20@270 is one child 10 m ahead and one 20 m behind. A, B and C are the published
    optima, and C/A takes two formations in turn. With no subcommand, A, B and C are evaluated.
    """
    if context.invoked_subcommand is None:
        evaluate.main([], standalone_mode=False)


@command.command()
@_formations_argument
@march_options
def evaluate(formations: Sequence[str], **settings: Any) -> None:
    """The parent's error at the end of a straight march, for each FORMATION (default: A B C)."""
    from cps_positioning.positioning.theory.formations import March, end_covariance

    march, rows = March(**settings), []
    for text in formations or "ABC":
        x, y, yaw = end_covariance(_parse(text), march).diagonal().tolist()
        rows.append((text, x, y, x + y, f"{1e3 * math.sqrt(x + y):.1f}", f"{math.degrees(math.sqrt(yaw)):.4f}"))
    click.echo(f"After {march.cycles} moves of {march.step:g} m:")
    show_table(("formation", "var x (m2)", "var y (m2)", "sum (m2)", "RMS (mm)", "heading (deg)"), rows)


@command.command()
@option("--children", 2, click.IntRange(2, 12), "Number of children.")
@option("--patterns", 1, click.IntRange(1, 4), "Formations that are taken in turn.")
@option("--min-range", 2, Quantity(0.01, 5000), "Shortest sight in metres.")
@option("--max-range", 400, Quantity(0.01, 5000), "Longest sight in metres.")
@option("--spacing", 1, Quantity(0.01, 5000), "Least distance between children in metres.")
@option("--starts", 24, click.IntRange(1, 100_000), "Random starting points.")
@option("--seed", 0, click.IntRange(min=0), "Seed of the starting points.")
@march_options
def optimise(step: float, cycles: int, sigma_range: float, sigma_angle: float, seed: int, **limits: Any) -> None:
    """The best formations that the instrument's ranges allow: the local optima found, best first."""
    import numpy as np

    from cps_positioning.positioning.theory import optimum
    from cps_positioning.positioning.theory.formations import March, shape

    march = March(sigma_range, sigma_angle, step, cycles)
    found = optimum.optimise(march, optimum.Search(**limits), np.random.default_rng(seed))
    rows = [
        (_spell(each.formations), "/".join(map(shape, each.formations)), each.variance, _rms(each.variance))
        for each in found[:5]
    ]
    show_table(("formation", "shape", "variance (m2)", "RMS (mm)"), rows)


@command.command()
@_formations_argument
@march_options
def fusion(formations: Sequence[str], **settings: Any) -> None:
    """What more than two children gain, by weighted least squares and by the mean of every pair's fix."""
    from cps_positioning.positioning.theory.formations import March, end_variance

    march, rows = March(**settings), []
    for text in formations or _THREE_CHILDREN:
        whole = _parse(text)
        cases = (([formation[:2] for formation in whole], "weighted"), (whole, "mean"), (whole, "weighted"))
        rows.append((text, *(_rms(end_variance(children, march, method)) for children, method in cases)))
    click.echo(f"RMS error in mm after {march.cycles} moves of {march.step:g} m:")
    show_table(("formation", "first two children", "arithmetic mean", "weighted"), rows)


@command.command()
@click.argument("file", type=click.Path(dir_okay=False, path_type=Path))
@_formations_argument
@option("--max-range", 600, Quantity(1, 5000), "Extent of the charts in metres.")
@march_options
def plot(file: Path, formations: Sequence[str], max_range: float, **settings: Any) -> None:
    """Draw each FORMATION (default: A B C) and charts of the error into FILE, a PNG, SVG or PDF."""
    from cps_positioning.positioning.theory.formations import March
    from cps_positioning.report.theory_plots import plot_formations

    named = {text: _parse(text) for text in formations or "ABC"}
    write_figure(plot_formations(named, March(**settings), max_range), file)


def _rms(variance: float) -> str:
    return f"{1e3 * math.sqrt(variance):.1f}"


def _parse(text: str) -> list[Array]:
    from cps_positioning.positioning.theory.formations import PUBLISHED, from_polar

    formations = []
    for part in text.upper().split("/"):
        if part.strip() in PUBLISHED:
            formations.append(PUBLISHED[part.strip()])
            continue
        try:
            pairs = [child.split("@") for child in part.split(",")]
            children = [(float(distance), math.radians(float(degrees))) for distance, degrees in pairs]
        except ValueError:
            children = []
        valid = all(0 <= distance < math.inf and math.isfinite(bearing) for distance, bearing in children)
        if not (valid and 0 < len(children) <= _MOST_CHILDREN):
            raise InputError(
                f"'{text}' is not a formation: give A, B, C, or up to {_MOST_CHILDREN} children as RANGE@DEGREES, "
                "such as 10@90,20@270"
            )
        formations.append(from_polar(*zip(*children, strict=True)))
    return formations


def _spell(formations: Array) -> str:
    def child(x: float, y: float) -> str:
        return f"{math.hypot(x, y):.2f}@{round(math.degrees(math.atan2(y, x)), 1) % 360:.1f}"

    return "/".join(",".join(child(*place) for place in formation) for formation in formations)
