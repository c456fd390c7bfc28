"""The one HTML page that every report uses: a single file that loads nothing, in which all text is escaped."""

from __future__ import annotations

import base64
import io
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any

import jinja2
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import ScalarFormatter

INK, MUTED, RULE = "#1d2733", "#66717e", "#dfe4ea"
BLUE, ORANGE, GREEN, PURPLE, RED = "#1f6feb", "#e8830c", "#16965c", "#8a56d6", "#d7373f"


@dataclass(frozen=True)
class Section:
    """A card with a heading. `html` is what this module's functions return; plain text is escaped."""

    title: str
    html: str


@cache
def _templates() -> jinja2.Environment:
    loader = jinja2.FileSystemLoader(Path(__file__).parent / "templates")
    return jinja2.Environment(loader=loader, autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True)


def render(template: str, **values: Any) -> Markup:
    return Markup(_templates().get_template(template).render(values))


def write_page(
    path: Path | str,
    title: str,
    subtitle: str = "",
    sections: Sequence[Section] = (),
    tiles: Sequence[tuple[str, str]] = (),
    alert: str | None = None,
) -> None:
    """`tiles` are the headline figures as (label, "value (remark)"), and `alert` says what went wrong."""
    page = render("page.html", title=title, subtitle=subtitle, sections=sections, tiles=tiles, alert=alert)
    Path(path).write_text(page, encoding="utf-8", errors="replace")


def paragraph(text: str) -> Markup:
    return Markup("<p>{}</p>").format(text)


def table(header: Sequence[object], rows: Iterable[Sequence[object]]) -> Markup:
    return render("table.html", header=header, rows=rows)


def new_figure(width: float = 10.0, height: float = 4.0) -> Figure:
    """A figure of this size in inches, which needs no display and leaves pyplot alone."""
    return Figure(figsize=(width, height), layout="constrained")


def tidy(axes: Axes) -> None:
    """Give axes the page's look."""
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(RULE)
    axes.tick_params(colors=MUTED, labelsize=9, length=0)
    axes.xaxis.label.set_color(MUTED)
    axes.yaxis.label.set_color(MUTED)


def _write_ticks_in_full(axes: Axes) -> None:
    """Left alone, Matplotlib labels a northing as 5.0 with "+5.41234e6" in a corner."""
    for axis in (axes.xaxis, axes.yaxis):
        if isinstance(formatter := axis.get_major_formatter(), ScalarFormatter):
            formatter.set_useOffset(False)
            formatter.set_powerlimits((-5, 9))


def data_uri(picture: Figure, dpi: float = 150) -> str:
    for axes in picture.axes:
        _write_ticks_in_full(axes)
    content = io.BytesIO()
    picture.savefig(content, format="png", dpi=dpi, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()


def figure(picture: Figure, alt: str) -> Markup:
    """A figure embedded in the page, described by `alt` for those who cannot see it."""
    return Markup('<img src="{}" alt="{}">').format(data_uri(picture), alt)
