"""Options that several verbs share."""

from __future__ import annotations

from collections.abc import Callable
from pathlib import Path
from typing import Any

import click


def out_option(default: str | None) -> Callable[[Any], Any]:
    """`--out DIR`, passed on as `out`."""
    return click.option(
        "--out",
        type=click.Path(path_type=Path),
        metavar="DIR",
        default=default,
        show_default=True,
        help="Folder for the results. Earlier results in it are moved to DIR/earlier-N.",
    )


def pairs(context: click.Context, option: click.Parameter, given: tuple[str, ...]) -> dict[str, str]:
    """The callback of a repeatable KEY=VALUE option."""
    if wrong := [pair for pair in given if "=" not in pair]:
        raise click.BadParameter(f"expected KEY=VALUE, not '{wrong[0]}'")
    return dict(pair.split("=", 1) for pair in given)


set_option = click.option(
    "--set", "settings", metavar="KEY=VALUE", multiple=True, callback=pairs, help="Change a parameter."
)
