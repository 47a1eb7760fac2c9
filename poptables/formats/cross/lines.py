"""A sheet, once its rows and columns have their meanings."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from poptables.errors import InputError
from poptables.formats.cross.grid import Grid
from poptables.reading.labels import Meaning
from poptables.reading.sheets import Sheet
from poptables.reading.vocabulary import MORE_WORDS
from poptables.reading.words import folded, looks_like_date, mentions

SECTION = -1
"""The key, among a row's ``others``, of the label that stands above its block."""
_FORMS = {"year": "2020", "sex": "female or male", "age": "0, 5-9, under 1 or 100+"}


class Line(NamedTuple):
    """A row of numbers, with its number in the sheet; or a column, with its position and headings.

    ``others`` are its labels in any other dimension, by their column, or their row of the header.
    """

    at: int
    cells: Sequence[Any]
    meaning: Meaning
    others: dict[int, str]


class Block(NamedTuple):
    """Some rows, and the columns that their header gives them."""

    rows: list[Line]
    columns: list[Line]


@dataclass
class Layout:
    """A sheet's blocks and the text around them. An ``own`` table is laid out like the template."""

    sheet: Sheet
    grid: Grid
    own: bool
    blocks: list[Block] = field(default_factory=list)
    titles: list[str] = field(default_factory=list)
    corner: list[str] = field(default_factory=list)
    footer: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def is_footnote(text: str) -> bool:
    """Whether a line comments on a table, where a title or a label would describe it."""
    words = text.split()
    numbered = len(words) > 5 and words[0].strip("().*").isdigit() and len(words[0]) < 4
    return numbered or "©" in text or mentions(" ".join(words[:4]), "footnote")


def bad_label(place: str, name: str, value: object) -> InputError:
    """The error for a year, sex or age that cannot be read."""
    if not folded(value):
        return InputError(f"{place}: the {name} is empty. Every row needs its own.")
    if name == "age" and looks_like_date(value):
        return InputError(
            f"{place}: the age {str(value)!r} looks like a date, which is what Excel makes of a "
            "group such as 5-9. Type it as '5 to 9', or format the column as text."
        )
    return InputError(
        f"{place}: {str(value)[:60]!r} is not a valid {name}. Write it like {_FORMS[name]}, or "
        f"list your language's words in a file, and name that in {MORE_WORDS}."
    )
