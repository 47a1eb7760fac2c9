"""The tables that ship with the package; data/README.md gives their sources."""

import csv
import gzip
import hashlib
from collections import defaultdict
from dataclasses import dataclass
from functools import cache, lru_cache, partial
from itertools import pairwise

import numpy as np
import pandas as pd

from popmodel._checks import sex_index
from popmodel._types import SEXES
from popmodel.errors import InputError
from poptables.countries import Country, identify
from poptables.folders import BUNDLE
from poptables.table import OPEN, UN_PUBLISHER, Ages, Cells, Origin, Table
from poptables.un_updates import update_notes

_REVISION = 2024
_NEWER = f"{UN_PUBLISHER} {_REVISION}"
_OLDER = f"{UN_PUBLISHER} 2022"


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
    for quantity in ("population", "death_rate"):
        name = f"{quantity}.csv.gz"
        file = _read_file(name)
        origin = Origin(_NEWER, name, file.sha256, modelled=True)
        tables.append(Table(country, quantity, origin, partial(_cells, file, country)))
    names = ("fertility_rate.csv.gz", "crude_rates.csv.gz")
    origin = Origin(
        publisher=f"{_NEWER}; {_OLDER} (reconciled)",
        file=" and ".join(names),
        sha256=" ".join(_read_file(name).sha256 for name in names),
        method="the rates of the 2022 revision, scaled to the crude birth rates of 2024's",
        modelled=True,
    )
    return [*tables, Table(country, "fertility_rate", origin, partial(_fertility, country))]


def _fertility(country: Country) -> Cells:
    """The older revision's rates, scaled to give the newer one's births.

    The factor is known in the tenth years. It moves in a straight line between them, and stays
    as it is after the last. So the ages of mothers and the swings within a decade are kept.
    """
    rates = _cells(_read_file("fertility_rate.csv.gz"), country, unit=1000)
    people = _cells(_read_file("population.csv.gz"), country)
    crude = _read_file("crude_rates.csv.gz")
    factors = {}
    for row in csv.DictReader(crude.lines[country.code], crude.header):
        year = int(row["year"])
        women, men = people[year, "female"], people[year, "male"]
        population = sum(women.values()) + sum(men.values())
        births = population * float(row["births"]) / 1000
        mothers = {ages.start: count for ages, count in women.items()}
        expected = sum(mothers[ages.start] * f for ages, f in rates[year, "female"].items())
        factors[year] = births / expected
    for (year, _), by_age in rates.items():
        factor = float(np.interp(year, list(factors), list(factors.values())))
        for ages in by_age:
            by_age[ages] *= factor
    return rates


def _cells(file: _File, country: Country, unit: int = 1) -> Cells:
    starts = [int(column) for column in file.header if column.isdigit()]
    groups = [Ages(*edges) for edges in pairwise([*starts, OPEN])]
    cells = Cells()
    cells.notes += update_notes(country, _REVISION)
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
    cells = _cells(_read_file("projected_population.csv.gz"), place)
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
    rows = list(csv.DictReader(file.lines.get(country.code, []), file.header))
    ages = [column for column in file.header if column.isdigit()]
    people = np.array([[row[age] for age in ages] for row in rows], float).reshape(-1, len(ages))
    years = pd.Index([int(row["year"]) for row in rows], int, name="year")
    by_age = pd.DataFrame(people, years, pd.Index(list(map(int, ages)), name="age"))
    return by_age.groupby("year").sum()


def template() -> str:
    """An empty table for one's own data.

    Returns
    -------
    CSV text, with a row for each year, sex and age group.
    """
    return (BUNDLE / "data/template.csv").read_text(encoding="utf-8")


def us_death_probabilities(sex: str) -> pd.DataFrame:
    """The United States' period life tables for 1900-2007, by its Social Security Administration.

    They are graduated, and come without counts of deaths or people.

    Parameters
    ----------
    sex
        ``female`` or ``male``.

    Returns
    -------
    The chance of dying within a year, q, with a row for each year and a column for each age from
    0 to 119.

    Examples
    --------
    >>> float(us_death_probabilities("male").loc[1900, 0])
    0.145957
    """
    table = pd.read_csv(BUNDLE / "data/us/death_probability.csv.gz", index_col=["sex", "year"])
    of_sex = table.loc[SEXES[sex_index(sex)]]
    return of_sex.rename(columns=int).rename_axis(columns="age")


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
