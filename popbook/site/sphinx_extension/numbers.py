"""The same numbers on the web and in print.

A page's number comes from its file name: ``13-forecast`` is chapter 13, ``a-functional-data``
is appendix A, and ``references`` has none. The pages in ``b-reference`` are sections of
appendix B.
"""

from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.environment import BuildEnvironment

from popbook.notebooks.chapters import page_number


def page_label(docname: str) -> int | str | None:
    """A chapter's number, an appendix's letter, or nothing."""
    number = page_number(docname.rpartition("/")[2])
    return int(number) if number.isdigit() else number or None


def _relabelled(docname: str, number: tuple[Any, ...] | None) -> tuple[Any, ...]:
    """Sphinx's number for a section or figure, with the page's own in front."""
    if not number:
        return ()
    label = page_label(docname)
    if label is None and len(number) == 2:  # the title of a page in a chapter's own folder
        label = page_label(docname.rpartition("/")[0])
    return (label, *number[1:]) if label else ()


def _number_by_file_name(app: Sphinx, env: BuildEnvironment) -> list[str]:
    for docname, sections in env.toc_secnumbers.items():
        for anchor, number in sections.items():
            sections[anchor] = _relabelled(docname, number)
        # The title is what the links to the next and previous pages show.
        for node in (env.titles[docname], *env.tocs[docname].findall(nodes.reference)):
            node["secnumber"] = _relabelled(docname, node.get("secnumber"))
    for docname, kinds in env.toc_fignumbers.items():
        for figures in kinds.values():
            for count, (name, number) in enumerate(figures.items(), 1):
                in_chapter = docname in env.toc_secnumbers
                figures[name] = _relabelled(docname, number) if in_chapter else (count,)
    return []


def _count_within_chapters(app: Sphinx, *_: object) -> None:
    """For LaTeX a part counts as a level, which would turn Theorem 13.1 into 13.4.1."""
    app.config.numfig_secnum_depth = 1


def _count_parts_again(app: Sphinx, *_: object) -> None:
    if app.builder.name == "latex":
        app.config.numfig_secnum_depth = 2


def connect(app: Sphinx) -> None:
    """Join Sphinx's events."""
    app.connect("env-before-read-docs", _count_within_chapters)
    app.connect("env-get-updated", _number_by_file_name, priority=900)
    app.connect("env-check-consistency", _count_parts_again)
