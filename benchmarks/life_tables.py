"""The errors of life tables from few deaths or few ages, which the manual quotes.

Usage: python benchmarks/life_tables.py TASK DATA

    small        made-up places, beside the plain abridged table
    threshold    real rates with ever fewer deaths, by the HMD's rules and by borrowing
    parent       thinned states, with and without the rest of their country
    oldest       real data closed at 80, beside the full data
"""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import product
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
from protocols import make_place, places_of

from popmodel import Dataset, InputError, life_table, load_data, period_life_table
from popmodel._types import SEXES, Array
from popmodel.forecast import base_population, life_expectancy_interval
from popmodel.forecast.regions.places import sum_of
from popmodel.observed import counts
from popmodel.sources import Country

YEAR = 2018


def root_mean_square(errors: pd.Series) -> float:
    return float(np.sqrt((errors**2).mean()))


def abridged(table: pd.DataFrame, sex: str) -> Array:
    """e(0) and e(65) from deaths over the mean population, or NaN if that gives no table."""
    of_sex = table[table["sex"] == sex]
    start, end = (of_sex[of_sex["year"] == year] for year in (YEAR, YEAR + 1))
    exposure = (start["population"].to_numpy() + end["population"].to_numpy()) / 2
    rates = start["deaths"].to_numpy() / np.where(exposure > 0, exposure, np.nan)
    ages = np.array([0, 1, *range(5, 86, 5)])
    try:
        return life_table(rates, sex, ages=ages).ex[np.isin(ages, [0, 65])]
    except InputError:
        return np.full(2, np.nan)


def small(_: Path) -> None:
    rows = []
    for size, seed in product([200, 800, 5000, 30_000, 100_000], range(20)):
        place = make_place(size, seed=seed, first_year=YEAR - 24)
        table = place.table(open_age=85, grouped=True)
        dataset = load_data(place.name, table)
        for index, sex in enumerate(SEXES):
            truth = np.array([place.life_expectancy(age)[index] for age in (0, 65)])
            ours = period_life_table(dataset, YEAR, sex).ex[[0, 65]]
            rows.append((size, *(ours - truth), *(abridged(table, sex) - truth)))
    columns = ["people", "e0", "e65", "abridged e0", "abridged e65"]
    by_size = pd.DataFrame(rows, columns=columns).groupby("people")
    failed = by_size["abridged e0"].agg(lambda errors: errors.isna().mean())
    print(by_size.agg(root_mean_square).assign(failed=failed).round(2))


def thinned(dataset: Dataset, share: float, years: int, seed: int) -> Dataset:
    """A share of the people in the years up to ``YEAR``, with Poisson deaths at the real rates."""
    arrays = dataset.arrays.sel(year=slice(YEAR - years + 1, YEAR)).copy(deep=True)
    for quantity in ("population", "exposure", "deaths"):
        arrays[quantity] *= share
    deaths = arrays["deaths"].values
    known = np.isfinite(deaths)
    deaths[known] = np.random.default_rng(seed).poisson(deaths[known])
    return replace(dataset, arrays=arrays, parent=None)


@contextmanager
def borrowing(always: bool) -> Iterator[None]:
    """Whatever the number of deaths."""
    with patch.multiple(counts, ENOUGH_EVENTS=np.inf, _left_to_chance=lambda *_: always):
        yield


def at_birth(dataset: Dataset, sex: str) -> float:
    try:
        return float(period_life_table(dataset, YEAR, sex).ex[0])
    except InputError:
        return np.nan


def threshold(data: Path) -> None:
    rows = []
    sizes = [3, 10, 50, 250, 500, 1000, 2000, 5000]
    for seed, (full, deaths, _) in enumerate(product(places_of("annual", data), sizes, range(5))):
        dataset = thinned(full, deaths / full.values("deaths", YEAR).sum(), 20, seed)
        for sex in SEXES:
            truth = at_birth(full, sex)
            with borrowing(False):
                by_rules = at_birth(dataset, sex)
            with borrowing(True):
                borrowed = at_birth(dataset, sex)
                lower, upper = life_expectancy_interval(dataset, YEAR, sex).loc[0]
            rows.append((deaths, by_rules - truth, borrowed - truth, lower <= truth <= upper))
    by_size = pd.DataFrame(rows, columns=["deaths", "rules", "borrowed", "held"]).groupby("deaths")
    failed = by_size["rules"].agg(lambda errors: errors.isna().mean())
    table = by_size[["rules", "borrowed"]].agg(root_mean_square)
    print(table.assign(failed=failed, held=by_size["held"].mean()).round(2))


def parent(data: Path) -> None:
    states = places_of("states", data)
    rows = []
    for index, state in enumerate(states):
        rest = sum_of(Country("Rest", "Rest"), [each for each in states if each is not state])
        for people, run in product([1000, 10_000], range(10)):
            share = people / state.values("exposure", YEAR).sum()
            alone = thinned(state, share, 5, 10 * index + run)
            for sex in SEXES:
                found = np.array([at_birth(replace(alone, parent=p), sex) for p in (None, rest)])
                rows.append((people, *(found - at_birth(state, sex))))
    table = pd.DataFrame(rows, columns=["people", "alone", "with a parent"])
    print(table.groupby("people").agg(root_mean_square).round(2))


def oldest(data: Path) -> None:
    for hidden in (("population", "exposure"), ("population", "exposure", "deaths")):
        errors = []
        misplaced = []
        for full in places_of("annual", data):
            both = full.closed_at(80, *hidden), full
            for year, sex in product([1990, 2000, 2010, YEAR], SEXES):
                ours, truth = (period_life_table(each, year, sex).ex[[80, 90]] for each in both)
                errors.append(abs(ours - truth))
            ours, truth = (base_population(each, 2015)[:, 80:] for each in both)
            misplaced.append(100 * abs(ours - truth).sum() / 2 / truth.sum())
        for name, values in zip(
            ("e80", "e90", "%"), (*np.transpose(errors), misplaced), strict=True
        ):
            print(hidden[-1], name, f"{np.mean(values):.2f} ({np.max(values):.2f})", sep=" | ")


if __name__ == "__main__":
    logging.getLogger("popmodel").setLevel(logging.ERROR)
    task, folder = sys.argv[1:]
    {"small": small, "threshold": threshold, "parent": parent, "oldest": oldest}[task](Path(folder))
