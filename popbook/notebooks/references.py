"""The words that each label and citation stands for, numbered as the rendered book numbers them."""

import codecs
import re
from collections import Counter
from pathlib import Path

import latexcodec  # noqa: F401  (registers the codec)
from pybtex.database import Entry, parse_string

from popbook.notebooks.chapters import Chapter, list_chapters
from popbook.notebooks.solutions import PROBLEM

_LABELLED = re.compile(
    r"^\((?P<page>(?:ch|app)-[\w-]+)\)=$"
    r"|^ *\$\$ \((?P<equation>[\w-]+)\)$"
    r"|^    name: (?P<figure>fig-[\w-]+)$"
    r"|^(?:    |:|  table: \{)name: (?P<table>tab-[\w-]+)"
    r"|^`{3,}\{(?:prf:)?(?P<kind>\w+)\}.*\n:label: (?P<label>[\w-]+)$",
    re.M,
)


def book_references(root: Path) -> dict[str, str]:
    """Such as ``Theorem 9.2``. A work's key gives ``authors|year``, or a title for the year."""
    words: dict[str, str] = {}
    for chapter in list_chapters(root):
        words |= _labels(chapter)
    bibliography = (root / "book/references.bib").read_text(encoding="utf-8")
    for key, work in parse_string(bibliography, "bibtex").entries.items():
        date = work.fields.get("year") or f"*{work.fields['shorttitle']}*"
        words[key] = f"{_authors(work)}|{date}"
    return words


def _labels(chapter: Chapter) -> dict[str, str]:
    words = {}
    counts: Counter[str] = Counter()
    for found in _LABELLED.finditer(chapter.source.read_text(encoding="utf-8")):
        group = str(found.lastgroup)
        label = found[group]
        kind = found["kind"] or group
        counts[kind] += 1
        number = f"{chapter.number}.{counts[kind]}".lstrip(".")
        if kind == "page":
            words[label] = chapter.number
        elif kind == "equation":
            words[label] = number
        elif label.startswith(PROBLEM):
            words[label] = f"Problem {number}"
        else:
            words[label] = f"{kind.capitalize()} {number}"
    return words


def _authors(work: Entry) -> str:
    names = [" ".join(person.last_names) for person in work.persons["author"]]
    text = " and ".join(names) if len(names) < 3 else f"{names[0]} et al."
    return re.sub("[{}]", "", codecs.decode(text, "ulatex"))  # type: ignore[call-overload]
