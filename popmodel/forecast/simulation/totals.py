"""What is known since the last data by age: totals, set on a forecast's own calendar."""

import csv
import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cache
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from popmodel._types import MAX_AGE, Array
from popmodel.errors import InputError, spans
from popmodel.sources import Country
from poptables.countries import identify
from poptables.files import find_totals
from poptables.folders import BUNDLE
from poptables.formats.totals import COLUMNS, Total, ages_of
from poptables.reading.hints import Source, as_source, exists
from poptables.reading.labels import NEW_YEAR
from poptables.table import OWN_TABLE

BUNDLED = "bundled"
_BUNDLED_FILE = BUNDLE / "data/totals.csv"
_BUNDLED_CREDIT = "the National Statistical Institute of Bulgaria"
TOLERANCE = 0.001  # within which two totals agree
_LONGEST_SPAN = 60  # years after the base date
_ORDER = ("population", "births", "deaths")  # of trust, where some totals imply another


@dataclass(frozen=True)
class Totals:
    """The ``cells`` of one file, for one place or several. It has a ``name`` in messages."""

    name: str
    credit: str
    cells: tuple[Total, ...]
    notes: tuple[str, ...] = ()

    def of(self, place: Country, unnamed_too: bool = True) -> "Totals":
        """One place's totals, which may be none. Rows without a country are the whole's."""
        written = {each.country for each in self.cells}
        own = {name for name in written if _names(name, place) or (unnamed_too and not name)}
        return replace(self, cells=tuple(each for each in self.cells if each.country in own))

    def require(self, places: Sequence[Country]) -> None:
        """Refuse totals that are all of other places."""
        if not any(self.of(place).cells for place in places):
            held = sorted({each.country for each in self.cells})
            listed = ", ".join(held[:12]) + ", and more" * (len(held) > 12)
            raise InputError(f"{self.name} has no totals for {places[0].name}, but for {listed}.")

    def rows(self) -> list[dict[str, Any]]:
        """As a record keeps them, and as ``totals=`` takes them again."""
        rows: dict[tuple[Any, ...], dict[str, Any]] = {}
        for each in sorted(self.cells, key=lambda each: (each.country, each.year)):
            day = None if each.day == NEW_YEAR else each.day
            row = rows.setdefault((each.country, each.year, day), {})
            row |= {"country": each.country} if each.country else {}
            row |= {"year": each.year, each.column: each.value}
            row |= {"date": str(day)} if day else {}
            row |= {"break": "yes"} if each.is_break else {}
        return list(rows.values())


TotalsLike: TypeAlias = (
    str | os.PathLike[str] | pd.DataFrame | Mapping[str, Any] | list[dict[str, Any]] | Totals | None
)


def _names(written: str, place: Country) -> bool:
    own = {place.code.casefold(), place.name.casefold(), place.local_code.casefold()} - {""}
    return written.casefold() in own or (bool(written) and identify(written) == place)


def read_totals(given: TotalsLike) -> Totals | None:
    """From a file or a download's folder, with any hints; a table; rows; or ``bundled``."""
    if given is None or isinstance(given, Totals):
        return given
    if isinstance(given, str) and given == BUNDLED and not exists(BUNDLED):
        return _bundled()
    if isinstance(given, list | tuple):
        if not given or not all(isinstance(row, Mapping) for row in given):
            raise InputError("totals is one file or table, or a list of rows as dictionaries.")
        given = pd.DataFrame(given)
    source = as_source(given)
    cells, notes = find_totals(source)
    credit = OWN_TABLE if isinstance(source.data, pd.DataFrame) else source.data.name
    return Totals(str(Source(source.data)), credit, tuple(cells), tuple(notes))


@cache
def _bundled() -> Totals:
    cells, _ = find_totals(Source(_BUNDLED_FILE))
    renamed = (each._replace(where=f"The bundled totals for {each.year}") for each in cells)
    return Totals("The bundle", _BUNDLED_CREDIT, tuple(renamed))


def has_bundled_totals(place: Country) -> bool:
    """Whether ``totals="bundled"`` knows anything of a place."""
    # Every stale forecast asks, and the full reader takes a twentieth of a second to start.
    lines = _BUNDLED_FILE.read_text(encoding="utf-8").splitlines()
    return any(_names(row["country"], place) for row in csv.DictReader(lines))


def moment(total: Total) -> float:
    """When people were counted, or when a year of events or rates ended, in years."""
    if total.day is None:
        return total.year + 1
    days = (date(2000, *total.day) - date(2000, 1, 1)).days / 366
    nearest_half = round(2 * days) / 2
    return total.year + (nearest_half if abs(days - nearest_half) < 0.01 else days)


class Known(NamedTuple):
    """A total, in the calendar ``year`` that is so many after the base year.

    People were counted when a ``fraction`` of that year, or of what was left of it, had passed.
    """

    total: Total
    year: int
    fraction: float = 0


