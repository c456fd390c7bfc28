"""The progress bar of a run."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn


@contextmanager
def progress_bar(title: str) -> Iterator[Callable[[float, str], None]]:
    """Yields `progress(share, doing)`. Off a terminal, where a bar cannot move, each tenth gets a line instead."""
    console = Console(markup=False, highlight=False)
    name, doing = TextColumn("{task.description}", markup=False), TextColumn("{task.fields[doing]}", markup=False)
    columns = (name, BarColumn(), TaskProgressColumn(), TimeElapsedColumn(), doing)
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task, told = bar.add_task(title, total=1.0, doing="setting up"), 0

        def progress(share: float, doing: str = "") -> None:
            nonlocal told
            bar.update(task, completed=share, doing=doing)
            if not console.is_terminal and (tenths := min(int(10 * share), 10)) > told:
                told = tenths
                print(f"{title} [{'#' * told:.<10}] {told / 10:4.0%} {doing}", flush=True)

        yield progress
