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


class Region(NamedTuple):
    """What other columns say of a place: its codes, the latest last; and what it lies within."""

    codes: tuple[str, ...] = ()
    within: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


@dataclass
class Axis:
    """All of a sheet's rows, or all of its columns, each with the index of its block."""

    lines: list[tuple[int, Line]]
    headings: dict[int, str]
    place: int | None = None
    constants: list[str] = field(default_factory=list)
    about_places: list[int] = field(default_factory=list)  # the columns of codes and parents
    regions: dict[str, Region] = field(default_factory=dict)  # by the label of each place

    def labels(self, dimension: int) -> list[str]:
        return list(dict.fromkeys(line.others.get(dimension, "") for _, line in self.lines))

    def dimensions(self) -> list[int]:
        found = {dimension: None for _, line in self.lines for dimension in line.others}
        return [dimension for dimension in found if dimension != self.place]

    def place_of(self, line: Line) -> str:
        return "" if self.place is None else line.others.get(self.place, "")

    def keep(self, dimension: int, labels: set[str], of: Meaning | None = None) -> None:
        """Keep only the lines with these labels, or do so for the quantity ``of`` one line."""
        self.lines = [
            (block, line)
            for block, line in self.lines
            if line.others.get(dimension, "") in labels
            or (of is not None and line.meaning.quantities != of.quantities)
        ]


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
