"""Running where the installation and the home are read-only, or where the locale knows only ASCII."""

from __future__ import annotations

import io
import os
import stat
import sys
import tempfile
from collections.abc import Collection
from contextlib import suppress
from functools import cache
from pathlib import Path

_PACKAGE = Path(__file__).parent


def redirect_unwritable_folders() -> None:
    """Point numba's cache, matplotlib's and ROS's home at a temporary folder, each only if its usual places fail.

    numba looks for its folder when a kernel is defined, so this must come before any is imported.
    """
    caches, settings = _folder("XDG_CACHE_HOME", "~/.cache"), _folder("XDG_CONFIG_HOME", "~/.config")
    beside = _PACKAGE / "__pycache__"
    if not any(map(_is_writable, (_folder("NUMBA_CACHE_DIR", str(beside)), beside, caches / "numba"))):
        _redirect("NUMBA_CACHE_DIR", "numba")
        if numba := sys.modules.get("numba"):
            numba.config.reload_config()
    if "MPLCONFIGDIR" not in os.environ and not all(_is_writable(each / "matplotlib") for each in (caches, settings)):
        _redirect("MPLCONFIGDIR", "matplotlib")
    if not os.environ.get("ROS_HOME") and not _is_writable(_folder("ROS_HOME", "~/.ros")):
        _redirect("ROS_HOME", "ros")


def use_unicode(programs: Collection[str]) -> None:
    """For a program's entry point: let it open files of any name, and print any text.

    In an ASCII locale Python cannot even form such a path, and only its start-up decides that. So a process that is one
    of `programs`, or a module of this package, starts again in UTF-8 mode. A caller's own script is left running.
    """
    module = getattr(getattr(sys.modules["__main__"], "__spec__", None), "name", "")
    is_ours = module.startswith(f"{_PACKAGE.name}.") or Path(sys.argv[0]).name in programs
    if is_ours and sys.getfilesystemencoding() == "ascii" and "utf8" not in sys._xoptions:  # noqa: SLF001
        environment = {**os.environ, "PYTHONUTF8": "1"}  # for the processes that it starts
        os.execve(sys.executable, [sys.executable, "-X", "utf8", *sys.orig_argv[1:]], environment)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")


def _folder(variable: str, default: str) -> Path:
    """A user without a home gets a path at which nothing can be made."""
    name = os.path.expanduser(os.environ.get(variable) or default)
    return Path(os.devnull if name.startswith("~") else name)


def _is_writable(folder: Path) -> bool:
    """Whether files can be made in it, once it has been made if need be."""
    nearest = next((path for path in (folder, *folder.parents) if os.path.lexists(path)), None)
    return nearest is not None and os.path.isdir(nearest) and os.access(nearest, os.W_OK | os.X_OK)


def _redirect(variable: str, name: str) -> None:
    if folder := _private_folder():
        os.environ[variable] = str(folder / name)
    else:
        print(f"No folder is writable, not even a temporary one; set {variable} to one that is.", file=sys.stderr)


@cache
def _private_folder() -> Path | None:
    """The same from run to run, so that kernels are compiled once. Those are code, so nobody else may write there."""
    for base in filter(None, (os.environ.get("TMPDIR"), "/var/tmp", "/tmp", "/dev/shm")):
        folder = Path(base, f"{_PACKAGE.name}-{os.geteuid()}")
        with suppress(OSError):
            folder.mkdir(mode=0o700, exist_ok=True)
            found = folder.lstat()
            is_private = stat.S_ISDIR(found.st_mode) and found.st_uid == os.geteuid() and not found.st_mode & 0o077
            if is_private and _is_writable(folder):
                return folder
            return Path(tempfile.mkdtemp(prefix=f"{folder.name}-", dir=base))
    return None
