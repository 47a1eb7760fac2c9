"""One sex in one year, from the file's first age: all that a life table needs."""

import numpy as np

from popmodel._types import MAX_AGE, Array
from popmodel.sources.single_ages import (
    Gap,
    Single,
    close_at,
    counts_of_one_sex,
    graduate_rates,
    tile,
)
from poptables.table import ALL_AGES, OPEN, UNKNOWN_AGE, Ages, ByAge


def counts(by_age: ByAge, sex: str, first: int, exposure: Array | None = None) -> Single:
    """People or events by single age."""
    row, graduated = counts_of_one_sex(by_age, sex, first, exposure)
    return Single(close_at(row, min(len(row) - 1, MAX_AGE)), graduated)


def probabilities(by_age: ByAge, sex: str, first: int) -> Single:
    """q(x) by single age, ending in the 1 of an open group. Each group keeps its survival."""
    given = {ages: q for ages, q in by_age.items() if ages not in (ALL_AGES, UNKNOWN_AGE)}
    if not given or max(given.values()) > 1:
        raise Gap("they are not chances between 0 and 1")
    last = max(given)
    if last.stop == OPEN and given[last] < 1:  # some survive it, so the table merely stops there
        width = last.start - max(ages.start for ages in [Ages(0, 0), *given] if ages != last)
        given[Ages(last.start, last.start + max(width, 1))] = given.pop(last)
    certain = [ages.start for ages, q in given.items() if q == 1]
    open_age = min(certain, default=max(given).stop)
    edges, closed = tile(given, first, open_age, sex)

    widths = np.diff(edges)
    graduated = bool((widths > 1).any())
    if graduated:
        mean_hazards = -np.log1p(-closed) / widths
        closed = -np.expm1(-graduate_rates(mean_hazards, edges, np.ones(widths.sum())))
    row = np.concatenate([np.full(first, np.nan), closed])
    return Single(np.append(row[:MAX_AGE], 1), graduated)


def expectancies(by_age: ByAge, sex: str, first: int) -> Single:
    """e(x) at the ages that start a group, and NaN between them."""
    given = {
        ages.start: years
        for ages, years in by_age.items()
        if ages != UNKNOWN_AGE and ages.start <= MAX_AGE
    }
    if not given:
        raise Gap("they have no ages")
    row = np.full(max(given) + 1, np.nan)
    row[list(given)] = list(given.values())
    return Single(row, graduated=False)
