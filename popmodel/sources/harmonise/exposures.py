"""The years lived, from counts of people at the ends of a year or at censuses."""

from bisect import bisect_right
from collections.abc import Iterable

import numpy as np
import scipy

from popmodel._types import Array
from popmodel.sources.harmonise.single_ages import close_at

LONGEST_GAP = 11  # years between censuses
_SMOOTHED_AGES = 9


def adjacent_means(
    earlier: dict[int, Array], later: dict[int, Array], shift: int
) -> dict[int, Array]:
    """The mean of each year and the next, dated ``shift`` years after the first of the two."""
    means = {}
    for year, first in earlier.items():
        second = later.get(year + 1)
        if second is not None:
            open_age = min(first.shape[-1], second.shape[-1]) - 1
            means[year + shift] = (close_at(first, open_age) + close_at(second, open_age)) / 2
    return means


def between_censuses(
    counts: dict[int, Array], years: Iterable[int], mid_year: bool
) -> dict[int, Array]:
    """The exposure of those of the years that lie between two counts, some years apart."""
    dates = sorted(counts)
    exposure = {}
    for year in years:
        position = bisect_right(dates, year)
        if not 0 < position < len(dates):
            continue
        start, end = dates[position - 1], dates[position]
        if not 1 < end - start <= LONGEST_GAP:
            continue
        open_age = min(counts[start].shape[-1], counts[end].shape[-1]) - 1
        before = close_at(counts[start], open_age)
        after = close_at(counts[end], open_age)
        moments = [year] if mid_year else [year, year + 1]
        people = [_interpolated(before, after, t - start, end - t) for t in moments]
        exposure[year] = np.mean(people, axis=0)
    return exposure


def _interpolated(before: Array, after: Array, since: int, until: int) -> Array:
    """The people ``since`` years after one count and ``until`` years before the next.

    The total and the smooth outline by age change in a straight line. A cohort that stands out
    from the outline, such as a baby boom, carries that with it as it ages.
    """
    share = since / (since + until)
    people = (1 - share) * before + share * after
    first = int(np.isnan(people).sum(axis=-1).max())  # of a table that starts above 0
    closed = slice(first, -1)
    if not since or not until or not people[..., closed].size:
        return people
    from_before, counted_before = _standing_out(before[..., closed], since)
    from_after, counted_after = _standing_out(after[..., closed], -until)
    weights = (1 - share) * counted_before + share * counted_after
    weighted = (1 - share) * from_before + share * from_after
    ratio = np.divide(weighted, weights, np.ones_like(weighted), where=weights > 0)
    by_cohort = _outline(people[..., closed]) * ratio
    total = people[..., closed].sum(axis=-1, keepdims=True)
    people[..., closed] = by_cohort * total / np.maximum(by_cohort.sum(-1, keepdims=True), 1e-9)
    return people


def _outline(people: Array) -> Array:
    return scipy.ndimage.uniform_filter1d(people, _SMOOTHED_AGES, axis=-1, mode="nearest").clip(
        min=0
    )


def _standing_out(people: Array, years_on: int) -> tuple[Array, Array]:
    """By a cohort's age some years on: its size over the outline, and whether it was counted."""
    outline = _outline(people)
    ratio = np.divide(people, outline, np.ones_like(people), where=outline > 0)
    age_at_count = np.arange(people.shape[-1]) - years_on
    counted = (age_at_count >= 0) & (age_at_count < people.shape[-1])
    return ratio.take(age_at_count, axis=-1, mode="clip") * counted, counted
