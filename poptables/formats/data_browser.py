"""The workbooks that Eurostat's Data Browser exports."""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from typing import Any, NamedTuple

from poptables.formats.eurostat import Cube, Observation
from poptables.formats.eurostat_layouts import (
    PUBLISHER,
    bare_code,
    checked_year,
    dataset_code,
    dimension_name,
    note_name,
    number_style,
)
from poptables.reading.sheets import Sheet, cell
from poptables.reading.text import UserFile
from poptables.reading.words import plain
from poptables.table import UnusableFile

_AXIS_TITLE = re.compile(r"\((labels|codes)\)")


class _Entry(NamedTuple):
    year: str | None
    value: Any
    flag: str
    place: str


@dataclass
class _Layout:
    """Where a sheet gives each dimension: once at its top, in a row of headings, or in a column.

    ``names`` gathers the places' labels.
    """

    names: dict[str, str]
    fixed: dict[str, str] = field(default_factory=dict)
    across: dict[str, Sequence[Any]] = field(default_factory=dict)
    down: dict[str, int] = field(default_factory=dict)
    labels_column: int | None = None  # of the places, if it follows one of their codes

    def learn(self, cells: Sequence[Any]) -> None:
        """Take in one of the rows above the numbers. The last of them names the columns."""
        filled = [column for column, value in enumerate(cells) if plain(value)]
        names_columns = all(_AXIS_TITLE.search(plain(cells[column])) for column in filled)
        name = dimension_name(cells[0])
        if self.across and names_columns:
            self.down = {dimension_name(cells[column]): column for column in reversed(filled)}
            of_places = [column for column in filled if dimension_name(cells[column]) == "geo"]
            self.labels_column = of_places[1] if len(of_places) > 1 else None
        elif str(cells[0]).split(" (")[0].isupper():
            codes = self.across.setdefault(name, cells)
            for column in filled if name == "geo" else []:
                note_name(self.names, cell(codes, column), cells[column])
        else:
            self.fixed[name] = bare_code(cells[filled[-1]])
            if name == "geo":
                note_name(self.names, cells[filled[-1]])

    def is_heading(self, value: object) -> bool:
        return bool(plain(value)) and dimension_name(value) not in self.across


def from_data_browser(file: UserFile, sheets: list[Sheet]) -> Cube | None:
    """The workbook's table, or None if the Data Browser did not make it."""
    pages = [sheet for sheet in sheets if _is_page(sheet)]
    if not pages:
        return None
    series = defaultdict(list)
    dimensions: list[str] = []
    names: dict[str, str] = {}
    for sheet in pages:
        for codes, entry in _sheet_entries(sheet, _Layout(names)):
            dimensions = dimensions or list(codes)
            if codes.keys() != set(dimensions):
                raise UnusableFile(f"{sheet.title} has other dimensions than the sheets before.")
            key = tuple(codes[name] for name in dimensions)
            series[key].append(entry)
    style = number_style(entry.value for entry in chain.from_iterable(series.values()))

    def parse(entry: _Entry) -> Iterator[Observation]:
        year = checked_year(entry.year, entry.place)
        value = style.read(entry.value, entry.place)
        yield Observation(year, value, entry.flag, entry.place)

    dataset = _dataset(pages[-1])
    return Cube(file.path, file.origin(PUBLISHER), dataset, dimensions, series, parse, names)


def _is_page(sheet: Sheet) -> bool:
    if not sheet.rows:
        return False
    _, cells = sheet.rows[0]
    return plain(cells[0]).startswith("data extracted on")


def _dataset(sheet: Sheet) -> str | None:
    for _, cells in sheet.rows:
        if plain(cells[0]).startswith("dataset"):
            return dataset_code(cell(cells, 1))
    return None


def _sheet_entries(sheet: Sheet, layout: _Layout) -> Iterator[tuple[dict[str, str], _Entry]]:
    """Each number of a sheet, with its code in every dimension but time."""
    for number, cells in sheet.rows[1:]:
        first = plain(cells[0])
        if first.startswith(("dataset", "last updated")):
            continue
        if not layout.down:
            layout.learn(cells)
        elif first.startswith(("special value", "available flags", "observation flags")):
            return
        else:
            yield from _row_entries(sheet, number, cells, layout)


def _row_entries(
    sheet: Sheet, number: int, cells: Sequence[Any], layout: _Layout
) -> Iterator[tuple[dict[str, str], _Entry]]:
    row_codes = {name: bare_code(cell(cells, column)) for name, column in layout.down.items()}
    if "geo" in layout.down:
        label = cell(cells, layout.labels_column) if layout.labels_column else None
        note_name(layout.names, cell(cells, layout.down["geo"]), label)
    first_column = max(*layout.down.values(), layout.labels_column or 0) + 1
    for column in range(first_column, len(cells)):
        headings = {name: cell(row, column) for name, row in layout.across.items()}
        if not all(layout.is_heading(value) for value in headings.values()):
            continue
        # A column without a heading holds the flags of the one before it.
        flagged = not any(plain(cell(row, column + 1)) for row in layout.across.values())
        flag = plain(cell(cells, column + 1)) if flagged else ""
        column_codes = {name: bare_code(value) for name, value in headings.items()}
        codes = layout.fixed | row_codes | column_codes
        year = codes.pop("time", None)
        yield codes, _Entry(year, cells[column], flag, sheet.place(number, column))
