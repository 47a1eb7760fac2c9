"""The web pages' buttons and links. ``_static/popmodel.js`` makes the downloads save a file."""

from html import escape
from pathlib import Path
from typing import Any

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.osutil import relative_uri

from popbook.site.install import PDF
from popbook.site.render import FIGURES_WITH_NUMBERS

_HOW_TO_GET_THE_PDF = "get-pdf"  # a label in the guide "Get started"


def _has_pdf(app: Sphinx) -> bool:
    return app.builder.name == "html" and app.config.html_context.get("has_pdf", False)


def _link_to_pdf(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """A link to the section about the PDF leads to the PDF itself, if there is one."""
    if not _has_pdf(app):
        return
    for link in doctree.findall(nodes.reference):
        target = link.get("refid") or link.get("refuri", "").partition("#")[2]
        if target == _HOW_TO_GET_THE_PDF:
            link.attributes.pop("refid", None)
            link["refuri"] = relative_uri(app.builder.get_target_uri(docname), PDF)


def _link_to_numbers(app: Sphinx, doctree: nodes.document, docname: str) -> None:
    """A caption ends in a link to its figure's numbers."""
    if app.builder.name != "html":
        return
    offered = Path(app.srcdir, FIGURES_WITH_NUMBERS).read_text(encoding="utf-8").splitlines()
    for figure in doctree.findall(nodes.figure):
        caption = figure.next_node(nodes.caption)
        for name in set(figure["names"]).intersection(offered) if caption else ():
            address = relative_uri(app.builder.get_target_uri(docname), f"_sources/{name}.csv")
            link = f' <a class="figure-numbers" href="{escape(address)}" download>Numbers (CSV)</a>'
            caption += nodes.raw("", link, format="html")


def _button(url: str, text: str, tooltip: str, icon: str, label: str) -> dict[str, str]:
    parts = {"url": url, "text": text, "tooltip": tooltip, "icon": f"fas fa-{icon}"}
    return {"type": "link", "label": f"download-{label}-button", **parts}


def _downloads(app: Sphinx, context: dict[str, Any]) -> list[dict[str, str]]:
    """The page's own file, and the whole book. The theme's button only printed the page."""
    path_to = context["pathto"]
    source = path_to(f"_sources/{context['sourcename']}", True)
    if source.endswith(".ipynb"):
        buttons = [_button(source, "Notebook (.ipynb)", "Download this page", "code", "source")]
    else:
        buttons = [_button(source, "Text (.md)", "Download this page", "file", "source")]
    advice = app.env.get_domain("std").labels.get(_HOW_TO_GET_THE_PDF)  # type: ignore[attr-defined]
    if _has_pdf(app):
        pdf = path_to(PDF, True)
        buttons.append(_button(pdf, "Whole book (.pdf)", "Download the book", "file-pdf", "pdf"))
    elif advice:
        section = f"{path_to(advice[0])}#{advice[1]}".replace("##", "#")
        buttons.append(_button(section, "How to make the PDF", "", "file-pdf", "pdf"))
    return buttons


def _edit_page(app: Sphinx, page: str, template: str, context: dict[str, Any], _: object) -> None:
    for group in context.get("header_buttons", []):
        if group.get("label") == "download-buttons":
            group |= {"buttons": _downloads(app, context), "tooltip": "Download"}
    # Jupyter Book adds these scripts twice, which is an error, though we never use them.
    context["script_files"][:] = [
        script
        for script in context["script_files"]
        if "thebe" not in f"{script.filename} {script.attributes.get('body')}"
    ]


def connect(app: Sphinx) -> None:
    """Join Sphinx's events."""
    app.connect("doctree-resolved", _link_to_pdf)
    app.connect("doctree-resolved", _link_to_numbers)
    app.connect("html-page-context", _edit_page, priority=900)
