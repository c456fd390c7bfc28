"""Options and output that `cps formation` and `cps theory` share."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    from matplotlib.figure import Figure

ARCSECOND = math.pi / 648_000  # As in geometry.angles, which would load NumPy for `cps --help`.


class Quantity(click.FloatRange):
    """A finite number within limits, typed in some unit and passed on in metres or radians."""

    name = "number"

    def __init__(self, least: float, most: float, unit: float = 1.0) -> None:
        super().__init__(least, most)
        self._unit = unit

    def convert(self, value: Any, param: click.Parameter | None, ctx: click.Context | None) -> float:
        number = super().convert(value, param, ctx)
        if math.isnan(number):
            self.fail("nan is not a number", param, ctx)
        return number * self._unit


def option(name: str, default: float, kind: click.ParamType, help: str) -> Callable[[Any], Any]:
    return click.option(name, default=default, type=kind, show_default=True, help=help)


sigma_range_option = option("--sigma-range", 3, Quantity(0.01, 1000, 1e-3), "Range noise in millimetres.")
sigma_angle_option = option("--sigma-angle", 5, Quantity(0.01, 10_000, ARCSECOND), "Angle noise in arcseconds.")
plot_option = click.option(
    "--plot", type=click.Path(dir_okay=False, path_type=Path), help="Also draw into this PNG, SVG or PDF file."
)


def march_options(function: Callable[..., None]) -> Any:
    """The fields of theory.formations.March."""
    step = option("--step", 10, Quantity(0, 1000), "Metres in each move.")
    cycles = option("--cycles", 100, click.IntRange(1, 1_000_000), "Number of moves.")
    return step(cycles(sigma_range_option(sigma_angle_option(function))))


def show_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    lines = [[f"{cell:.6g}" if isinstance(cell, float) else str(cell) for cell in row] for row in (header, *rows)]
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        click.echo("  ".join(cell.ljust(width) for cell, width in zip(line, widths, strict=True)).rstrip())


def write_figure(figure: Figure, path: Path) -> None:
    from cps_positioning.report.theory_plots import save

    save(figure, path)
    click.echo(f"Wrote {path}")