@dataclass(frozen=True, eq=False)
class Window:
    """The calendar years from the base date to the last total, and what is ``known`` in them.

    ``bands`` are masks of the ages, cut wherever a known group begins or ends. ``breaks`` give,
    for each year that starts on a new basis, the forecast's step in which the correction shows.
    """

    known: tuple[Known, ...]
    years: int
    mid_year: bool
    bands: Array
    breaks: Mapping[int, int]
    notes: tuple[str, ...]

    @property
    def steps(self) -> int:
        """How many of the forecast's steps it covers. From July, a step needs two years."""
        return self.years - self.mid_year

    @property
    def end(self) -> float:
        return max(moment(each.total) for each in self.known)

    def bands_of(self, column: str) -> Array:
        """Which bands make up a column of people."""
        return np.asarray(self.bands[:, slice(*ages_of(column) or ())].any(axis=1))

    def has(self, year: int, *columns: str) -> bool:
        return any(each.year == year and each.total.column in columns for each in self.known)

    def hides_migration(self, year: int) -> bool:
        """Whether no total can tell a year's migration from a correction at the next count."""
        later = [x for x in self.known if x.total.day and x.year + x.fraction > year]
        next_count = min(later, key=lambda count: count.year + count.fraction, default=None)
        if next_count is None or self.has(year, "net_migration"):
            return False
        return next_count.year > year and next_count.year in self.breaks

    def bears_on(self, step: int, column: str) -> bool:
        """Whether a total says anything of one of the forecast's steps."""
        if column == "correction":
            return step in self.breaks.values()
        if column != "population":
            return self.has(step, column) or self.has(step + self.mid_year, column)
        counts = [each.year + each.fraction for each in self.known if each.total.day]
        counted = any(abs(time - step - 1 - self.mid_year / 2) < 1 for time in counts)
        return counted or self.bears_on(step, "net_migration")


def place_totals(totals: Totals, base_year: int, mid_year: bool, people: Array) -> Window:
    """Set one place's totals against its base date. Those before it only show their basis."""
    base_date = base_year + mid_year / 2
    later = [
        each for each in totals.cells if moment(each) - (each.day is None) >= base_date + _tie(each)
    ]
    notes = list(totals.notes)
    known = [_placed(each, base_year, base_date) for each in sorted(later, key=_trust)]
    at_base = _at_base_date(totals.cells, base_date)
    counted = next((each for each in at_base if each.column == "population"), None)
    if counted and abs(counted.value - people.sum()) > max(TOLERANCE * people.sum(), 1):
        known = [Known(each._replace(is_break=True), 0) for each in at_base] + known
        notes.append(
            f"On the base date the totals give {counted.value:,.0f} people, and the data by age "
            f"{people.sum():,.0f}. The gap is taken as a correction, and not as migration."
        )
    earlier = {each.year for each in totals.cells if not each.day and each not in later}
    if not known:
        notes.append(f"{totals.name} has no totals after the base date, so none is used.")
    elif earlier:
        notes.append(f"The totals for {spans(earlier)} are not used: they precede the base date.")
    breaks = {
        each.year: max(int(moment(each.total) - base_date) - 1, 0)
        for each in known
        if each.total.is_break
    }
    # A count on 1 January is that of the start of its year, so it needs no more of that year.
    years = max((each.year + 1 - _is_new_year(each) for each in known), default=0)
    years = max(years + mid_year, 1 + mid_year)
    return Window(tuple(known), years, mid_year, _bands(known), breaks, tuple(notes))


def _tie(total: Total) -> float:
    """A year's events may start on the base date, but a count must come after it."""
    return 1e-6 if total.day else 0


def _is_new_year(known: Known) -> bool:
    return known.total.day is not None and known.fraction == 0


def _trust(total: Total) -> tuple[int, float]:
    order = [*_ORDER, *(column for column in COLUMNS if column not in (*_ORDER, "net_migration"))]
    rank = order.index(total.column) if total.column in order else len(order)
    return rank + (total.column == "net_migration"), moment(total)


def _placed(total: Total, base_year: int, base_date: float) -> Known:
    time = moment(total)
    if time - base_date > _LONGEST_SPAN:
        raise InputError(
            f"{total.where}: {total.year} is too long after the base year, {base_year}."
        )
    if total.day is None:
        return Known(total, total.year - base_year)
    start = max(int(time), base_date)
    return Known(total, int(time) - base_year, (time - start) / (int(time) + 1 - start))


def _at_base_date(cells: Iterable[Total], base_date: float) -> list[Total]:
    """Each column of people on the base date, if it was counted then or within a year around."""
    counts = sorted((each for each in cells if each.day), key=moment)
    found = []
    for column in dict.fromkeys(each.column for each in sorted(counts, key=_trust)):
        own = [each for each in counts if each.column == column]
        before = [each for each in own if moment(each) <= base_date][-1:]
        after = [each for each in own if moment(each) > base_date][:1]
        if before and moment(before[0]) == base_date:
            found.append(before[0]._replace(is_break=False))
        elif before and after and not after[0].is_break:
            times, values = zip(*((moment(x), x.value) for x in before + after), strict=True)
            if times[1] - times[0] <= 1:
                value = float(np.interp(base_date, times, values))
                found.append(before[0]._replace(value=value, is_break=False))
    return found


def _bands(known: Iterable[Known]) -> Array:
    edges = {0, MAX_AGE + 1}
    for each in known:
        edges |= {min(edge, MAX_AGE + 1) for edge in ages_of(each.total.column) or ()}
    band = np.searchsorted(sorted(edges), np.arange(MAX_AGE + 1), side="right") - 1
    return band == np.arange(len(edges) - 1)[:, None]
