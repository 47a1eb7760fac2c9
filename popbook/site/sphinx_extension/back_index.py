"""The PDF's index, made from the terms that the chapters set in bold, and from the glossary.

A bold page number is where a chapter defines the term. A plain one is where another chapter
first uses it. ``_latex/index.yml`` renames or leaves out bold words that are no heading.
"""

import re
from collections.abc import Iterator, Mapping
from pathlib import Path

import yaml
from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx
from sphinx_exercise.nodes import is_extension_node

from popbook.site.sphinx_extension.latex import page_of
from popbook.site.sphinx_extension.numbers import page_label

_GLOSSARY = "guides/glossary"
_HEADINGS = "_latex/index.yml"
_MOST_WORDS = 4
_SHORTEST_SOUGHT = 8  # shorter words, such as "path" and "control", have everyday senses too


def _prose(doctree: nodes.document) -> Iterator[nodes.paragraph]:
    """The paragraphs of the chapters and appendices, without exercises or outputs."""
    for paragraph in doctree.findall(nodes.paragraph):
        if page_label(page_of(paragraph)) and not _is_aside(paragraph):
            yield paragraph


def _is_aside(node: nodes.Element) -> bool:
    if is_extension_node(node) or {"cell", "objectives"} & set(node["classes"]):
        return True
    return node.parent is not None and _is_aside(node.parent)


def _words(paragraph: nodes.paragraph) -> Iterator[nodes.Text]:
    return (child for child in paragraph.children if isinstance(child, nodes.Text))


def _plain(text: str) -> str:
    return text.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")


def _bold_terms(paragraph: nodes.paragraph) -> Iterator[nodes.strong]:
    """Not the bold that heads a paragraph or a list, nor a number such as a theorem's."""
    for bold in paragraph.findall(nodes.strong):
        text = bold.astext()
        is_heading = text == paragraph.astext() or "." in text
        is_words = all(isinstance(child, nodes.Text) for child in bold.children)
        if is_words and len(text.split()) <= _MOST_WORDS and not is_heading:
            yield bold


def _glossary_terms(doctree: nodes.document) -> list[str]:
    bodies = [body for body in doctree.findall(nodes.tbody) if page_of(body) == _GLOSSARY]
    return [row[0].astext() for body in bodies for row in body.findall(nodes.row)]


def _uncapitalised(term: str, vocabulary: set[str]) -> str:
    """A capital stays only on a name, which is a word that the book never writes without it."""
    first_word = re.split(r"[ ']", term)[0]
    return term[0].lower() + term[1:] if first_word.lower() in vocabulary else term


def _mark(before: nodes.Node, heading: str, defines: bool) -> None:
    entry = ("single", _plain(heading), "", "main" if defines else "", None)
    parent = before.parent
    place = next(place for place, child in enumerate(parent.children) if child is before)
    parent.insert(place, addnodes.index(entries=[entry], inline=True))


def add_index(doctree: nodes.document, headings: Mapping[str, str | None]) -> None:
    """Mark each term once in each chapter that defines or uses it."""
    paragraphs = list(_prose(doctree))
    text = " ".join(words for paragraph in paragraphs for words in _words(paragraph))
    vocabulary = set(re.findall(r"[\w-]+", text))
    terms = [term for term in _glossary_terms(doctree) if "," not in term]
    marked = set()

    def mark_once(node: nodes.Node, term: str, defines: bool) -> None:
        heading = headings.get(term.lower(), _uncapitalised(term, vocabulary))
        if heading and (page_of(node), heading) not in marked:
            marked.add((page_of(node), heading))
            _mark(node, heading, defines)

    for paragraph in paragraphs:
        for bold in list(_bold_terms(paragraph)):
            term = _plain(bold.astext())
            mark_once(bold, term, defines=True)
            if " " in term:
                terms.append(term)
    sought = {_plain(term).lower(): _plain(term) for term in terms if len(term) >= _SHORTEST_SOUGHT}
    if not sought:
        return
    longest_first = sorted(sought, key=len, reverse=True)
    pattern = re.compile(rf"\b({'|'.join(map(re.escape, longest_first))})s?\b")
    for paragraph in paragraphs:
        for words in list(_words(paragraph)):
            for found in pattern.findall(_plain(words).lower()):
                mark_once(words, sought[found], defines=False)


def _index_the_book(app: Sphinx, doctree: nodes.document, _: str) -> None:
    if app.builder.name == "latex":
        add_index(doctree, yaml.safe_load(Path(app.srcdir, _HEADINGS).read_bytes()))


def connect(app: Sphinx) -> None:
    """Join Sphinx's events."""
    app.connect("doctree-resolved", _index_the_book)
