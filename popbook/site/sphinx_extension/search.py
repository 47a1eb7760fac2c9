"""A search that leads to passages, where Sphinx's leads to whole pages.

The finished pages are cut into sections, numbered boxes and the glossary's rows. These go into a
script, which a page opened from disk may load, and ``static/search/search.js`` ranks them.
"""

import json
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field
from html.parser import HTMLParser
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

_HERE = Path(__file__).parent
_VOID = {"area", "br", "col", "embed", "hr", "img", "input", "source", "track", "wbr"}
_HEADINGS = {"h1", "h2", "h3", "h4", "h5", "h6"}
_ENDS_A_WORD = {"p", "div", "li", "dt", "dd", "th", "td", "caption", "figcaption"}
_UNREAD_TAGS = {"script", "style", "noscript", "summary", "button", "select", "svg", "thead"}
_UNREAD_CLASSES = {"headerlink", "figure-numbers", "toctree-wrapper", "output", "above-input"}
_BOXES = {"proof", "exercise", "solution"}
_CODE = re.compile(r"<pre>.*?</pre>", re.S)
_COLOURING = re.compile(r"</?span[^>]*>")
_GAP = "\N{HORIZONTAL ELLIPSIS}"
_SIGNS = {"le": "≤", "ge": "≥", "infty": "∞", "approx": "≈", "to": "→", "ell": "l", "%": "%"}


@dataclass
class _Passage:
    anchor: str
    kind: str
    heading: str = ""
    text: str = ""
    code: str = ""
    defined: list[str] = field(default_factory=list)


@dataclass
class _Element:
    """An open tag, with the passage and the part of it to which its text belongs."""

    tag: str
    passage: _Passage
    part: str | None
    classes: set[str] = field(default_factory=set)


def _symbol(command: re.Match[str]) -> str:
    name = command[1].removeprefix("var")
    case = "CAPITAL" if name[0].isupper() else "SMALL"
    try:
        return unicodedata.lookup(f"GREEK {case} LETTER {name.upper().replace('MBDA', 'MDA')}")
    except KeyError:
        return _SIGNS.get(name, command[0])


def _plain_maths(tex: str) -> str:
    """A formula that reads well as text, or else a gap."""
    text = re.sub(r"^\\\(|\\\)$|\\[,;!]", "", tex.strip())
    text = re.sub(r"\\([A-Za-z]+|%)", _symbol, text).replace("{,}", ",")
    text = re.sub(r"_(\d)", lambda digit: chr(ord("\N{SUBSCRIPT ZERO}") + int(digit[1])), text)
    return _GAP if re.search(r"[\\{}^_]", text) else text


class _Cutter(HTMLParser):
    """Cuts the article of a page into passages."""

    def __init__(self) -> None:
        super().__init__()
        self.passages: list[_Passage] = []
        self._open = [_Element("", _Passage("", "section"), None)]

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in _VOID:
            return
        attributes = {name: value or "" for name, value in attrs}
        classes = set(attributes.get("class", "").split())
        anchor = attributes.get("id", "")
        outer = self._open[-1]
        passage, part = outer.passage, outer.part
        kind = self._kind(tag, classes, anchor)
        if kind:
            passage, part = _Passage(anchor, kind), "text"
            self.passages.append(passage)
        elif part is None or tag in _UNREAD_TAGS or classes & _UNREAD_CLASSES:
            part = None
        elif tag == "tbody" and any("cell_output" in each.classes for each in self._open):
            part = None  # computed numbers
        elif tag == "pre":
            part = "code"
        elif not passage.heading and (tag in {*_HEADINGS, "td"} or "admonition-title" in classes):
            part = "heading"
        elif tag == "strong" and part == "text":
            part = "defined"
            passage.defined.append("")
        elif tag == "code" and outer.tag in _HEADINGS and not passage.heading:
            passage.kind = "name"
        if "math" in classes and tag == "div" and part:
            passage.text += f" {_GAP} "
            part = None
        self._open.append(_Element(tag, passage, part, classes))

    def _kind(self, tag: str, classes: set[str], anchor: str) -> str | None:
        """The kind of passage that this tag opens, if any. A box's content is a section too."""
        if tag == "section" and anchor and not self._open[-1].classes & _BOXES:
            return "section"
        if anchor and classes & _BOXES and anchor != "proof":  # all proofs have that one anchor
            return "box"
        return "glossary" if tag == "tr" and anchor else None

    def handle_endtag(self, tag: str) -> None:
        if not any(each.tag == tag for each in self._open):
            return
        while (closed := self._open.pop()).tag != tag:
            pass
        if tag == "td" and closed.part == "text":
            closed.passage.text = closed.passage.text.rstrip() + " · "
        elif tag in _ENDS_A_WORD:
            closed.passage.text += " "

    def handle_data(self, data: str) -> None:
        element = self._open[-1]
        passage = element.passage
        text = _plain_maths(data) if "math" in element.classes else data
        if element.part == "heading":
            passage.heading += text
        elif element.part == "code":
            passage.code += f" {text}"
        elif element.part:
            passage.text += text
            if element.part == "defined":
                passage.defined[-1] += text


def _tidy(text: str) -> str:
    return re.sub(rf"{_GAP}(?:[ ,.]*{_GAP})+", _GAP, " ".join(text.split())).strip(" ·")


def _passages(page: str, html: str) -> Iterator[dict[str, Any]]:
    article = html[html.find("<article") : html.rfind("</article>")]
    cutter = _Cutter()
    # Most of a page's tags only colour its code, and the parser is slow.
    cutter.feed(_CODE.sub(lambda code: _COLOURING.sub(" ", code[0]), article))
    for passage in cutter.passages:
        # Bold that heads a paragraph, as "Returns." does, defines nothing.
        defined = [term for term in passage.defined if not term.endswith((".", ":"))]
        yield {
            "page": page,
            "anchor": passage.anchor,
            "kind": passage.kind,
            "chapter": _tidy(cutter.passages[0].heading),
            "heading": _tidy(passage.heading or cutter.passages[0].heading),
            "defined": [] if passage.kind == "name" else defined,
            "text": _tidy(passage.text),
            "code": " ".join(dict.fromkeys(re.findall(r"[A-Za-z_]\w{2,}", passage.code))),
        }


def write_index(folder: Path, pages: list[str]) -> None:
    """Put the passages of these pages in place of Sphinx's index."""
    passages = [
        passage
        for page in pages
        for passage in _passages(page, (folder / page).read_text(encoding="utf-8"))
    ]
    listed = json.dumps(passages, ensure_ascii=False, separators=(",", ":"))
    (folder / "searchindex.js").write_text(f"window.popmodelPassages = {listed};\n", "utf-8")


def _add_files(app: Sphinx, config: Any) -> None:
    config.html_static_path = [*config.html_static_path, str(_HERE / "static")]
    config.templates_path = [*config.templates_path, str(_HERE / "templates")]


def _choose_template(app: Sphinx, page: str, *_: object) -> str | None:
    return "search-passages.html" if page == "search" else None


def _index_the_site(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.name == "html":
        write_index(Path(app.outdir), [f"{name}.html" for name in sorted(app.env.found_docs)])


def connect(app: Sphinx) -> None:
    """Join Sphinx's events."""
    app.connect("config-inited", _add_files)
    app.connect("html-page-context", _choose_template)
    app.connect("build-finished", _index_the_site)
