"""`cps adjust`: the least-squares positions from a file of shots."""

from __future__ import annotations

import dataclasses
from pathlib import Path

import click

from cps_positioning.cli.options import out_option
from cps_positioning.errors import GeometryError, InputError
from cps_positioning.parameters import key_values

MAX_LINES = 10
_FILE = click.Path(path_type=Path)


def _say(label: str, lines: list[str]) -> None:
    for line in lines[:MAX_LINES]:
        click.echo(f"{label}: {line}", err=True)
    if len(lines) > MAX_LINES:
        click.echo(f"{label}: {len(lines) - MAX_LINES} more are in the report", err=True)


@click.command("adjust")
@click.argument("file", type=_FILE)
@out_option("out/adjust")
@click.option("--control", type=_FILE, metavar="CSV", help="Surveyed points: name,x,y,z and optionally sx,sy,sz.")
@click.option("--calibration", type=_FILE, metavar="YAML", help="Start from an earlier adjustment's calibration.yaml.")
@click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="A rig parameter: sigma_range=0.001.")
@click.option(
    "--blunders",
    type=click.Choice(["reject", "keep"]),
    help="Leave them out, or only name them.  [default: reject; for a Gama network, keep]",
)
@click.option("--partial", is_flag=True, help="Where the chain of shots is broken, adjust what can be fixed.")
@click.option("--encoding", metavar="NAME", help="The code page of files that are not Unicode: cp1252.")
def command(
    file: Path,
    out: Path,
    control: Path | None,
    calibration: Path | None,
    settings: tuple[str, ...],
    blunders: str | None,
    partial: bool,
    encoding: str | None,
) -> None:
    """Adjust the shots in FILE by least squares.

    It may be a shot CSV, a GNU Gama network (.gkf), a Leica GSI-8 or GSI-16 file, or a Topcon GTS dump or GTS-7 file.
    Writes points.csv, shots.csv, residuals.csv, metrics.json, report.html and, if the shots show any, calibration.yaml.
    """
    from cps_positioning.formats.survey.calibration import read_calibration
    from cps_positioning.formats.survey.control_points import read_control_points
    from cps_positioning.formats.survey.shot_files import read_shot_file
    from cps_positioning.positioning.batch import adjust, tied_to

    changes = key_values(settings)
    source = read_shot_file(file, encoding)
    survey = dataclasses.replace(
        source.survey,
        rig=source.survey.rig.updated(changes),
        calibration=read_calibration(calibration) if calibration else source.survey.calibration,
        reject_blunders=blunders == "reject" if blunders else source.survey.reject_blunders,
    )
    points = read_control_points(control, source.axes, encoding) if control else []
    try:
        survey = tied_to(survey, points) if points else survey
        solution = adjust(survey, partial or source.partial)
    except (GeometryError, InputError) as error:
        raise type(error)(f"{file}: {error}") from None

    from cps_positioning.report.adjust import Adjustment

    result = Adjustment(file.name, dataclasses.replace(source, survey=survey), solution)
    written = result.write(out)
    _say("Note", source.notes)
    _say("Not fixed", list(solution.unfixed.values()))
    _say("Suspect control", result.suspect_control())
    _say("Blunder", result.blunders())
    _say("Warning", result.warnings())
    for label, value in result.figures():
        click.echo(f"{label:<24}{value}")
    click.echo(f"Wrote {out / written[0]}, {', '.join(written[1:])}")
