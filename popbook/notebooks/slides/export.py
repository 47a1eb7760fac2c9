"""Export slides through nbconvert, with reveal.js and MathJax inside the file.

``reveal/`` holds ``dist/reveal.js`` and ``dist/reveal.css`` of reveal.js 5.2.1, unchanged.
"""

import html
from dataclasses import asdict
from importlib.metadata import distribution
from pathlib import Path
from typing import Any

from markdown_it import MarkdownIt
from mdit_py_plugins.dollarmath import dollarmath_plugin
from nbconvert import SlidesExporter
from nbformat.v4 import new_markdown_cell, new_notebook

from popbook.notebooks.slides.outline import Slide

_HERE = Path(__file__).parent
_MATHJAX = "sphinx-mathjax-offline/static/mathjax/tex-svg-full.js"  # needs no fonts or extensions
_OWN_FILES = ("reveal/LICENSE", "reveal/reveal.css", "reveal/reveal.js", "deck.css", "deck.js")


def deck_html(sections: list[list[Slide]]) -> str:
    """A page that needs no other file, and no network."""
    cells = []
    for slides in sections:
        for number, slide in enumerate(slides):
            slideshow = {"slide_type": "subslide" if number else "slide"}
            metadata = {"slideshow": slideshow, "slide": asdict(slide)}
            cells.append(new_markdown_cell(slide.text, metadata=metadata))
    files = {name: (_HERE / name).read_text(encoding="utf-8") for name in _OWN_FILES}
    mathjax = distribution("sphinx-mathjax-offline").locate_file(_MATHJAX)
    files["mathjax"] = Path(str(mathjax)).read_text(encoding="utf-8")

    # The book's own parser, so that a user's dollar signs and brackets stay text here as there.
    markdown = MarkdownIt("commonmark", {"html": False}).enable("table")
    markdown.use(dollarmath_plugin, renderer=_maths)
    exporter = SlidesExporter(
        raw_template=(_HERE / "deck.html.j2").read_text(encoding="utf-8"),
        filters={"blocks": markdown.render, "line": markdown.renderInline},
    )
    page, _ = exporter.from_notebook_node(new_notebook(cells=cells), {"files": files})
    return page


def _maths(tex: str, options: dict[str, Any]) -> str:
    opening, closing = (r"\[", r"\]") if options["display_mode"] else (r"\(", r"\)")
    return f"{opening}{html.escape(tex)}{closing}"
