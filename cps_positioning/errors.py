"""Known failures. The command line prints their message and exits with 1."""

from collections.abc import Iterator
from contextlib import contextmanager


class CpsError(Exception):
    """A failure whose message names the cause and, where possible, the remedy."""


class InputError(CpsError):
    """A file, parameter or argument cannot be used."""


class GeometryError(CpsError):
    """The observations cannot fix what was asked for."""


class InstrumentError(CpsError):
    """An instrument or its serial link failed."""


class MissionError(CpsError):
    """A mission cannot be planned or carried on."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Puts the file or entry that is being read before the message of an InputError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def os_reason(error: OSError) -> str:
    return (error.strerror or str(error)).lower()
