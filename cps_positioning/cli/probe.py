"""`cps probe`: take one shot, or explain what is wrong with the link."""

from __future__ import annotations

import difflib
import math
from typing import Any

import click

from cps_positioning.errors import InstrumentError
from cps_positioning.parameters import key_values, unknown_name

_NO_PRISM_ADVICE = "The link works. Point the telescope at a prism that is a few metres away or more, or give --aim."


@click.command()
@click.argument("port")
@click.option("--protocol", default="topcon", show_default=True, help="topcon, geocom, inclinometer or a plug-in.")
@click.option("--baud", default=9600, show_default=True, help="Line speed.")
@click.option("--framing", default="8N1", show_default=True, help="Data bits, parity and stop bits, such as 7E1.")
@click.option("--timeout", default=3.0, show_default=True, help="Seconds to wait for each reply.")
@click.option("--aim", nargs=3, type=float, metavar="X Y Z", help="Turn to the prism near this point, in metres.")
@click.option("--set", "settings", multiple=True, metavar="KEY=VALUE", help="Any driver parameter: two_faces=true.")
@click.option("--trace", is_flag=True, help="Show the bytes sent (>) and received (<).")
def command(
    port: str,
    protocol: str,
    aim: tuple[float, float, float] | None,
    settings: tuple[str, ...],
    trace: bool,
    **line: Any,
) -> None:
    """Take one shot with the total station on PORT, or explain what is wrong with the link.

    The telescope moves: it searches around its present direction, or around --aim. Nothing is sent to an
    inclinometer unless its `request` parameter is set.
    """
    values = {"port": port, **line, **key_values(settings)}
    if difflib.get_close_matches(protocol, ["inclinometer"], cutoff=0.85) and protocol != "inclinometer":
        raise unknown_name("protocol", protocol, ["inclinometer"])
    if protocol == "inclinometer":
        _probe_inclinometer(values, trace)
    else:
        _probe_total_station({"protocol": protocol, **values}, aim, trace)


def _show_bytes(direction: str, data: bytes) -> None:
    click.echo(f"{direction} {repr(data)[2:-1]}", err=True)


def _probe_inclinometer(values: dict[str, Any], trace: bool) -> None:
    from cps_positioning.instruments.inclinometer import Inclinometer, InclinometerParameters

    with Inclinometer(InclinometerParameters().updated(values), _show_bytes if trace else None) as inclinometer:
        roll, pitch = inclinometer.read()
    click.echo(f"roll  {math.degrees(roll):8.4f} deg (left side up)\npitch {math.degrees(pitch):8.4f} deg (nose down)")


def _probe_total_station(values: dict[str, Any], aim: tuple[float, float, float] | None, trace: bool) -> None:
    from cps_positioning.instruments.search import NoPrism
    from cps_positioning.instruments.total_station import TotalStationParameters, open_total_station

    parameters = TotalStationParameters().updated(values)
    with open_total_station(parameters, trace=_show_bytes if trace else None) as station:
        click.echo(f"{parameters.port} answers and has accepted the settings; searching for a prism")
        try:
            reading = station.measure(aim)
        except NoPrism as error:
            raise InstrumentError(f"{error}. {_NO_PRISM_ADVICE}") from None
        finally:
            for cause, count in station.rejected.items():
                click.echo(f"rejected  {count} x {cause}")
            for warning in station.warnings:
                click.echo(f"warning   {warning}")
    click.echo(f"range     {reading.range:10.4f} m")
    click.echo(f"azimuth   {math.degrees(reading.azimuth):10.4f} deg (anticlockwise)")
    click.echo(f"elevation {math.degrees(reading.elevation):10.4f} deg")
    click.echo("point     {:10.4f} {:.4f} {:.4f} m".format(*reading.point))
    click.echo(f"face      {('both', 'I', 'II')[reading.face]:>10}")
    if reading.levelled:
        click.echo("The compensator has levelled these angles; an inclinometer's reading must not be applied as well.")
