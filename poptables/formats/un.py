"""The CSV files of the UN's World Population Prospects, whole or cut to some places."""

import csv
import hashlib
import io
import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import IO, NamedTuple

from poptables.countries import Country, identify, is_country
from poptables.errors import InputError
from poptables.formats.un_rows import (
    Estimates,
    Header,
    Place,
    Row,
    bare,
    find_header,
    period,
    read_estimates,
)
from poptables.reading.numbers import NumberStyle
from poptables.reading.sheets import Sheet
from poptables.reading.text import UserFile
from poptables.reading.words import TOTAL, parse_ages, parse_sex
from poptables.table import (
    JANUARY,
    JULY,
    OPEN,
    UN_PUBLISHER,
    Ages,
    Cells,
    Origin,
    Table,
    UnusableFile,
)
from poptables.un_updates import update_notes

LAST_ESTIMATES = {2017: 2015, 2019: 2020, 2022: 2021, 2024: 2023}
"""The year after which each revision's numbers are projections."""

UNITS_NOTE = "The UN's counts are multiplied by 1,000, and its fertility rates divided by 1,000."
"""One note for all of its files, so that a folder of them gives it once."""

_FIRST_GROUP_NUMBER = 900  # the UN numbers countries below this, and groups of them from it
_MOST_PLACES_WITH_GROUPS = 100
_OPEN_AGE = 100
_INSTEAD = "'popmodel fetch COUNTRY --source un --out DIR' gets all that a forecast needs."


class _Measure(NamedTuple):
    """The ``columns`` of each sex, or of "" where a row names its sex, and their unit."""

    columns: Mapping[str, str]
    unit: float = 1


_MEASURES = {
    "population": _Measure({"female": "popfemale", "male": "popmale", TOTAL: "poptotal"}, 1000),
    "deaths": _Measure({"female": "deathfemale", "male": "deathmale", TOTAL: "deathtotal"}, 1000),
    "fertility_rate": _Measure({"female": "asfr"}, 0.001),
    "death_rate": _Measure({"": "mx"}),
    "death_probability": _Measure({"": "qx"}),
    "life_expectancy": _Measure({"": "ex"}),
}


def tables_at(path: Path, said: str | None = None) -> list[Table] | None:
    """The tables of a file of any size, or None if it is not laid out as the UN's.

    ``said`` is the quantity that the user named, which settles "population" against "exposure".
    """
    try:
        if not path.is_file():
            return None
        with path.open("rb") as stored:
            header = _header(stored, str(path))
            if header is None:
                return None
            stored.seek(0)
            sha256 = hashlib.file_digest(stored, "sha256").hexdigest()
            return _tables(stored, header, str(path), path.name, sha256, said)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error}.") from None


def find_tables(file: UserFile, said: str | None = None) -> list[Table] | None:
    """As :func:`tables_at`, for a file in memory and in any encoding."""
    header = _header(io.BytesIO(file.text[:10_000].encode()), str(file.path))
    if header is None:
        return None
    stored = io.BytesIO(file.text.encode())
    return _tables(stored, header, str(file.path), file.path.name, file.sha256, said)


def sheet_tables(sheet: Sheet, said: str | None = None) -> list[Table] | None:
    """As :func:`tables_at`, for the UN's columns in a workbook or a DataFrame."""
    header = _header(_as_csv(sheet.rows[:10]), sheet.title)
    if header is None:
        return None
    return _tables(_as_csv(sheet.rows), header, sheet.title, sheet.name, sheet.sha256, said)


def _as_csv(rows: Sequence[tuple[int, Sequence[object]]]) -> io.BytesIO:
    text = io.StringIO()
    csv.writer(text).writerows(cells for _, cells in rows)
    return io.BytesIO(text.getvalue().encode(errors="replace"))


def _header(stored: IO[bytes], title: str) -> Header | None:
    """A table that borrows the UN's names for its places and ages alone is not the UN's."""
    header = find_header(stored, title)
    return header if header and (quantities_in(header) or "varid" in header.columns) else None


def quantities_in(header: Header) -> list[str]:
    """What a file holds by age. Exposures have the columns of the population."""
    columns = set(header.columns)
    if not columns & {"agegrp", "agegrpstart"}:
        return []
    return [name for name, each in _MEASURES.items() if columns & set(each.columns.values())]


def _tables(
    stored: IO[bytes], header: Header, title: str, file: str, sha256: str, said: str | None
) -> list[Table]:
    name = bare(file)
    quantities = quantities_in(header)
    if not quantities or "percentage" in name:
        raise UnusableFile(f"{title} is a UN file, but not of counts or rates by age. {_INSTEAD}")
    notes = []
    named = re.search(r"wpp(20\d\d)", name)
    revision = int(named[1]) if named else None
    last_year = _last_estimate(revision, header)
    estimates = read_estimates(stored, header, title, last_year)
    if not estimates.packed:
        raise UnusableFile(
            f"{title} holds none of the UN's estimates, which end in {last_year}; "
            f"projections are not data. {_INSTEAD}"
        )
    if estimates.projected:
        notes.append(f"{file}: the UN's projections, after {last_year}, are left out.")
    origin = Origin(f"{UN_PUBLISHER} {revision or ''}".strip(), file, sha256, modelled=True)
    places = _places(estimates)
    tables = []
    for quantity in quantities:
        measure = _MEASURES[quantity]
        date = None
        if quantity == "population":
            quantity, date = _kind_of_population(file, said, notes)
        understood = _understood(header, measure, date)
        if measure.unit != 1:
            notes.append(UNITS_NOTE)
        for country, place in places.items():
            outdated = [] if "update" in name else update_notes(country, revision)
            read = partial(_cells, estimates, place, quantity, measure, notes + outdated)
            table = Table(country, quantity, origin, read)
            tables.append(replace(table, understood=understood, reference_date=date))
    return tables


