"""Errors that a user can act on. The commands print them without a traceback and exit 2."""


class SigmasatError(Exception):
    """The base of the errors below."""


class InputError(SigmasatError):
    """A mission, data file, source file or argument cannot be used."""


class BoardError(SigmasatError):
    """A board cannot be reached, or cannot run the bundle."""


class BuildError(SigmasatError):
    """The compiler or emulator failed on valid input."""
