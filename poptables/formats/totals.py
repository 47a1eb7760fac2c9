"""A file of totals: a row for each year, and a column for each thing that is known of it."""

import re
from collections.abc import Iterator, Sequence
from datetime import date
from difflib import get_close_matches
from typing import Any, NamedTuple

from poptables.errors import InputError
from poptables.formats.eurostat import BREAK_FLAG, Cube
from poptables.reading.hints import Source
from poptables.reading.labels import NEW_YEAR, Day, Meaning, read_label
from poptables.reading.numbers import NumberStyle, is_missing, is_number
from poptables.reading.sheets import Sheet, cell
from poptables.reading.words import folded, is_total, means, mentions, parse_ages, parse_year, plain
from poptables.table import ALL_AGES, OPEN, SEXES, Ages, UnusableFile

EVENTS = ("births", "deaths", "net_migration")
RATES = ("total_fertility", *(f"life_expectancy_{sex}" for sex in SEXES))
COLUMNS = ("population", *EVENTS, *RATES)
_LABELS = ("year", "country", "break", "date")
_ALSO = {
    "tfr": "total_fertility",
    "total_fertility_rate": "total_fertility",
    "migration": "net_migration",
    "net_migrants": "net_migration",
}
_YES = ("yes", "y", "true", "1", "1.0", "x", "b", "break", "census", "да", "ja", "oui", "si", "sim")
_NO = ("", "no", "n", "false", "0", "0.0", "-", "nan", "none", "не", "nein", "non", "nao")
_MEAN = "mean population"
# Eurostat's codes and labels. Its net migration is only what these three leave over.
_INDICATORS = {
    "population": ("jan", "population on 1 january - total"),
    _MEAN: ("avg", "average population - total"),
    "births": ("lbirth", "live births - total"),
    "deaths": ("death", "deaths - total"),
}
_INDICATOR = ("indic_de", "demographic indicator")
BALANCE = "demo_gind"


class Total(NamedTuple):
    """One known number: people on a ``day`` of a year, or else that year's events or rates.

    Its ``column`` is one of ``COLUMNS``, or some ages. ``where`` is its place in the file.
    """

    country: str
    column: str
    year: int
    value: float
    day: Day | None
    is_break: bool
    where: str


def ages_of(column: str) -> Ages | None:
    """The ages of a column that counts people."""
    return ALL_AGES if column == "population" else None if column in COLUMNS else parse_ages(column)


class _Cell(NamedTuple):
    value: Any
    where: str


_Line = list[_Cell]


def is_balance(cube: Cube) -> bool:
    """Whether a Eurostat table is its demographic balance, which has totals and no ages."""
    by_indicator = bool(set(_INDICATOR) & set(cube.dimensions))
    named = cube.dataset in (None, BALANCE)
    return by_indicator and named and not {"age", "sex"} & set(cube.dimensions)


def cube_totals(cube: Cube) -> list[Total]:
    """The population on 1 January, the births and the deaths, with the flags of breaks.

    The mean population stands for that of 1 July, for a place that has no other.
    """
    axis = next(cube.dimensions.index(name) for name in _INDICATOR if name in cube.dimensions)
    columns = {word: column for column, words in _INDICATORS.items() for word in words}
    totals = []
    for key, entries in cube.series.items():
        column = columns.get(plain(key[axis]))
        geo = key[cube.dimensions.index("geo")]
        for entry in entries if column else ():
            for year, value, flags, place in cube.parse(entry):
                if column and value is not None:
                    day = NEW_YEAR if column == "population" else None
                    flagged = bool(day and BREAK_FLAG.fullmatch(plain(flags)))
                    totals.append(Total(geo, column, year, value, day, flagged, f"{place}, {year}"))
    if not totals:
        raise InputError(f"{cube.path} has none of the indicators JAN, AVG, LBIRTH and DEATH.")
    counted = {each.country for each in totals if each.day}
    means = [each for each in totals if each.column == _MEAN and each.country not in counted]
    in_july = [each._replace(column="population", day=Day(7, 1)) for each in means]
    return [each for each in totals if each.column != _MEAN] + in_july


