"""`cps demo`: the office mission as ROS 2 nodes, which talk to the emulated instruments through pyserial."""

from __future__ import annotations

import importlib.util
from pathlib import Path

import click

from cps_positioning.cli.options import out_option
from cps_positioning.errors import MissionError

SCENARIO = "office_loop"


@click.command()
@click.option("--seed", type=click.IntRange(min=0), metavar="N", default=0, help="Seed of all noise and people.")
@out_option("out/demo")
@click.pass_context
def command(context: click.Context, seed: int, out: Path) -> None:
    """Take a simulated team round an office floor, as ROS 2 nodes.

    DDS is confined to this machine and to a domain of its own. Without rclpy the same mission runs in one process.
    """
    if importlib.util.find_spec("rclpy") is None:
        from cps_positioning.cli import run

        click.echo("rclpy is not installed (its wheels exist for x86-64 Linux only), so the mission runs without ROS.")
        context.invoke(run.command, name=SCENARIO, seed=seed, out=out, settings={}, goal=())
        return

    from cps_positioning.cli.progress import progress_bar
    from cps_positioning.formats.output import prepare_output
    from cps_positioning.nodes.runtime.run_directory import CALIBRATION, GOALS, ROBOTS
    from cps_positioning.nodes.sim.demo import run_demo
    from cps_positioning.report.run import headline, write_run

    folder = prepare_output(out, also=(CALIBRATION, GOALS, ROBOTS))
    with progress_bar(SCENARIO) as progress:
        record = run_demo(SCENARIO, seed, folder, progress, click.echo)
    for label, value in (*headline(record), ("Report", write_run(record, folder, shots=False))):
        click.echo(f"{label:<24}{value}")
    if record.failure:
        raise MissionError(record.failure)
