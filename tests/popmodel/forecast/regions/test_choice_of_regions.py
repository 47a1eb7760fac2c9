from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from popmodel import InputError, load_data
from popmodel.forecast import fit_regions, load_regions

pytestmark = pytest.mark.slow


def with_whole(table, name="Shire", scale=1.0):
    """The table and its sum, added up by pandas."""
    whole = table.groupby(["year", "sex", "age"], sort=False).sum(numeric_only=True, min_count=1)
    return pd.concat([table, (scale * whole).reset_index().assign(country=name)])


def test_the_sum_is_what_a_summed_table_gives_and_is_every_regions_parent(table, regions):
    summed = load_data("Shire", with_whole(table))
    for quantity in ("population", "exposure", "deaths", "fertility_rate"):
        ours, theirs = regions.whole.arrays[quantity], summed.arrays[quantity]
        np.testing.assert_allclose(ours, theirs, rtol=1e-3)
    assert all(part.parent is regions.whole for part in regions.parts.values())
    assert regions.notes[-1] == "Shire is taken to be the sum of the 3 regions."


@pytest.mark.parametrize("typed", ["shire", "Another name"])
def test_a_whole_among_the_places_is_not_a_region(table, typed):
    found = load_regions(typed, with_whole(table))
    assert list(found.parts) == ["City", "Coast", "Hamlet"]
    assert (found.name, found.in_data) == (typed, typed == "shire")


def test_the_rest_of_a_whole_is_added_and_said(table, regions):
    found = load_regions("Shire", with_whole(table), "city, Hamlet")
    assert list(found.parts) == ["City", "Hamlet", "Rest of Shire"]
    assert "one more region" in found.notes[-1]
    for quantity in ("population", "deaths", "fertility_rate"):
        rest, coast = found.parts["Rest of Shire"], regions.parts["Coast"]
        np.testing.assert_allclose(rest.arrays[quantity], coast.arrays[quantity], atol=1e-4)


def test_a_sum_of_some_regions_says_how_little_it_holds_and_borrows_from_the_larger(table):
    found = load_regions("Seaside", with_whole(table), ["Coast", "Hamlet"])
    assert list(found.parts) == ["Coast", "Hamlet"]
    assert found.whole.parent.country.name == "Shire"
    assert "Shire is taken to contain the regions" in found.notes[-1]


def test_a_small_disagreement_is_said_and_a_large_one_refused(table):
    found = load_regions("Shire", with_whole(table, scale=0.99))
    assert len(found.parts) == 3 and "starts from the regions' sum" in found.notes[-1]
    with pytest.raises(InputError, match="contain others"):
        load_regions("Shire", with_whole(table, scale=0.6))


@pytest.mark.parametrize(
    ("name", "wanted", "message"),
    [
        ("Shire", "City,Cost", "no region 'Cost'. Did you mean Coast"),
        ("Shire", "City,city", "named twice"),
        ("Shire", "City", "at least two"),
        ("Shire", " , ", "Name the regions"),
        ("City", "City,Coast", "is the whole"),
        ("Shire", "City,Total", "is the whole"),
        (" ", "all", "needs a name"),
    ],
)
def test_mistakes_are_named(table, name, wanted, message):
    with pytest.raises(InputError, match=message):
        load_regions(name, with_whole(table.query("year > 2017"), "Total"), wanted)


def test_different_open_ages_and_years(made_up):
    city = made_up["City"].table(open_age=85, grouped=True).query("year < 2019")
    coast = made_up["Coast"].table(open_age=95).query("year > 2010")
    found = load_regions("Shire", pd.concat([city, coast]))
    assert found.whole.years("population") == list(range(2011, 2019))
    assert found.whole.open_age("population", 2015) == 85
    counted = sum(made_up[name].population[-3].sum() for name in found.parts)
    model = fit_regions(found)
    assert model.whole.base_year == 2018 and "but not City" in " ".join(model.notes)
    assert model.whole.population.sum() == counted
    with pytest.raises(InputError, match="City have no population for 2020"):
        fit_regions(found, base_year=2020)


def test_places_counted_on_different_days_are_refused(regions):
    july = replace(regions.parts["City"], reference_date="1 July")
    with pytest.raises(InputError, match="different days"):
        load_regions("Shire", regions=[july, regions.parts["Coast"]])
