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
