"""Down a sheet from its titles to its footnotes, telling headers, labels and data apart."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from poptables.errors import InputError
from poptables.formats.cross.grid import Grid, ages_in, are_ages, dimension_of, has_counts, texts
from poptables.formats.cross.header import read_header
from poptables.formats.cross.lines import Block, Layout, is_footnote
from poptables.formats.cross.stub import Stub, is_aside
from poptables.reading.hints import Source
from poptables.reading.labels import read_label
from poptables.reading.numbers import is_missing, is_number
from poptables.reading.sheets import Row, Sheet, cell
from poptables.reading.words import folded, is_total, means
from poptables.table import UnusableFile

_MOST_PANELS = 200
_OLDEST_FIRST_AGE = 20  # with which a new block may begin


def read_layout(sheet: Sheet, grid: Grid, source: Source) -> Layout:
    """Tables may stand side by side, each with its own column of ages."""
    if len(grid.ages) > _MOST_PANELS:
        raise UnusableFile(f"{sheet.title} is over the limit of {_MOST_PANELS} columns of ages.")
    layout = Layout(sheet, grid, grid.is_long)
    for label in grid.infants:
        layout.notes.append(f"{sheet.file}: {label!r} stands before age 1, and is taken as age 0.")
    edges = [0, *grid.ages[1:], max(grid.values, default=0) + 1]
    ages: list[int | None] = [*grid.ages] or [None]
    for age, (left, right) in zip(ages, pairwise(edges), strict=True):
        if values := [column for column in grid.values if left <= column < right]:
            _Panel(layout, age, values).read(source)
    return layout


@dataclass
class _Panel:
    """The columns of ``values`` that go with one column of ages, or with none."""

    layout: Layout
    age: int | None
    values: list[int]

    def read(self, source: Source) -> None:
        """Add the panel's blocks to the layout."""
        layout = self.layout
        header, labels = self._read_top(layout.grid.rows[: layout.grid.first])
        body = [(self._kind(row[1], header), row) for row in layout.grid.rows[layout.grid.first :]]
        end = max((at + 1 for at, (kind, _) in enumerate(body) if kind == "data"), default=0)
        layout.footer = [_line(cells) for _, (_, cells) in body[end:]]
        data = [row for kind, row in body if kind == "data"]
        self._check_widths(header, data)
        stub = Stub(layout, source, self.age, data)
        openers = self._openers(body)
        women = folded(source.hint("women"))
        block = None
        before = None
        for kind, (number, cells) in [*(("label", row) for row in labels), *body[:end]]:
            if kind == "header":
                header = [*header, (number, cells)] if before == kind else [(number, cells)]
                block = None
            elif kind == "label" and not is_footnote(_line(cells)):
                stub.open(cells)
            elif kind == "data" and (row := stub.read(number, cells, number in openers)):
                if block is None:
                    block = Block([], read_header(layout, header, self.values, women))
                    layout.blocks.append(block)
                block.rows.append(row)
            before = kind
        if stub.skipped:
            listed = ", ".join(map(str, stub.skipped[:10])) + " and more" * (len(stub.skipped) > 10)
            note = f"{layout.sheet.name}: rows without a year, sex and age are not used: {listed}."
            layout.notes.append(note)

    def _read_top(self, rows: Sequence[Row]) -> tuple[list[Row], list[Row]]:
        """The header is the last run of rows that tell columns apart. Labels may follow it."""
        titles: list[Row] = []
        header: list[Row] = []
        labels: list[Row] = []
        for row in rows:
            cells = row[1]
            if self._is_about_series(cells, header):
                titles += [row] if means(cells[0], "unit") and len(texts(cells)) == 2 else []
            elif self._is_heading(cells):
                if any(folded(label[0]) for _, label in labels):
                    titles, header = titles + header, []
                titles, header, labels = titles + labels, [*header, row], []
            elif means(_line(cells), "age", "year", "value") or read_label(_line(cells)).scale:
                titles.append(row)
            else:
                labels.append(row)
        if not header:
            titles, labels = titles + labels, []
        self.layout.titles = [_line(cells) for _, cells in sorted(titles, key=lambda row: row[0])]
        self.layout.corner = [_line(cells[: self.values[0]]) for _, cells in header]
        return header, labels

    def _is_heading(self, cells: Sequence[Any]) -> bool:
        over_values = not all(map(is_missing, cells[self.layout.grid.values[0] :]))
        return over_values and len(texts(cells)) > 1

    def _is_about_series(self, cells: Sequence[Any], header: list[Row]) -> bool:
        """Between the ages and the first year may come each column's code, unit or last date."""
        year = self.layout.grid.year
        if year is None or self.age is not None or not self._is_heading(cells):
            return False
        named = folded(cell(cells, year)) and not dimension_of(cell(cells, year))
        return bool(named) and any(are_ages(above) for _, above in header)

    def _kind(self, cells: Sequence[Any], header: list[Row]) -> str:
        """Whether a row below the header is data, another header, or a label above a block."""
        age = None if self.age is None else cell(cells, self.age)
        if ages_in(age):
            return "label" if _is_numbered_note(cells) else "data"
        filled = [value for column in self.values if folded(value := cell(cells, column))]
        if self.age is None and are_ages(filled):
            repeated = any(cells[self.values[0] :] == row[self.values[0] :] for _, row in header)
            if repeated or not all(map(is_number, filled)):
                return "header"
        if has_counts(cells, self.values):
            return "data"
        year = self.layout.grid.year
        dated = year is not None and read_label(cell(cells, year)).years
        if filled and (dated or is_total(age) or all(map(is_missing, filled))):
            return "data"
        if not filled and len(texts(cells)) > 2 and is_number(cells[-1]):
            return "data"  # it has lost some cells, which will be an error
        return "header" if self._is_heading(cells) else "label"

    def _openers(self, body: list[tuple[str, Row]]) -> set[int]:
        """The rows of numbers that have a name for an age, and after which the ages start again."""
        if self.age is None or self.layout.own or self.layout.grid.mixed == self.age:
            return set()
        found = {}
        oldest = None
        for (kind, (number, cells)), (_, (_, below)) in pairwise(body):
            label = cell(cells, self.age)
            following = ages_in(cell(below, self.age))
            if ages := ages_in(label):
                oldest = max(ages.start, oldest or 0)
            elif kind == "data" and folded(label) and following and not is_aside(label):
                again = oldest is None or following.start < min(oldest, _OLDEST_FIRST_AGE + 1)
                if again:
                    found[number] = label
                    oldest = None
        return set() if all(map(is_total, found.values())) else set(found)

    def _check_widths(self, header: list[Row], data: list[Row]) -> None:
        """In text, a stray delimiter would move every later value to the wrong column."""
        sheet = self.layout.sheet
        if sheet.kind not in ("text", "spaced") or not header or not data:
            return
        headings = len(header[-1][1])
        width = max(headings, min(len(cells) for _, cells in data))
        for number, cells in data:
            if len(cells) > width or any(map(folded, cells[headings:])):
                raise InputError(
                    f"{sheet.place(number, headings)}: the row has more cells than the header. "
                    "Does a number hold a comma?"
                )
            if len(cells) < headings and (sheet.kind == "spaced" or not self.layout.own):
                raise InputError(
                    f"{sheet.place(number, len(cells))}: the row has fewer cells than the "
                    "header, so its numbers may be out of place. Is the file cut short?"
                )


def _line(cells: Sequence[Any]) -> str:
    return " ".join(texts(cells))


def _is_numbered_note(cells: Sequence[Any]) -> bool:
    """A footnote's number may stand in the column of ages."""
    return is_number(cells[0]) and not any(cells[2:]) and len(folded(cell(cells, 1))) > 15
