"""What a benchmark writes: Markdown tables, every estimate as JSON, every run as CSV, and a page with plots."""

from __future__ import annotations

import json
import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from cps_positioning.formats.tables import write_table
from cps_positioning.formats.worlds.suite import Case, Suite
from cps_positioning.report import page
from cps_positioning.simulation.bench import Run
from cps_positioning.simulation.statistics import Estimate, summarise

VERSION = 1
FILES = ("results.md", "results.json", "runs.csv")
METHOD = (
    "Simulated. Shares are of all runs, with Wilson's 95% interval. Other figures are means over the completed runs "
    "(contacts: over all runs), with the half-width of Student's 95% interval."
)
_PLOTTED_METRICS, _PLOTTED_CASES = 4, 60


@dataclass(frozen=True, eq=False)
class Row:
    case: Case
    runs: list[Run]
    estimates: dict[str, Estimate | None]


@dataclass(frozen=True, eq=False)
class Table:
    """The results of one suite."""

    suite: Suite
    rows: list[Row]

    @property
    def measured(self) -> list[str]:
        return list(dict.fromkeys(name for row in self.rows for name in row.estimates))

    @property
    def metrics(self) -> list[str]:
        return list(self.suite.metrics) or self.measured

    def cells(self) -> list[list[str]]:
        """The header, then a line for each case. A metric with published values gets a second column for them."""
        columns = [
            ["Case", *(row.case.label for row in self.rows)],
            ["Runs", *(str(len(row.runs)) for row in self.rows)],
        ]
        for name in self.metrics:
            columns.append([name, *(_estimate(row.estimates.get(name)) for row in self.rows)])
            values = [row.case.published.get(name) for row in self.rows]
            if any(value is not None for value in values):
                style = ".0%" if self.is_share(name) else "g"
                columns.append(["published", *("-" if value is None else format(value, style) for value in values)])
        return [list(line) for line in zip(*columns, strict=True)]

    def is_share(self, name: str) -> bool:
        return any((estimate := row.estimates.get(name)) and estimate.is_share for row in self.rows)


def tabulate(suites: Sequence[Suite], runs: Sequence[Run]) -> list[Table]:
    """A table for each suite, of the cases that have runs."""
    by_case: dict[Case, list[Run]] = defaultdict(list)
    for run in sorted(runs, key=lambda run: run.seed):
        by_case[run.case].append(run)
    rows = {case: Row(case, own, summarise([run.metrics for run in own])) for case, own in by_case.items()}
    tables = [Table(suite, [rows[case] for case in suite.cases if case in rows]) for suite in suites]
    return [table for table in tables if table.rows]


def markdown(tables: Sequence[Table]) -> str:
    parts = []
    for table in tables:
        lines = [[" ".join(cell.split()).replace("|", r"\|") for cell in line] for line in table.cells()]
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        lines.insert(1, ["-" * width for width in widths])
        body = "\n".join(f"| {' | '.join(map(str.ljust, line, widths))} |" for line in lines)
        parts.append(f"## {table.suite.title}\n\n{body}")
    return "\n\n".join([*parts, METHOD]) + "\n"


def write_bench(tables: Sequence[Table], folder: Path, alert: str | None = None) -> Path:
    """Write into an existing folder and return the page's path. `alert` says why the results are incomplete."""
    (folder / "results.md").write_text(markdown(tables) + (f"\n{alert}\n" if alert else ""), encoding="utf-8")
    listed = [(table.suite.name, row) for table in tables for row in table.rows]
    cases = [
        {
            "suite": suite,
            "label": row.case.label,
            "scenario": row.case.scenario.name,
            "parameters": dict(row.case.scenario.parameters),
            "runs": len(row.runs),
            "metrics": {name: estimate and asdict(estimate) for name, estimate in row.estimates.items()},
            "published": dict(row.case.published),
        }
        for suite, row in listed
    ]
    results = {"version": VERSION, "complete": alert is None, "cases": cases}
    (folder / "results.json").write_text(json.dumps(results, indent=2, default=str) + "\n", encoding="utf-8")
    names = list(dict.fromkeys(name for table in tables for name in table.measured))
    lines = (
        (suite, row.case.label, run.seed, *(run.metrics.get(name, "") for name in names), run.failure or "")
        for suite, row in listed
        for run in row.runs
    )
    write_table(folder / "runs.csv", ("suite", "case", "seed", *names, "failure"), lines)
    page.write_page(folder / "report.html", "Benchmarks", METHOD, [_section(table) for table in tables], alert=alert)
    return folder / "report.html"


def _section(table: Table) -> page.Section:
    header, *lines = table.cells()
    html = page.table(header, lines)
    if len(table.rows) <= _PLOTTED_CASES:
        html += page.figure(_figure(table), "Each case's estimates and intervals, with published values as crosses")
    return page.Section(table.suite.title, html)


def _figure(table: Table) -> Figure:
    names = table.metrics[:_PLOTTED_METRICS]
    picture = page.new_figure(10, 0.9 + 0.26 * len(table.rows))
    panels = picture.subplots(1, len(names), sharey=True, squeeze=False)[0]
    for axes, name in zip(panels, names, strict=True):
        for place, row in enumerate(table.rows):
            if estimate := row.estimates.get(name):
                axes.plot([estimate.low, estimate.high], [place, place], color=page.BLUE, linewidth=1.2)
                axes.plot(estimate.value, place, "o", color=page.BLUE, markersize=4)
            if name in row.case.published:
                axes.plot(row.case.published[name], place, "x", color=page.ORANGE)
        if table.is_share(name):
            axes.set_xlim(-0.05, 1.05)
            axes.xaxis.set_major_formatter(PercentFormatter(1))
        published = any(name in row.case.published for row in table.rows)
        axes.set_xlabel(name + (" (x: published)" if published else ""), parse_math=False)
        axes.grid(color=page.RULE, linewidth=0.5)
        page.tidy(axes)
    panels[0].set_yticks(range(len(table.rows)), [row.case.label[:50] for row in table.rows], parse_math=False)
    panels[0].set_ylim(len(table.rows) - 0.5, -0.5)
    return picture


def _estimate(estimate: Estimate | None) -> str:
    """A mean gets three significant digits, and its half-width as many decimals."""
    if estimate is None:
        return "-"
    value, low, high = estimate.value, estimate.low, estimate.high
    if low is None or high is None:
        return f"{value:.4g}"
    if estimate.is_share:
        percent = f"{100 * value:.0f}" if value in (0, 1) or 0.01 <= value <= 0.99 else f"{100 * value:.4g}"
        return f"{percent}% ({math.floor(100 * low + 1e-9)}-{math.ceil(100 * high - 1e-9)})"
    size = max(abs(value), high - value)
    decimals = min(max(2 - math.floor(math.log10(size)), 0), 9) if size else 0
    return f"{value:.{decimals}f} ± {high - value:.{decimals}f}"
