"""Databases leave out the rows in which nothing happened. Those are put back, as zeros."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

import numpy as np
import scipy
from numpy.typing import NDArray

from poptables.table import (
    ALL_AGES,
    FERTILE,
    OPEN,
    UNKNOWN_AGE,
    Ages,
    ByAge,
    Cells,
    Table,
    with_method,
)

EVENTS = ("deaths", "births", "immigrants", "emigrants")

_ODDS = 50  # against a row's being empty by chance, at which it is rather taken to be lost
_NEAR_AGES = 3
_NEAR_YEARS = 6
_FEW = 3
_OLDEST = 110
_FIRST_AGES = 10
# By Gompertz's law, at least: the deaths below an age, over those in the next ten.
_BELOW_THEM = 0.5
# The events beyond the last age that has any, for each event at one of the ages before.
_TAIL_OF_DEATHS = 1.0
_TAIL = 0.3

Array = NDArray[Any]
Key = tuple[int, str]
Zeros = dict[Key, list[Ages]]


def with_zeros(table: Table) -> tuple[Table, Cells]:
    """A table's cells, with the rows of zero that its database left out."""
    if table.merge:  # a row that one member lacks is not absent from their sum
        return table, table.merge(lambda member: with_zeros(member)[1])
    cells = table.read()
    # Only the user's and the offices' tables omit zeros. What Eurostat leaves out is unknown.
    may_omit = (table.strict or table.understood) and table.quantity in EVENTS
    zeros = _absent_zeros(cells, table.quantity) if may_omit else {}
    if not zeros:
        return table, cells
    cells = cells.copy()
    for key, groups in zeros.items():
        cells[key] = dict.fromkeys(groups, 0.0) | cells.get(key, {})
    count = sum(map(len, zeros.values()))
    rows = "1 absent row is" if count == 1 else f"{count:,} absent rows are"
    cells.notes.append(
        f"{table.origin.file}: {rows} taken to mean no {table.quantity}, since so few are "
        "expected at those ages."
    )
    return replace(table, origin=with_method(table.origin, "absent rows are zeros")), cells


def _absent_zeros(cells: Cells, quantity: str) -> Zeros:
    """The absent age groups, by year and sex, in which so little is expected that none is likely.

    Where m events are expected, the chance of none is exp(-m). The expectation comes from the ages
    on either side, and from the same ages in the nearest years. A table with many gaps, or many
    small counts and no zero, shows that it omits zeros. It has also had many chances of an unlikely
    one, so it is allowed a larger m.
    """
    rows = {key: _without_totals(by_age) for key, by_age in cells.items()}
    rows = {key: by_age for key, by_age in rows.items() if by_age}
    layouts = {tuple(by_age) for by_age in rows.values()}  # most rows have the same ages
    groups = set().union(*layouts)
    if not groups:
        return {}
    span = FERTILE if quantity == "births" else ALL_AGES
    span = Ages(min(span.start, min(groups).start), max(span.stop, *(g.stop for g in groups)))
    empty = _empty_rows(rows)
    if not empty and not any(_gaps(layout, span) for layout in layouts):
        return {}

    blank = defaultdict(set)
    for year, sex, age in cells.blanks:
        blank[year, sex].add(age)
    rows |= {key: {} for key in empty if key not in blank}
    gaps = {key: _gaps(by_age, span) for key, by_age in rows.items()}
    if not any(gaps.values()):
        return {}
    values = np.array([value for by_age in rows.values() for value in by_age.values()])
    nearly_empty = (values <= _FEW).sum() if values.all() else 0
    most = np.log(_ODDS * (sum(map(len, gaps.values())) + nearly_empty))
    counts = {key: _by_single_age(by_age) for key, by_age in rows.items()}

    # Ages that no year has are judged by the whole table's counts, which say the most.
    pooled = np.sum(list(counts.values()), axis=0)
    never_given = _gaps(groups, span)
    lost = [gap for gap in never_given if _beside(gap, pooled, span, quantity) > most]
    first = min(groups).start
    younger = _BELOW_THEM * pooled[first : first + _FIRST_AGES].sum()
    if quantity == "deaths" and first and younger > most:
        span = Ages(first, OPEN)  # a table of adults, and not a place where no child died

    stops = {ages.start: ages.stop for ages in sorted(groups, reverse=True)}  # the finest
    zeros: Zeros = defaultdict(list)
    for key, by_age in rows.items():
        usual = _in_nearest_years(key, counts)
        for gap in _gaps(by_age, span):
            expected = max(_beside(gap, counts[key], span, quantity), usual[slice(*gap)].sum())
            if expected <= most and not any(_overlap(gap, other) for other in lost):
                zeros[key] += [ages for ages in _groups(gap, stops) if ages.start not in blank[key]]
    return {key: added for key, added in zeros.items() if added}


