"""The tables that ship with the package; data/README.md gives their sources."""

import csv
import gzip
import hashlib
from collections import defaultdict
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from itertools import pairwise

import pandas as pd

from popmodel.errors import InputError
from poptables.countries import Country, identify
from poptables.folders import BUNDLE
from poptables.table import OPEN, UN_PUBLISHER, Ages, Cells, Origin, Table

_REVISIONS = {"population": 2024, "death_rate": 2024, "fertility_rate": 2022}


@dataclass(frozen=True)
class _File:
    sha256: str
    header: list[str]
    lines: dict[str, list[str]]


@cache
def _read_file(name: str) -> _File:
    stored = (BUNDLE / "data/un" / name).read_bytes()
    header, *rows = gzip.decompress(stored).decode().splitlines()
    lines = defaultdict(list)
    for row in rows:
        code = row[:3]
        lines[code].append(row)
    return _File(hashlib.sha256(stored).hexdigest(), header.split(","), dict(lines))


def bundled_countries() -> list[Country]:
    """The countries that can be forecast without any files of one's own.

    Returns
    -------
    The countries of the bundled UN tables, in the order of their codes.
    """
    return [identify(code) for code in _read_file("population.csv.gz").lines]


def un_tables(country: Country) -> list[Table]:
    """The UN's estimates for a country. Its projections are kept apart."""
    tables = []
    for quantity, revision in _REVISIONS.items():
        name = f"{quantity}.csv.gz"
        file = _read_file(name)
        origin = Origin(f"{UN_PUBLISHER} {revision}", name, file.sha256, modelled=True)
        unit = 1000 if quantity == "fertility_rate" else 1
        read = partial(_cells, file, country, unit)
        tables.append(Table(country, quantity, origin, read))
    return tables


def _cells(file: _File, country: Country, unit: int) -> Cells:
    starts = [int(column) for column in file.header if column.isdigit()]
    groups = [Ages(*edges) for edges in pairwise([*starts, OPEN])]
    cells = Cells()
    for row in csv.DictReader(file.lines.get(country.code, []), file.header):
        by_age = {ages: float(row[str(ages.start)]) / unit for ages in groups}
        cells[int(row["year"]), row.get("sex", "female")] = by_age
    return cells


def un_projection(country: str | Country) -> pd.Series:
    """The UN's medium projection of the total population. No model is fitted to it.

    Parameters
    ----------
    country
        A :class:`Country`, a code or an English name.

    Returns
    -------
    People on 1 July, every tenth year from 2030 to 2100; empty for a place that the tables lack.

    Examples
    --------
    >>> un_projection("BG").index.tolist()
    [2030, 2040, 2050, 2060, 2070, 2080, 2090, 2100]
    """
    place = identify(country) if isinstance(country, str) else country
    totals: dict[int, float] = defaultdict(float)
    cells = _cells(_read_file("projected_population.csv.gz"), place, unit=1)
    for (year, _), by_age in cells.items():
        totals[year] += sum(by_age.values())
    return pd.Series(totals, dtype=float, name="population").rename_axis("year")


def un_yearly_population(country: str | Country, *, reconciled: bool = True) -> pd.DataFrame:
    """The UN's population in every year, by five-year age. No model is fitted to it.

    It is the revision of 2022, for both sexes together, and in whole thousands. A dataset's tenth
    years are the revision of 2024, so the two differ.

    Parameters
    ----------
    country
        A :class:`Country`, a code or an English name.
    reconciled
        Move the series to meet the revision of 2024. Each age group's gap is found in the tenth
        years, joined by straight lines, and added. Otherwise the figures are as published.

    Returns
    -------
    People on 1 July, with a row for each year from 1950, and a column for each age group under
    its first age. The last year is 2020 if reconciled, and 2021 if not. There are no rows for a
    place that the tables lack.

    Examples
    --------
    >>> round(un_yearly_population("BG", reconciled=False).loc[2020].sum())
    6979000
    >>> round(un_yearly_population("BG").loc[2020].sum())
    6933652
    """
    place = identify(country) if isinstance(country, str) else country
    return _yearly_population(place, reconciled).copy()


@lru_cache(maxsize=8)
def _yearly_population(place: Country, reconciled: bool) -> pd.DataFrame:
    yearly = 1000 * _by_year_and_age("yearly_population.csv.gz", place)
    if not reconciled or yearly.empty:
        return yearly
    revised = _by_year_and_age("population.csv.gz", place)
    yearly = yearly.loc[: revised.index[-1]]
    gaps = (revised - yearly).interpolate()
    return (yearly + gaps).clip(lower=0)  # a gap may outweigh a group that was rounded to nothing


def _by_year_and_age(name: str, country: Country) -> pd.DataFrame:
    """A country's rows of a file, with the sexes added together."""
    file = _read_file(name)
    rows = pd.DataFrame(csv.reader(file.lines.get(country.code, [])), columns=file.header)
    by_age = rows.filter(regex=r"^\d+$").astype(float).rename(columns=int)
    return by_age.groupby(rows["year"].astype(int)).sum().rename_axis(columns="age")


def template() -> str:
    """An empty table for one's own data.

    Returns
    -------
    CSV text, with a row for each year, sex and age group.
    """
    return (BUNDLE / "data/template.csv").read_text(encoding="utf-8")


def printed_table(name: str) -> pd.DataFrame:
    """A table printed in one of the source texts.

    Parameters
    ----------
    name
        "bulgaria_life_tables_1996_1998", "sweden_fertility_1995_2000",
        "sweden_entropy_printed_2000" or "thesis_results".

    Returns
    -------
    The numbers as printed. data/README.md says what each table holds.
    """
    files = {path.stem: path for path in sorted((BUNDLE / "data/printed").glob("*.csv"))}
    if name not in files:
        raise InputError(f"There is no printed table {name!r}. Choose from {', '.join(files)}.")
    return pd.read_csv(files[name])
