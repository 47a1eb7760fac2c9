"""Ways to make Sphinx quicker, none of which changes a page."""

import os
import sys
from functools import cache
from typing import Any

from docutils import nodes
from pybtex.backends import plaintext
from pybtex.plugin import register_plugin
from sphinx import addnodes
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


def _titles_only(toc: nodes.Element) -> nodes.Element:
    """A page's table of contents without its sections, unless it leads on to other pages."""
    if toc.next_node(addnodes.toctree):
        return toc
    titles = [nodes.list_item("", item[0].deepcopy()) for item in toc.children]
    return nodes.bullet_list("", *titles)


def _list_titles_once(app: Sphinx, env: BuildEnvironment) -> None:
    """Each page's sidebar would copy the sections of every page, only to drop them."""
    sidebar = getattr(app.builder, "_get_local_toctree", None)
    if sidebar is None:
        return
    in_full, titles = env.tocs, {name: _titles_only(toc) for name, toc in env.tocs.items()}

    def of_titles(*arguments: Any, **options: Any) -> str:
        env.tocs = titles if options.get("titles_only") else in_full
        try:
            return str(sidebar(*arguments, **options))
        finally:
            env.tocs = in_full

    vars(app.builder)["_get_local_toctree"] = of_titles


def _read_awaited_pages_last(app: Sphinx, _: BuildEnvironment, docnames: list[str]) -> None:
    """Their chapters are still running. A line of input says that they are in place."""
    awaited = set(app.config.awaited_pages) if app.builder.name == "html" else set()
    docnames.sort(key=awaited.__contains__)

    def wait(app: Sphinx, env: BuildEnvironment, docname: str) -> None:
        if docname in awaited:
            sys.stdin.readline()
            awaited.clear()

    app.connect("env-purge-doc", wait)  # the last event before a page's file is opened


def _index_nothing(app: Sphinx) -> None:
    """Our own search has its own index."""
    vars(app.builder).update(dict.fromkeys(("index_page", "dump_search_index"), lambda *_: None))


def _write_side_by_side(app: Sphinx, _: BuildEnvironment) -> None:
    """Pages are still read in turn, since theorems and exercises are numbered as they come."""
    if sys.platform == "linux":  # elsewhere it is not safe to fork
        app.parallel = min(len(os.sched_getaffinity(0)), _MOST_WRITERS)


def connect(app: Sphinx) -> None:
    """Join Sphinx's events."""
    app.add_config_value("awaited_pages", [], "")
    app.connect("builder-inited", _index_nothing)
    app.connect("env-before-read-docs", _read_awaited_pages_last)
    app.connect("env-check-consistency", _read_targets_once)
    app.connect("env-check-consistency", _list_titles_once)
    app.connect("env-check-consistency", _write_side_by_side)
    # Each citation would search all the installed packages for this.
    register_plugin("pybtex.backends", "plaintext", plaintext.Backend, force=True)
