"""A small table of one number for each age, and perhaps for each sex and year."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from poptables.errors import InputError
from poptables.reading.numbers import NumberStyle, is_missing, is_number
from poptables.reading.sheets import (
    OLD_WORKBOOK,
    Row,
    Sheet,
    cell,
    delimited_sheet,
    frame_sheet,
    workbook_sheets,
)
from poptables.reading.text import open_file
from poptables.reading.words import folded, means, parse_ages, parse_sex, parse_year
from poptables.table import ALL_AGES, OPEN_CLASS, SEXES, Ages

_PER_CENT = re.compile(r"%|per[ _]?cent")
_PER_THOUSAND = re.compile(r"‰|per[ _]?(1[, ]?000(?![, ]?\d)|thousand)")


class Weight(NamedTuple):
    """One cell's ``value``. A ``year`` or ``sex`` of None is any."""

    year: int | None
    sex: str | None
    ages: Ages
    value: float
    where: str


@dataclass(frozen=True)
class Weights:
    """The ``cells`` of a table. It has a ``title`` in messages, and a ``name`` in records."""

    title: str
    name: str
    cells: tuple[Weight, ...]
    notes: tuple[str, ...]


def read_weights(given: Path | pd.DataFrame) -> Weights:
    """The sexes, or the years, may run down a column or across. Per cents become fractions."""
    sheet = _sheet(given)
    tops = [k for k, (_, cells) in enumerate(sheet.rows) if any(means(x, "age") for x in cells)]
    if not tops:
        raise InputError(
            f"{sheet.title} needs the columns age and one of numbers, such as rate or share, "
            "and may have sex."
        )
    header, body = sheet.rows[tops[0]][1], sheet.rows[tops[0] + 1 :]
    age, sex, year = (_column(header, name) for name in ("age", "sex", "year"))
    assert age is not None
    labels = {age, sex, year}
    of_text = [k for k in range(len(header)) if k not in labels and _is_text(body, k)]
    columns = _columns_of_numbers(sheet, header, {*labels, *of_text})
    style = NumberStyle.of(_bare(each) for _, cells in body for each in cells)

    found = []
    notes = {f"Its column {header[k]!r} has no numbers, and is not used." for k in of_text}
    for number, cells in body:
        ages = parse_ages(cell(cells, age))
        whose = None if sex is None else parse_sex(cell(cells, sex))
        when = None if year is None else parse_year(cell(cells, year))
        if ages is None and not any(is_number(_bare(each)) for each in cells):
            continue  # a footnote
        if ages == ALL_AGES and not str(cell(cells, age)).strip().startswith("0"):
            notes.add("Its row for all ages together is not used.")
            continue
        if ages in (None, OPEN_CLASS) or ages.start < 0 or (sex is not None and whose is None):
            raise InputError(f"{sheet.place(number, age)}: the age or the sex is not understood.")
        if year is not None and when is None:
            raise InputError(f"{sheet.place(number, year)}: the year is not understood.")
        for k, (column_year, column_sex) in columns.items():
            where = sheet.place(number, k)
            value = style.read(_bare(cell(cells, k)), where)
            if value is None or not 0 <= value < float("inf"):
                raise InputError(f"{where}: give each age one number, 0 or more.")
            value /= _unit(header[k], cell(cells, k))
            own_sex = column_sex or (whose if whose in SEXES else None)
            found.append(Weight(column_year or when, own_sex, ages, value, where))
    if not found:
        raise InputError(f"{sheet.title} has no row with an age and a number.")
    by_sex = [each for each in found if each.sex]
    if {each.sex for each in by_sex} == set(SEXES) and len(by_sex) < len(found):
        notes.add("It has each sex, so its rows for both together are not used.")
        found = by_sex
    _check_overlaps(found)
    return Weights(sheet.title, sheet.name, tuple(found), tuple(sorted(notes)))


def _sheet(given: Path | pd.DataFrame) -> Sheet:
    if isinstance(given, pd.DataFrame):
        return frame_sheet(given)
    file = open_file(given)
    is_workbook = file.content.startswith((b"PK", OLD_WORKBOOK))
    return workbook_sheets(file)[0] if is_workbook else delimited_sheet(file)


def _column(header: Sequence[Any], meaning: str) -> int | None:
    return next((k for k, heading in enumerate(header) if means(heading, meaning)), None)


def _is_text(body: Sequence[Row], column: int) -> bool:
    filled = [cell(cells, column) for _, cells in body if not is_missing(cell(cells, column))]
    return bool(filled) and not any(is_number(_bare(each)) for each in filled)


def _columns_of_numbers(
    sheet: Sheet, header: Sequence[Any], labels: set[int | None]
) -> dict[int, tuple[int | None, str | None]]:
    """Each with the year or the sex that its heading names."""
    others = {k: x for k, x in enumerate(header) if k not in labels and not is_missing(x)}
    bare = {
        k: _PER_CENT.sub("", x).strip(" (),") if isinstance(x, str) else x
        for k, x in others.items()
    }
    if sexes := {k: parse_sex(x) for k, x in bare.items() if parse_sex(x) in SEXES}:
        return {k: (None, sex) for k, sex in sexes.items()}
    if others and all(map(parse_year, bare.values())):
        return {k: (parse_year(heading), None) for k, heading in bare.items()}
    if len(others) != 1:
        listed = ", ".join(repr(str(each)) for each in others.values()) or "none"
        raise InputError(
            f"{sheet.title} must have one column of numbers, or one for each sex or year. "
            f"Beside age, sex and year it has {listed}."
        )
    return dict.fromkeys(others, (None, None))


def _bare(value: object) -> object:
    return value.strip().removesuffix("%").strip() if isinstance(value, str) else value


def _unit(heading: object, value: object) -> int:
    """For how many people a number is given."""
    if _PER_CENT.search(folded(heading)) or "%" in str(value):
        return 100
    return 1000 if _PER_THOUSAND.search(folded(heading)) else 1


def _check_overlaps(cells: Sequence[Weight]) -> None:
    reached: dict[tuple[int | None, str], Weight] = {}
    for each in sorted(cells, key=lambda each: each.ages):
        for sex in [each.sex] if each.sex else SEXES:
            before = reached.get((each.year, sex))
            if before and each.ages.start < before.ages.stop:
                raise InputError(
                    f"{each.where}: give each age one number. Age {each.ages.start} already has "
                    f"one in {before.where}."
                )
            reached[each.year, sex] = each
