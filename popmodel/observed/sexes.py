"""Counts of one sex, of both together, or from a later age, in the form that fits expect."""

from dataclasses import replace
from itertools import product

import numpy as np

from popmodel._checks import sex_index
from popmodel._types import MAX_AGE, SEXES, Array
from popmodel.observed.counts import deaths_and_exposure, too_few_deaths
from popmodel.observed.mortality import spread_open_group
from popmodel.observed.standards import standards_for
from popmodel.rates import CompletedRates
from popmodel.rates.life_tables import mid_year_survivors
from popmodel.sources import Dataset
from popmodel.sources.assemble import as_arrays
from popmodel.sources.dataset import BOTH, cached_by_content
from popmodel.sources.single_ages import close_at

_NO_WEIGHT = 1e-9  # of a sex that is there only to fill its row

# Both are by sex and age 0 to 110: what each row gets of the deaths, and of the living.
Shares = tuple[Array, Array]


def first_counted_age(dataset: Dataset, year: int, sex: str) -> int | None:
    """The youngest age with both deaths and exposure; None if the year lacks either."""
    first = 0
    for quantity in ("deaths", "exposure"):
        counts = dataset.by_age(quantity, year, sex)
        if counts is None:
            return None
        first = max(first, int(np.isfinite(counts).argmax()))
    return first


def with_both_sexes(dataset: Dataset, year: int, sex: str) -> Dataset:
    """The dataset, if a year has each sex at every age; or else one that stands in for it.

    Below the first age nobody is at risk. A missing sex copies the other, so that the HMD's rules
    see only the one that was given. Where deaths are few the copy has no weight, since the fit
    would take it for evidence; and both together are then parted as the standard would part them.
    """
    if year in dataset.years("deaths") and year in dataset.years("exposure"):
        return dataset
    if all(first_counted_age(dataset, year, each) is not None for each in SEXES):
        return _stand_in(dataset, SEXES, sparse=False)
    copied = _stand_in(dataset, (sex, sex), sparse=False)
    return _stand_in(dataset, (sex, sex), sparse=True) if too_few_deaths(copied, [year]) else copied


@cached_by_content(maxsize=8)
def _stand_in(dataset: Dataset, sexes: tuple[str, str], sparse: bool) -> Dataset:
    """A dataset whose two rows hold these sexes' counts."""
    years = set(dataset._grid("year").tolist())
    years.update(*(each.by_year for each in dataset.partial.values()))
    of_deaths, of_living = _shares(dataset, sexes, sparse)
    shares = {"deaths": of_deaths, "exposure": of_living, "population": of_living}
    by_quantity: dict[str, dict[int, Array]] = {quantity: {} for quantity in shares}
    for quantity, year in product(shares, years):
        rows = [dataset.by_age(quantity, year, sex) for sex in sexes]
        given = [np.nan_to_num(row) for row in rows if row is not None]
        if len(given) < len(rows):
            continue
        for row, sex in zip(given, sexes, strict=True):
            row[: first_counted_age(dataset, year, sex) or 0] = 0
        open_age = min(map(len, given)) - 1
        counts = np.array([close_at(row, open_age) for row in given])
        by_quantity[quantity][year] = counts * shares[quantity][:, : open_age + 1]
    return replace(dataset, arrays=as_arrays(by_quantity), partial={})


def _shares(dataset: Dataset, sexes: tuple[str, str], sparse: bool) -> Shares:
    shares = np.ones((len(SEXES), MAX_AGE + 1))
    if sexes[0] != BOTH:
        if sparse:
            shares[1 - sex_index(sexes[0])] = _NO_WEIGHT
        return shares, shares
    if not sparse:
        return shares / 2, shares / 2
    rates = standards_for(dataset).mortality.rates
    alive = mid_year_survivors(rates)
    dying = alive * rates
    return dying / dying.sum(axis=0), alive / alive.sum(axis=0)


def sex_weights(dataset: Dataset, year: int, sex: str, completed: CompletedRates) -> Array:
    """By sex and age, the weights that make one table's rates from those of the two sexes.

    For both together they are the shares of the years lived, so that the rate is all the deaths
    over all the exposure. Where laws give the rates, they also give the survivors.
    """
    weights = np.zeros_like(completed.rates)
    if sex != BOTH:
        weights[sex_index(sex)] = 1
        return weights
    _, exposure = deaths_and_exposure(dataset, year)
    from_age = completed.from_age
    survivors = np.array([law.life_table(from_age).Lx for law in completed.laws])
    from_birth = np.pad(survivors, ((0, 0), (from_age, 0)))
    lived = spread_open_group(close_at(exposure, from_age), from_birth)
    everyone = lived.sum(axis=0)
    return np.divide(lived, everyone, weights + 1 / len(SEXES), where=everyone > 0)


def weighted_rates(rates: Array, weights: Array) -> Array:
    """One table's rates. A sex without weight at an age needs no rate there."""
    return np.where(weights > 0, weights * rates, 0).sum(axis=0)