def sheet_totals(sheet: Sheet, source: Source, notes: list[str]) -> list[Total]:
    """The totals in a sheet, whose years may run down or across."""
    titles, header, body = _parts(sheet)
    # Another line's day may be that on which the file was made.
    above = read_label(" ".join(each for each in titles if mentions(each, "population", "people")))
    columns = _columns(header, body, notes)
    labels = {name: columns.pop(name)[0] for name in _LABELS if name in columns}
    cells = [line[k].value for line in body for k, _ in columns.values()]
    style = _style(source, cells)
    totals = []
    for line in body:
        said = {name: line[k] for name, k in labels.items()}
        year, own_day = _year_and_day(said)
        if year is None:
            if any(is_number(line[k].value) for k, _ in columns.values()):
                raise InputError(f"{said['year'].where}: {said['year'].value!r} is not a year.")
            continue  # a note below the table
        country = str(said["country"].value or "").strip() if "country" in said else ""
        is_break = "break" in said and _is_yes(said["break"])
        counted = False
        for column, (k, heading) in columns.items():
            unit = 1 if column in RATES else _unit(source, heading, above, column, notes)
            value = _number(line[k], column, unit, style)
            if value is not None:
                day = _day(source, own_day, heading, above) if ages_of(column) else None
                counted |= day is not None
                flagged = is_break and day is not None
                totals.append(Total(country, column, year, value, day, flagged, line[k].where))
        if is_break and not counted:
            raise InputError(f"{said['break'].where}: a break needs a count of people in its row.")
    return totals


def _parts(sheet: Sheet) -> tuple[list[str], _Line, list[_Line]]:
    """The titles, the headings and the rows, turned if need be so that the years run down."""
    width = max((len(cells) for _, cells in sheet.rows), default=0)
    lines = [
        [_Cell(cell(cells, k), sheet.place(number, k)) for k in range(width)]
        for number, cells in sheet.rows
    ]
    for top, line in enumerate(lines):
        titles = [str(each.value) for above in lines[:top] for each in above if each.value]
        later = [each.value for each in line[1:] if not is_missing(each.value)]
        if later and all(map(parse_year, later)) and not is_number(line[0].value):
            rows = [row for row in lines[top + 1 :] if any(each.value for each in row[1:])]
            header, *body = map(list, zip(line, *rows, strict=True))
            return titles, [header[0]._replace(value="year"), *header[1:]], body
        names = {_column(each.value) for each in line} - {None}
        if names & {"year", "date"} and len(names) > 1:
            return titles, line, lines[top + 1 :]
    first = [each.value for each in lines[0] if each.value] if lines else []
    raise UnusableFile(
        f"{sheet.title} has no row of headings with 'year' and any of {', '.join(COLUMNS)}, or "
        f"ages such as 65+. It begins with {first[:6]}."
    )


def _column(heading: object) -> str | None:
    """Our name for what a heading says, if it is a thing that totals can hold."""
    if is_missing(heading):
        return None
    name = re.sub(r"[\W_]+", "_", re.sub(r"\(.*\)", "", folded(heading))).strip("_")
    if name in (*COLUMNS, *_LABELS, *_ALSO):
        return _ALSO.get(name, name)
    if means(heading, "year"):
        return "year"
    if means(heading, "country", "region"):
        return "country"
    said = read_label(heading, with_ages=True)
    says_more = any(len(word) > 3 for word in said.rest.split())  # than "on" or "at the"
    if said.quantities == ("life_expectancy",) and said.sex in SEXES:
        return f"life_expectancy_{said.sex}"
    if said.sex in SEXES or said.per or said.average:
        return None
    if said.ages and said.ages != ALL_AGES and said.quantities in ((), ("population",)):
        start, stop = said.ages
        return None if says_more else f"{start}+" if stop == OPEN else f"{start}-{stop - 1}"
    if said.quantities in (("population",), ("births",), ("deaths",)) and not says_more:
        return said.quantities[0] if said.ages in (None, ALL_AGES) else None
    return "population" if is_total(heading) else None


