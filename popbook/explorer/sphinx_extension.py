"""Give a page the explorer, or its sliders, and only the scripts that those need."""

import json
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

from popbook.explorer.packing import as_json
from popbook.page.sliders import GRID

_HERE = Path(__file__).parent
_MARKUP = _HERE / "explorer.html"
_EMPTY_EXPLORER = '<div id="explorer"></div>'
_SHARED = ["vendor/d3.min.js", "vendor/plot.umd.min.js", "charts.js"]
_EXPLORER = ["search.js", "tables.js", "drawing.js", "explorer.js", "places/list.js"]


def _add_static_files(app: Sphinx, config: Any) -> None:
    config.html_static_path = [*config.html_static_path, str(_HERE / "static")]


def _depend_on_markup(app: Sphinx, _: object) -> None:
    """So that a later build renews the front page if the explorer's markup has changed."""
    if app.env.docname == app.config.root_doc:
        app.env.note_dependency(str(_MARKUP))


def _grids(source: Path) -> dict[str, Any]:
    """The grid of each slider in an executed page, under the name of its figure."""
    if source.suffix != ".ipynb":
        return {}
    grids = {}
    for cell in json.loads(source.read_bytes())["cells"]:
        name = cell["metadata"].get("mystnb", {}).get("figure", {}).get("name")
        for output in cell.get("outputs", []):
            if name and GRID in output.get("metadata", {}):
                grids[name] = output["metadata"][GRID]
    return grids


def _add_to_page(app: Sphinx, page: str, _: str, context: dict[str, Any], doctree: object) -> None:
    if doctree is None:  # the search page, and others without a source
        return
    scripts = []
    if _EMPTY_EXPLORER in context["body"]:
        explorer = _MARKUP.read_text(encoding="utf-8")
        context["body"] = context["body"].replace(_EMPTY_EXPLORER, explorer)
        scripts += _EXPLORER
    grids = _grids(Path(app.env.doc2path(page)))
    if grids:
        context["body"] += f'<script id="grids" type="application/json">{as_json(grids)}</script>'
        scripts.append("sliders.js")
    if scripts:
        app.add_css_file("explorer/charts.css")
        for script in [*_SHARED, *scripts]:
            app.add_js_file(f"explorer/{script}", loading_method="defer")


def setup(app: Sphinx) -> dict[str, bool]:
    """Sphinx's entry point."""
    app.connect("config-inited", _add_static_files)
    app.connect("doctree-read", _depend_on_markup)
    app.connect("html-page-context", _add_to_page)
    return {"parallel_read_safe": True}
