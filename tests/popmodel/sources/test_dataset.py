"""A dataset answers from its arrays as they stand, and so does a cache of it."""

from dataclasses import replace

import made_up
import numpy as np
import pytest
import xarray as xr
from made_up import closed_at, deaths

from popmodel import InputError, load_data
from popmodel.sources import Origin, joint_credit
from popmodel.sources.dataset import cached_by_content


@pytest.fixture
def dataset(made_up_folder):
    """A writable dataset that has already been read from."""
    loaded = load_data("BG", made_up_folder)
    dataset = replace(loaded, arrays=loaded.arrays.copy(deep=True))
    assert dataset.values("deaths", 2003) == pytest.approx(deaths(2003), abs=1e-6)
    return dataset


def test_an_array_that_is_replaced_added_or_removed(dataset):
    dataset.arrays["deaths"] = 2 * dataset.arrays["deaths"]
    assert dataset.values("deaths", 2003) == pytest.approx(2 * deaths(2003), abs=1e-6)
    dataset.arrays["immigrants"] = dataset.arrays["deaths"]
    assert dataset.years("immigrants") == list(made_up.YEARS)
    del dataset.arrays["deaths"]
    assert dataset.years("deaths") == []
    with pytest.raises(InputError, match="have no deaths by age"):
        dataset.values("deaths", 2003)


def test_an_array_that_is_changed_in_place(dataset):
    dataset.arrays["deaths"].loc[2003] = np.nan
    dataset.arrays["population"].loc[2000] = 7
    with pytest.raises(InputError, match=r"no deaths for 2003\. Years with data: 2000-2002, 2004"):
        dataset.values("deaths", 2003)
    assert dataset.years("population")[0] == 2000
    assert dataset.values("population", 2000).sum() == 7 * 2 * 111


def test_years_that_are_relabelled(dataset):
    dataset.arrays["year"] = dataset.arrays["year"] + 100
    assert dataset.values("deaths", 2103) == pytest.approx(deaths(2003), abs=1e-6)


def test_axes_in_another_order_are_refused_and_never_misread(dataset):
    by_age = xr.DataArray(np.ones(111), dims="age")
    dataset.arrays["deaths"] = by_age * dataset.arrays["deaths"]
    with pytest.raises(InputError, match=r"deaths of Bulgaria must be over year.*Transpose"):
        dataset.values("deaths", 2003)


def test_what_a_caller_is_given_is_its_own(dataset):
    dataset.values("deaths", 2003)[:] = 0
    dataset.years("deaths").clear()
    coarse = dataset.closed_at(80, "deaths")
    assert coarse.values("deaths", 2003) == pytest.approx(closed_at(deaths(2003), 80), abs=1e-6)
    coarse.origins.clear()
    assert dataset.values("deaths", 2003) == pytest.approx(deaths(2003), abs=1e-6)
    assert dataset.credit("deaths") == "Human Mortality Database"


def test_the_cache_serves_only_the_same_dataset_with_the_same_contents(dataset):
    calls = []

    @cached_by_content(maxsize=8)
    def total(data, year):
        calls.append(year)
        return data.values("deaths", year).sum()

    truth = deaths(2003).sum()
    assert total(dataset, 2003) == total(dataset, 2003) == pytest.approx(truth)
    assert total(dataset, 2004) == pytest.approx(deaths(2004).sum())
    assert calls == [2003, 2004]
    dataset.arrays["deaths"].values[3, 0, 50] += 1000
    assert total(dataset, 2003) == pytest.approx(truth + 1000)
    dataset.arrays["deaths"] = 2 * dataset.arrays["deaths"]
    assert total(dataset, 2003) == pytest.approx(2 * truth + 2000)
    dataset.arrays["year"] = dataset.arrays["year"] - 1
    assert total(dataset, 2003) == pytest.approx(2 * deaths(2004).sum())


def test_a_cached_result_never_refers_to_another_dataset_or_to_old_origins(dataset):
    @cached_by_content(maxsize=8)
    def credited(data):
        return data, data.credit("deaths")

    twin = replace(dataset)
    assert credited(dataset)[0] is dataset and credited(twin)[0] is twin
    dataset.origins["deaths"] = Origin("Our office", "deaths.csv", "")
    assert credited(dataset)[1] == "Our office"


def test_each_publisher_is_credited_once(dataset, bulgaria):
    assert joint_credit([dataset, bulgaria, dataset]) == (
        "Human Mortality Database; Eurostat; UN World Population Prospects 2024 and 2022 "
        "(reconciled)"
    )
