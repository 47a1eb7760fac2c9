"""Results follow a dataset's arrays as they now stand, and no caller can spoil a cache."""

from dataclasses import replace

import numpy as np
import pytest

from popmodel import fit_model, load_data
from popmodel.forecast import migration_history, observed_mortality
from popmodel.observed.history import known_history
from popmodel.observed.mortality import open_up_old_ages


@pytest.fixture
def dataset(made_up_folder):
    """With an open age of 85, so that the oldest ages must be rebuilt."""
    return load_data("BG", made_up_folder).closed_at(85, "population", "exposure")


def by_assignment(dataset, quantity, factor):
    dataset.arrays[quantity] = factor * dataset.arrays[quantity]


def in_place(dataset, quantity, factor):
    dataset.arrays[quantity].values[:] *= factor


CHANGES = pytest.mark.parametrize("change", [by_assignment, in_place])


@pytest.mark.slow
@CHANGES
@pytest.mark.parametrize("name", ["thesis", "calibrated"])
def test_a_second_fit_sees_the_change(dataset, change, name):
    before = fit_model(dataset, name)
    change(dataset, "population", 2)
    change(dataset, "fertility_rate", 1.5)
    after = fit_model(dataset, name)
    assert after.population.sum() == pytest.approx(2 * before.population.sum(), abs=2)
    total_fertility = before.fertility_rates([2010]).sum()
    assert after.fertility_rates([2010]).sum() == pytest.approx(1.5 * total_fertility, rel=1e-3)


@CHANGES
def test_rebuilt_death_rates_see_the_change(dataset, change):
    before = observed_mortality(dataset, 2005).rates
    change(dataset, "deaths", 1.5)
    after = observed_mortality(dataset, 2005).rates
    assert after[:, :80] == pytest.approx(1.5 * before[:, :80])


@CHANGES
def test_past_migration_sees_the_change(dataset, change):
    before = migration_history(dataset).to_frame()["migrants"]
    change(dataset, "population", 2)
    after = migration_history(dataset).to_frame()["migrants"]
    assert after.values == pytest.approx(2 * before.values)


def test_cached_arrays_are_locked_and_the_users_are_not(dataset):
    history = known_history(dataset, None, None)
    period = migration_history(dataset).periods[2005, 2006]
    cached = [history.population, period.migrants, period.stayers]
    for derived in (history.known, open_up_old_ages(dataset)):
        cached += [array.values for array in derived.arrays.values()]
    assert not any(array.flags.writeable for array in cached)
    assert all(array.values.flags.writeable for array in dataset.arrays.values())


def test_emptying_one_history_leaves_the_next_whole(dataset):
    migration_history(dataset).periods.clear()
    afresh = migration_history(replace(dataset)).to_frame()
    assert len(afresh) == 10
    assert np.array_equal(migration_history(dataset).to_frame(), afresh)
