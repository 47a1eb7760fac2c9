"""The exceptions popmodel raises on purpose."""

from poptables.errors import InputError
from poptables.errors import did_you_mean as did_you_mean
from poptables.errors import spans as spans

__all__ = ["BuildError", "InputError"]

# The readers of files raise it too, so it is defined below them. Tracebacks give its public name.
InputError.__module__ = __name__


class BuildError(RuntimeError):
    """A chapter failed to execute, or the book failed to render."""
