"""Known failures. The command line prints their message and exits with 1."""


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
