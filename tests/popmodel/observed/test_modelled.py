"""``Origin.modelled`` says whether deaths are a model's estimates. No publisher's name does."""

from dataclasses import replace

import crossed
import pytest
from places import make_place

from popmodel import InputError, load_data
from popmodel.forecast import life_expectancy_interval, load_regions
from popmodel.observed.counts import is_modelled, too_few_deaths
from poptables.table import joint_origin

UN = "United Nations, World Population Prospects 2024"


def village(name="Madeup", **origin):
    dataset = load_data(name, make_place(2000, name=name, years=5).table())
    deaths = replace(dataset.origins["deaths"], **origin)
    return replace(dataset, origins={**dataset.origins, "deaths": deaths})


def test_counts_under_the_uns_name_are_still_counts():
    named = village(publisher=UN)
    assert too_few_deaths(named, [1999])
    interval = life_expectancy_interval(named, 1999, "female")
    assert interval.equals(life_expectancy_interval(village(), 1999, "female"))


def test_estimates_under_any_name_borrow_nothing_and_have_no_sampling_interval():
    estimates = village(publisher="A statistical office", modelled=True)
    assert not too_few_deaths(estimates, [1999])
    with pytest.raises(InputError, match="modelled estimates"):
        life_expectancy_interval(estimates, 1999, "female")


@pytest.mark.parametrize(
    ("credit", "modelled"), [(UN, True), ("Source: Eurostat", False), ("Table 7", False)]
)
def test_a_cross_table_is_modelled_if_it_is_the_uns(tmp_path, credit, modelled):
    rows = [[credit], ["Deaths"], ["Sex", "Age", *crossed.YEARS]]
    for sex in ("Female", "Male"):
        for ages in crossed.GROUPS:
            counts = [crossed.count(year, sex[0], ages) for year in crossed.YEARS]
            rows.append([sex, crossed.named(ages), *counts])
    dataset = load_data("BG", crossed.save(tmp_path / "t.xlsx", rows))
    assert is_modelled(dataset) is modelled


@pytest.mark.slow
@pytest.mark.parametrize("flags", [(True, True), (True, False), (False, True), (False, False)])
def test_a_sum_of_regions_or_of_files_is_modelled_only_if_every_part_is(flags):
    parts = [village(name, modelled=flag) for name, flag in zip("AB", flags, strict=True)]
    expected = flags == (True, True)
    assert is_modelled(load_regions("Both", regions=parts).whole) is expected
    assert joint_origin(part.origins["deaths"] for part in parts).modelled is expected


def test_the_bundled_countries_and_their_sum_are_modelled():
    iberia = load_regions("Iberia", regions="ES,PT")
    assert all(map(is_modelled, [iberia.whole, *iberia.parts.values()]))
