"""The pieces of a report's page. Each takes text, and keeps it as text."""

import base64
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from html import escape
from pathlib import Path

_STYLE = Path(__file__).with_name("report.css")
# The page may load nothing and run nothing, whatever a name in it says.
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"


class Html(str):
    """Markup that is ready. Any other text is escaped."""

    __slots__ = ()


def joined(parts: Iterable[str]) -> Html:
    return Html("".join(part if isinstance(part, Html) else escape(part) for part in parts))


def tag(name: str, *parts: str, **attributes: str) -> Html:
    """An element, or nothing if it would be empty. Write ``class`` as ``kind``."""
    named = {"class" if key == "kind" else key: x for key, x in attributes.items() if x}
    opening = "".join(f' {key}="{escape(value)}"' for key, value in named.items())
    content = joined(parts)
    return Html(f"<{name}{opening}>{content}</{name}>" if content or name == "td" else "")


def paragraph(*sentences: str, kind: str = "") -> Html:
    return tag("p", " ".join(filter(None, sentences)), kind=kind)


def bullets(items: Iterable[str]) -> Html:
    return tag("ul", *(tag("li", item) for item in items))


def table(caption: str, headings: Sequence[str], rows: Iterable[Sequence[str]]) -> Html:
    """The first cell of each row is its heading."""
    head = tag("tr", *(tag("th", heading, scope="col") for heading in headings))
    body = [
        tag("tr", tag("th", label, scope="row"), *(tag("td", cell) for cell in cells))
        for label, *cells in rows
    ]
    content = tag("table", tag("caption", caption), tag("thead", head), tag("tbody", *body))
    return tag("div", content, kind="table", tabindex="0")


def image(svg: bytes, description: str, narrow: bytes | None = None) -> Html:
    """A drawing, and perhaps another for a phone."""

    def address(content: bytes) -> str:
        return f"data:image/svg+xml;base64,{base64.b64encode(content).decode()}"

    usual = Html(f'<img src="{address(svg)}" alt="{escape(description)}">')
    if narrow is None:
        return usual
    source = Html(f'<source media="screen and (max-width: 32em)" srcset="{address(narrow)}">')
    return tag("picture", source, usual)


def panel(heading: str, drawing: Html) -> Html:
    return tag("div", tag("p", heading, kind="panel-title"), drawing, kind="panel")


def figure(caption: str, *drawings: Html, kind: str = "panels") -> Html:
    return tag("figure", tag("div", *drawings, kind=kind), tag("figcaption", caption))


@dataclass(frozen=True)
class Section:
    """Part of a report, which shows itself in a notebook. It may be empty."""

    html: Html

    def _repr_html_(self) -> str:
        style = _STYLE.read_text(encoding="utf-8").partition("/* The page */")[0]
        # Without these classes, Jupyter would read the text between two dollar signs as a formula.
        shown = tag("div", self.html, kind="report tex2jax_ignore mathjax_ignore")
        return f"<style>{style}</style>{shown}"

    def __repr__(self) -> str:
        return "<Section of a report>"


def page(title: str, sections: Iterable[Section]) -> bytes:
    """One file that needs no other."""
    lines = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        tag("title", title),
        f"<style>{_STYLE.read_text(encoding='utf-8')}</style></head><body>",
        tag("main", *(each.html for each in sections), kind="report"),
        "</body></html>\n",
    ]
    return "\n".join(lines).encode(errors="replace")
