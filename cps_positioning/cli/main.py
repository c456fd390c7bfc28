"""Dispatch to the verbs. Each is the click command `command` in the module of its name, imported when needed."""

from __future__ import annotations

import importlib
from typing import Any

import click

from cps_positioning.environment import use_unicode
from cps_positioning.errors import CpsError

VERBS = ("demo", "run", "adjust", "replay", "formation", "theory", "probe", "bench")


class Verbs(click.Group):
    def main(self, *arguments: Any, **options: Any) -> Any:
        use_unicode(["cps"])
        return super().main(*arguments, **options)

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(VERBS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        return importlib.import_module(f"cps_positioning.cli.{cmd_name}").command if cmd_name in VERBS else None

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except CpsError as error:
            raise click.ClickException(str(error)) from None
        except BrokenPipeError:
            raise
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(f"{place}{error.strerror or error}") from None


@click.group(cls=Verbs, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(package_name="cps_positioning")
def main() -> None:
    """Cooperative positioning, blind spots and crowd navigation for small robot teams."""
