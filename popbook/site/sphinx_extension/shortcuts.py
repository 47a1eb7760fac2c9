"""Ways to make Sphinx quicker, none of which changes a page."""

import os
import sys
from functools import cache
from typing import Any

from pybtex.backends import plaintext
from pybtex.plugin import register_plugin
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

_MOST_WRITERS = 4


class _ReadOnce:
    """The environment, for a reader who only looks at other pages and so needs no fresh copy."""

    def __init__(self, env: BuildEnvironment) -> None:
        self._env = env
        self.get_doctree = cache(env.get_doctree)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._env, name)


def _read_targets_once(app: Sphinx, env: BuildEnvironment) -> None:
    """Each ``numref`` would load the whole of the page that it points to."""
    domain = env.get_domain("std")
    resolve = getattr(domain, "_resolve_numref_xref", None)
    if resolve is not None:
        read_once = _ReadOnce(env)
        vars(domain)["_resolve_numref_xref"] = lambda _, *rest: resolve(read_once, *rest)


def _write_side_by_side(app: Sphinx, _: BuildEnvironment) -> None:
    """Pages are still read in turn, since theorems and exercises are numbered as they come."""
    if sys.platform == "linux":  # elsewhere it is not safe to fork
        app.parallel = min(len(os.sched_getaffinity(0)), _MOST_WRITERS)


def connect(app: Sphinx) -> None:
    """Join Sphinx's events."""
    app.connect("env-check-consistency", _read_targets_once)
    app.connect("env-check-consistency", _write_side_by_side)
    # Each citation would search all the installed packages for this.
    register_plugin("pybtex.backends", "plaintext", plaintext.Backend, force=True)
