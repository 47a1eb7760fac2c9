"""What each column of numbers stands for, from a header of any number of rows."""

from collections.abc import Iterator, Sequence
from typing import Any

from poptables.formats.cross.grid import are_ages, texts
from poptables.formats.cross.lines import Layout, Line, bad_label
from poptables.reading.labels import Meaning, combine, read_label
from poptables.reading.sheets import Row, Sheet, cell
from poptables.reading.words import folded, is_total, looks_like_date
from poptables.table import UnusableFile


def read_header(layout: Layout, header: list[Row], values: list[int], women: str) -> list[Line]:
    """The columns of ``values`` that have a heading. ``women`` is the user's code for them."""
    with_ages = [not layout.grid.ages and are_ages(cells) for _, cells in header]
    columns = []
    for column, headings in _reaching([cells for _, cells in header], set(values)):
        meaning = Meaning()
        others = {}
        for depth, heading in enumerate(headings):
            said = read_label(heading, with_ages[depth])
            if with_ages[depth] and not (said.ages or said.quantities) and looks_like_date(heading):
                raise bad_label(layout.sheet.place(header[depth][0], column), "age", heading)
            if women and folded(heading) == women:
                said = Meaning(sex="female")
            meaning = combine(said, meaning)
            whole = is_total(heading) or not _says_something(said)
            others[depth] = "".join(texts([heading])) if whole else said.rest
        columns.append(Line(column, texts(headings), meaning, others))
    if header and columns:
        _check_all_are_headed(layout.sheet, header, values, columns)
        _check_not_centred(layout.sheet, header, columns)
    return columns


def _says_something(meaning: Meaning) -> bool:
    return meaning._replace(rest="", average=False) != Meaning()


def _reaching(rows: list[Sequence[Any]], values: set[int]) -> Iterator[tuple[int, list[Any]]]:
    """A heading reaches to the right until the next one begins, in its row or in one above."""
    headings: list[Any] = [None] * len(rows)
    for column in range(max(values) + 1):
        written = [cell(cells, column) for cells in rows]
        for depth, value in enumerate(written):
            if folded(value) and folded(value) != folded(headings[depth]):
                headings[depth:] = [None] * (len(rows) - depth)
                if column in values or _says_something(read_label(value)):
                    headings[depth] = value
        if column in values and (any(map(folded, written)) or not rows):
            yield column, list(headings)


def _check_all_are_headed(
    sheet: Sheet, header: list[Row], values: list[int], columns: list[Line]
) -> None:
    """Numbers without a heading may be jottings, if the other columns name their quantities."""
    headed = {line.at for line in columns}
    bare = [column for column in values if column not in headed and column < columns[-1].at]
    if bare and not any(line.meaning.quantities for line in columns):
        place = sheet.place(header[-1][0], bare[0])
        raise UnusableFile(f"{place} is empty, but has numbers below it. Give them a heading.")


def _check_not_centred(sheet: Sheet, header: list[Row], columns: list[Line]) -> None:
    """A heading that is centred over its columns would be given to the wrong ones."""
    first = columns[0]
    for other in columns[1:]:
        has_sex = other.meaning.sex in ("female", "male") and not first.meaning.sex
        has_year = other.meaning.years and not first.meaning.years
        if (has_sex or has_year) and first.cells[-1:] == other.cells[-1:]:
            raise UnusableFile(
                f"{sheet.place(header[0][0], first.at)} is empty, so it is not clear where "
                f"{other.cells[0]!r} begins. Put each heading over its first column."
            )
