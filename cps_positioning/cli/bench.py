"""`cps bench`: many seeded runs on all cores, summed up with confidence intervals."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from contextlib import closing
from pathlib import Path
from typing import TYPE_CHECKING

import click

from cps_positioning.cli.options import out_option, pairs, set_option
from cps_positioning.errors import InputError
from cps_positioning.formats.worlds.suite import MAX_SEEDS, Suite, read_suite, shipped_suites
from cps_positioning.parameters import unknown_name

if TYPE_CHECKING:
    from cps_positioning.simulation.bench import Run


@click.command()
@click.argument("names", metavar="[SUITE]...", nargs=-1)
@click.option("--list", "listing", is_flag=True, help="List the suites instead of running them.")
@click.option("--seeds", type=click.IntRange(1, MAX_SEEDS), metavar="N", help="Runs of each case.")
@click.option("--first-seed", type=click.IntRange(min=0), metavar="N", default=0, help="Seed of the first run.")
@click.option("--only", metavar="TEXT", default="", help="Run the cases whose label holds this text.")
@set_option
@click.option("--vary", metavar="KEY=A,B", multiple=True, callback=pairs, help="Repeat each case for these values.")
@click.option("--jobs", type=click.IntRange(min=1), metavar="N", help="Processes, at most one a core.  [default: all]")
@out_option("out/bench")
def command(
    names: tuple[str, ...],
    listing: bool,
    seeds: int | None,
    first_seed: int,
    only: str,
    settings: dict[str, str],
    vary: dict[str, str],
    jobs: int | None,
    out: Path,
) -> None:
    """Measure scenarios over many seeds, with confidence intervals.

    SUITE is the name or YAML file of a suite, or of a single scenario. Without one, every shipped suite is run.
    """
    choices = {key: [value.strip() for value in values.split(",")] for key, values in vary.items()}
    suites = []
    for suite in map(read_suite, dict.fromkeys(names) or shipped_suites()):
        chosen = [case for case in suite.cases if only.lower() in case.label.lower()]
        cases = [varied for case in chosen for varied in case.with_settings(settings).varied(choices)]
        cases = [dataclasses.replace(case, seeds=seeds or case.seeds) for case in cases]
        if cases:
            suites.append(dataclasses.replace(suite, cases=tuple(cases)))
    if not suites:
        raise InputError(f"no case has '{only}' in its label")
    if listing:
        for suite in suites:
            click.echo(f"{suite.name:<16}{sum(case.seeds for case in suite.cases):>6} runs  {suite.title}")
    else:
        _measure(suites, first_seed, jobs, out)


def _measure(suites: Sequence[Suite], first_seed: int, jobs: int | None, out: Path) -> None:
    """Whatever ends the benchmark, the runs made by then are written."""
    from cps_positioning.cli.progress import progress_bar
    from cps_positioning.formats.output import prepare_output
    from cps_positioning.report.bench import FILES
    from cps_positioning.simulation.bench import cores, run_cases

    cases = [case for suite in suites for case in suite.cases]
    total = sum(case.seeds for case in cases)
    runs: list[Run] = []
    try:
        coming = run_cases(cases, first_seed, min(jobs or total, cores(), total))
        with progress_bar("bench") as progress, closing(coming):
            for run in coming:
                if not runs:
                    prepare_output(out, also=FILES)
                runs.append(run)
                progress(len(runs) / total, f"{len(runs)} of {total} runs")
    finally:
        if runs:
            _report(suites, runs, out, f"Stopped after {len(runs)} of {total} runs." if len(runs) < total else None)


def _report(suites: Sequence[Suite], runs: Sequence[Run], out: Path, alert: str | None) -> None:
    from cps_positioning.report.bench import markdown, tabulate, write_bench

    tables = tabulate(suites, runs)
    report = write_bench(tables, out, alert)
    click.echo(f"\n{markdown(tables)}\nReport: {report}")
    if alert:
        click.echo(alert)
        return
    for table in tables:
        named = [*table.metrics, *(name for case in table.suite.cases for name in case.published)]
        for name in dict.fromkeys(name for name in named if name not in table.measured):
            click.echo(f"Warning: {table.suite.name}: {unknown_name('metric', name, table.measured)}", err=True)