def _columns(header: _Line, body: list[_Line], notes: list[str]) -> dict[str, tuple[int, Meaning]]:
    """By our name, each column's position and what else its heading says."""
    columns: dict[str, tuple[int, Meaning]] = {}
    for k, (heading, where) in enumerate(header):
        name = _column(heading)
        if means(heading, "age", "sex"):
            raise UnusableFile(f"{where}: totals have no column {heading!r}. Give it to --data.")
        if name in columns:
            raise InputError(f"{where}: {heading!r} is the second column of {name}.")
        if name:
            columns[name] = k, read_label(heading)
        elif any(not is_missing(line[k].value) for line in body):
            for meant in get_close_matches(plain(heading), (*COLUMNS, *_LABELS), 1, cutoff=0.8):
                raise InputError(
                    f"{where}: totals have no column {heading!r}. Did you mean {meant}?"
                )
            notes.append(f"{where}: the column {heading or ''!r} is not used.")
    if "year" not in columns:
        columns["year"] = columns.pop("date")
    if not columns.keys() - set(_LABELS):
        raise UnusableFile(f"{header[0].where}: there is no column of {', '.join(COLUMNS)}.")
    return columns


def _year_and_day(said: dict[str, _Cell]) -> tuple[int | None, Day | None]:
    """A row's year, and any day that it names for its people."""
    year, day = None, None
    for value, where in (said[name] for name in ("date", "year") if name in said):
        if isinstance(value, date):
            year, day = value.year, Day(value.month, value.day)
        elif parse_year(value):
            year = parse_year(value)
        elif not is_missing(value):
            meaning = read_label(value)
            if "date" in said and where == said["date"].where and not meaning.day:
                raise InputError(f"{where}: {value!r} is not a day, such as 31 December.")
            one_year = meaning.years and meaning.years[0] == meaning.years[1]
            year = meaning.years[0] if meaning.years and one_year else None
            day = meaning.day or day
    return year, day


def _day(source: Source, own: Day | None, heading: Meaning, title: Meaning) -> Day:
    hinted = source.hint("date")
    return (read_label(hinted).day if hinted else own or heading.day or title.day) or NEW_YEAR


def _is_yes(answer: _Cell) -> bool:
    word = folded(answer.value) if answer.value is not None else ""
    if word not in (*_YES, *_NO):
        raise InputError(f"{answer.where}: under 'break' write yes or nothing, not {word!r}.")
    return word in _YES


def _unit(source: Source, heading: Meaning, title: Meaning, column: str, notes: list[str]) -> int:
    """A title's unit is that of the people. The events beside them are seldom in thousands."""
    of_title = title.scale if ages_of(column) else None
    unit = int(source.hint("unit") or heading.scale or of_title or 1)
    if unit > 1:
        notes.append(f"{Source(source.data)}: the totals for {column} are multiplied by {unit:,}.")
    return unit


def _style(source: Source, cells: Sequence[Any]) -> NumberStyle:
    mark = {"point": ".", "comma": ","}.get(source.hint("decimal") or "")
    return NumberStyle(frozenset(mark), frozenset(".,") - {mark}) if mark else NumberStyle.of(cells)


def _number(found: _Cell, column: str, unit: int, style: NumberStyle) -> float | None:
    """People come whole and rates are small, which settles a number such as 1,234."""
    if column in RATES:
        style = NumberStyle(frozenset(".,"))
    elif unit == 1 and style.is_ambiguous(found.value):
        style = NumberStyle(frozenset(), frozenset(".,"))
    value = style.read(*found)
    if value is not None and (abs(value) > 1e11 or (value < 0 and column != "net_migration")):
        raise InputError(f"{found.where}: {column} cannot be {found.value}.")
    return None if value is None else value * unit


def with_breaks(totals: list[Total], source: Source) -> Iterator[Total]:
    """The totals, with the breaks that hints name. None may be given twice."""
    hinted = {parse_year(year) for year in source.every("break")}
    for year in hinted - {each.year for each in totals if each.day}:
        raise InputError(f"{source}: there is no count of people for {year}, to be a break.")
    first: dict[tuple[Any, ...], Total] = {}
    for each in totals:
        other = first.setdefault((each.country, each.column, each.year, each.day), each)
        if other is not each:
            raise InputError(
                f"{each.where}: {each.column} for {each.year} is already given, in {other.where}."
            )
        yield each._replace(is_break=True) if each.day and each.year in hinted else each
