"""`cps replay`: audit a site from a recording."""

from __future__ import annotations

import math
from pathlib import Path

import click

from cps_positioning.cli.options import out_option
from cps_positioning.parameters import key_values

_STILL_REACH = 8.0  # m: a single image never comes nearer to what it shows


@click.command("replay")
@click.argument("recording", type=click.Path(path_type=Path))
@out_option("out/replay")
@click.option("--topic", "topics", multiple=True, metavar="NAME", help="Use only these sensor topics of a bag: /scan.")
@click.option("--intrinsics", nargs=4, type=float, metavar="FX FY CX CY", help="A depth camera's, in pixels.")
@click.option("--camera", nargs=2, type=float, metavar="HEIGHT PITCH", help="In metres, and degrees down: 0.5 6.")
@click.option("--depth-scale", type=float, metavar="N", help="Steps per metre in a depth image file.  [default: 1000]")
@click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="A blind-spot parameter: max_speed=1.0.")
@click.option(
    "--laser-mount",
    nargs=6,
    type=float,
    metavar="X Y Z ROLL PITCH YAW",
    help="The laser on the base, in metres and degrees, in place of tf. Upside down: 0.2 0 0 180 0 0.",
)
def command(
    recording: Path,
    out: Path,
    topics: tuple[str, ...],
    intrinsics: tuple[float, float, float, float] | None,
    camera: tuple[float, float] | None,
    depth_scale: float | None,
    settings: tuple[str, ...],
    laser_mount: tuple[float, ...] | None,
) -> None:
    """Find the blind spots, safe speeds and walkers in a RECORDING.

    It may be a ROS 1 bag, a ROS 2 bag (db3 or MCAP), a CARMEN log or a depth image. ROS need not be installed.
    Writes report.html, blind_spots.csv and tracks.csv.
    """
    from rich.console import Console

    from cps_positioning.formats.recordings.depth_image import STILL, Camera
    from cps_positioning.formats.recordings.recording import read_recording
    from cps_positioning.geometry.rotations import RigidTransform
    from cps_positioning.perception.blind_spots.finder import BlindSpotParameters
    from cps_positioning.report.replay import write_replay
    from cps_positioning.report.replay_audit import audit

    changes = key_values(settings)
    if intrinsics and not all(0 < value < 1e5 for value in intrinsics):
        raise click.BadParameter("all four must be positive numbers of pixels", param_hint="--intrinsics")
    if camera and not (0 < camera[0] < 10 and -45 < camera[1] < 75):
        raise click.BadParameter("the height must be 0 to 10 m and the pitch -45 to 75 degrees", param_hint="--camera")
    if depth_scale is not None and not 0 < depth_scale < math.inf:
        raise click.BadParameter("it must be a positive number", param_hint="--depth-scale")
    laser = None
    if laser_mount:
        place, turn = laser_mount[:3], laser_mount[3:]
        if not (all(abs(value) < 10 for value in place) and all(abs(value) <= 360 for value in turn)):
            raise click.BadParameter(
                "lengths must be within 10 m and angles within 360 degrees", param_hint="--laser-mount"
            )
        laser = RigidTransform.at(*place, *map(math.radians, turn))
    known = Camera(intrinsics, depth_scale, (camera[0], math.radians(camera[1])) if camera else None)

    with Console(stderr=True).status("Replaying") as status:
        source = read_recording(recording, topics, known, laser)
        defaults = BlindSpotParameters(reach=_STILL_REACH) if source.kind == STILL else BlindSpotParameters()
        parameters = defaults.updated(changes)
        result = audit(source, parameters, lambda frames: status.update(f"Replaying: {frames} frames"))
    for note in source.notes:
        click.echo(f"Note: {note}", err=True)
    for label, value in write_replay(result, out):
        click.echo(f"{label:<28}{value}")
    for warning in source.warnings:
        click.echo(f"Warning: {warning}", err=True)
    click.echo(f"Wrote {out / 'report.html'}, blind_spots.csv and tracks.csv")