def _without_totals(by_age: ByAge) -> ByAge:
    if ALL_AGES not in by_age and UNKNOWN_AGE not in by_age:
        return by_age
    return {ages: value for ages, value in by_age.items() if ages not in (ALL_AGES, UNKNOWN_AGE)}


def _empty_rows(rows: dict[Key, ByAge]) -> list[Key]:
    """Years in which one sex has no row at all, if the place is so small that they are likely."""
    years = {year for year, _ in rows}
    every_year = range(min(years), max(years) + 1)
    if not any(year + 1 in years for year in years):  # the table is not meant to be yearly
        every_year = range(0)
    expected_years = years.union(every_year)
    empty: list[Key] = []
    unlikely_years = set()
    for sex in {sex for _, sex in rows}:
        absent = [year for year in expected_years if (year, sex) not in rows]
        if not absent:
            continue
        totals = np.array([sum(by_age.values()) for (_, s), by_age in rows.items() if s == sex])
        mean = totals[totals > 1].sum() / len(totals)  # of a Poisson count whose zeros are unseen
        # The binomial tail: the chance of so many empty years or more.
        if scipy.special.bdtrc(len(absent) - 1, len(expected_years), np.exp(-mean)) > 1 / _ODDS:
            empty += [(year, sex) for year in absent]
        else:
            unlikely_years.update(absent)
    return [(year, sex) for year, sex in empty if year not in unlikely_years]


def _gaps(given: Iterable[Ages], span: Ages) -> list[Ages]:
    """The runs of ages within the span that no group covers."""
    gaps = []
    reached = span.start
    for ages in sorted(given):
        if ages.start > reached:
            gaps.append(Ages(reached, ages.start))
        reached = max(reached, ages.stop)
    return [*gaps, Ages(reached, span.stop)] if reached < span.stop else gaps


def _overlap(one: Ages, other: Ages) -> bool:
    return one.start < other.stop and other.start < one.stop


def _by_single_age(by_age: ByAge) -> Array:
    """Each group's events spread evenly. An open group's stay at its first age."""
    counts = np.zeros(_OLDEST + 1)
    for (start, stop), value in by_age.items():
        width = 1 if stop == OPEN else stop - start
        counts[start : start + width] = value / width
    return counts


def _beside(gap: Ages, counts: Array, span: Ages, quantity: str) -> float:
    """The events that the ages on either side lead one to expect in a gap: the lower guess."""
    width = gap.stop - gap.start
    reach = max(width, _NEAR_AGES)
    below = counts[1 : gap.start][-reach:]  # infants are no guide to children
    above = counts[gap.stop :][:reach]
    if span.start < gap.start and gap.stop < span.stop:
        # The chance of none, when the mean is itself known only from these counts, is exp(-this).
        return min(below.sum(), above.sum()) * np.log1p(width / reach)
    tail = _TAIL_OF_DEATHS if quantity == "deaths" else _TAIL
    nearest = above[:_NEAR_AGES] if gap.start == span.start else below[-_NEAR_AGES:]
    return tail * nearest.sum() / _NEAR_AGES


def _in_nearest_years(key: Key, counts: dict[Key, Array]) -> Array:
    """One sex's mean events by age, in a year and those nearest to it."""
    year, sex = key
    same_sex = [other for other in counts if other[1] == sex]
    nearest = sorted(same_sex, key=lambda other: abs(other[0] - year))[: _NEAR_YEARS + 1]
    return np.mean([counts[other] for other in nearest], axis=0)


def _groups(gap: Ages, stops: dict[int, int]) -> list[Ages]:
    """A gap, in the groups that the table has elsewhere, or else in single ages."""
    groups = []
    start = gap.start
    while start < gap.stop:
        beyond_the_table = gap.stop == OPEN and start > max(stops)
        stop = OPEN if beyond_the_table else min(stops.get(start, start + 1), gap.stop)
        groups.append(Ages(start, stop))
        start = stop
    return groups
