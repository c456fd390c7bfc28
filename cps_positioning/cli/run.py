"""`cps run`: one scenario in one process, as fast as it goes."""

from __future__ import annotations

import os
from pathlib import Path
from typing import TYPE_CHECKING

import click

from cps_positioning.cli.options import out_option, set_option
from cps_positioning.errors import InputError, MissionError

if TYPE_CHECKING:
    from cps_positioning.formats.worlds.scenario import Scenario
    from cps_positioning.simulation.record import RunRecord


def _list_scenarios(context: click.Context, option: click.Parameter, wanted: bool) -> None:
    if wanted:
        from cps_positioning.formats.worlds.scenario import read_scenario, shipped_scenarios

        for name in shipped_scenarios():
            click.echo(f"{name:<16}{read_scenario(name).description}")
        context.exit()


@click.command()
@click.argument("name", metavar="SCENARIO")
@click.option(
    "--list", is_flag=True, is_eager=True, expose_value=False, callback=_list_scenarios, help="List scenarios."
)
@click.option("--world", metavar="FILE", help="Another SDF world or Nav2 map. Needs --start and --goal.")
@click.option("--start", type=(float, float), metavar="X Y", help="Where to start, in metres.")
@click.option("--goal", type=(float, float), metavar="X Y", multiple=True, help="Where to go. Repeat it for a tour.")
@click.option("--children", type=click.IntRange(min=0), metavar="N", help="Number of child robots.")
@click.option("--seed", type=click.IntRange(min=0), metavar="N", default=0, help="Seed of all noise and people.")
@set_option
@out_option(None)
def command(
    name: str,
    world: str | None,
    start: tuple[float, float] | None,
    goal: tuple[tuple[float, float], ...],
    children: int | None,
    seed: int,
    settings: dict[str, object],
    out: Path | None,
) -> None:
    """Simulate a scenario and write its report.

    SCENARIO is a name such as office_loop, or the path of a YAML file. Results go to out/SCENARIO by default.
    """
    from cps_positioning.formats.output import prepare_output
    from cps_positioning.formats.worlds.scenario import read_scenario
    from cps_positioning.report.run import headline, write_run

    if children is not None:
        settings["children"] = children
    scenario = read_scenario(name).changed(world, start, goal, settings)
    folder = out or Path("out") / Path(name).stem
    _check_writable(folder)
    record = _run(scenario, seed)
    report = write_run(record, prepare_output(folder, also=record.files))
    for sentence in record.world.left_out:
        click.echo(f"Left out of the world: {sentence}")
    for label, value in (*headline(record), ("Report", report)):
        click.echo(f"{label:<24}{value}")
    if record.failure:
        raise MissionError(record.failure)


def _check_writable(folder: Path) -> None:
    """Fail before the run rather than after it, and without moving earlier results."""
    nearest = next(path for path in (folder.absolute(), *folder.absolute().parents) if os.path.exists(path))
    if not (nearest.is_dir() and os.access(nearest, os.W_OK | os.X_OK)):
        raise InputError(f"cannot write into {folder}: {nearest} is not a writable folder")


def _run(scenario: Scenario, seed: int) -> RunRecord:
    from cps_positioning.cli.progress import progress_bar
    from cps_positioning.simulation.runs import run

    with progress_bar(scenario.name) as progress:
        return run(scenario, seed, progress)