def _value_columns(header: Header, measure: _Measure) -> dict[str, str]:
    columns = {sex: name for sex, name in measure.columns.items() if name in header.columns}
    if {"female", "male"} <= columns.keys():
        columns.pop(TOTAL, None)  # which would only repeat them
    return columns


def _understood(header: Header, measure: _Measure, date: str | None) -> str:
    columns = _value_columns(header, measure).values()
    used = [name for name in header.names if bare(name) in columns]
    unit = {1000: ", in thousands", 0.001: ", per 1,000"}.get(measure.unit, "")
    return f"the UN's columns {', '.join(used)}{unit}" + (f", on {date}" if date else "")


def _last_estimate(revision: int | None, header: Header) -> int:
    """Nothing inside a file gives its revision, but ISO codes came with that of 2022."""
    if revision is None:
        revision = 2019 if "locid" in header.columns and "iso3code" not in header.columns else 2024
    return LAST_ESTIMATES.get(revision, revision - 1)


def _kind_of_population(file: str, said: str | None, notes: list[str]) -> tuple[str, str | None]:
    """The quantity and its date. Three files have the same columns, so only a name can tell."""
    name = bare(file)
    if said == "exposure" or (said != "population" and "exposure" in name):
        return "exposure", None
    if "1january" in name:
        return "population", JANUARY
    if not re.search("populationby|1july", name):
        notes.append(
            f"{file} is taken as the UN's population on 1 July. If it is not, give it as a "
            "file with 1January or Exposure in its name, as the UN does."
        )
    return "population", JULY


def _places(estimates: Estimates) -> dict[Country, Place]:
    """A whole file is read for its countries alone: its hundreds of groups overlap."""
    has_codes = "iso3code" in estimates.header.columns
    places: dict[Country, Place] = {}
    for place in estimates.packed:
        numbered_as_group = place.number.isdecimal() and int(place.number) >= _FIRST_GROUP_NUMBER
        if place.iso3:
            known = identify(place.iso3)
            country = known if is_country(known) else Country(place.iso3, place.name or place.iso3)
        elif not (has_codes or numbered_as_group):
            country = identify(place.name)
        else:
            country = Country(place.name, place.name)
        places.setdefault(country, place)  # the UN lists some groups twice
    if len(places) > _MOST_PLACES_WITH_GROUPS:
        return {country: place for country, place in places.items() if is_country(country)}
    return places


def _cells(
    estimates: Estimates, place: Place, quantity: str, measure: _Measure, notes: list[str]
) -> Cells:
    rows = estimates.rows(place)
    columns = _value_columns(estimates.header, measure)
    written = [row[column] for row in rows for column in columns.values()]
    resaved = any("," in value for value in written)  # the UN itself writes no commas
    style = NumberStyle.of(written) if resaved else NumberStyle()
    title = f"{estimates.title}, {place.name or place.iso3}"
    cells = Cells()
    cells.notes += notes
    for row in rows:
        first, last = period(row["time"])
        year = (first + last) // 2
        ages = ages_of(row, title)
        unit = measure.unit
        if last > first:  # from 1 July of the first year to 1 July of the last
            cells.periods[year] = f"{first}-{last}"
            unit /= last - first if quantity == "deaths" else 1
        for column_sex, column in columns.items():
            where = f"{title}, {row['time']}, age {ages.start}, {column}"
            sex = column_sex or parse_sex(row.get("sex", TOTAL))
            if sex is None:
                raise InputError(f"{where}: {row['sex'][:40]!r} is not a sex.")
            value = style.read(row[column], where)
            if value is None:
                cells.blanks[year, sex, ages.start] = where
            else:
                cells.put(year, sex, ages, round(value * unit, 12), where)
    if quantity == "deaths":
        cells.notes += _rounding_note(cells, place)
    return cells


def ages_of(row: Row, title: str) -> Ages:
    """A row's age group. Its start and span come first: spreadsheets turn 5-9 into a date."""
    start = row.get("agegrpstart", "").strip().removesuffix(".0")
    span = row.get("agegrpspan", "").strip().removesuffix(".0")
    label = row.get("agegrp", "")
    if start.isdecimal() and re.fullmatch(r"-1|[1-9]\d?", span):
        label = f"{start}+" if span == "-1" else f"{start}-{int(start) + int(span) - 1}"
    elif not label:
        label = f"{start}+" if start == str(_OPEN_AGE) else start
    ages = parse_ages(label)
    if ages is None:
        raise InputError(f"{title}, {row['time']}: {label[:40]!r} is not an age group.")
    return ages


def _rounding_note(cells: Cells, place: Place) -> list[str]:
    """The UN's deaths are expected numbers, rounded. Where many round to 0, the rates are low."""
    deaths = []
    for by_age in cells.values():
        deaths += [value for ages, value in by_age.items() if ages.stop != OPEN]
    zeros = deaths.count(0)
    if zeros <= len(deaths) / 10:
        return []
    return [
        f"The UN rounds deaths to whole people, and {zeros / len(deaths):.0%} of those for "
        f"{place.name or place.iso3} are 0. Death rates at those ages are too low, and life "
        "expectancy is too high."
    ]
