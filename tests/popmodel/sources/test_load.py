"""Every country or dataset that is given comes back, in order."""

import formats
import made_up
import pytest

from popmodel import InputError, load_data
from popmodel.sources import load_countries


def test_a_table_without_a_country_serves_one_place_and_never_two():
    table = formats.long_table().query("year < 2002")
    assert load_data("Narnia", table).country.name == "Narnia"
    with pytest.raises(InputError, match="needs a country column"):
        load_countries(["BG", "ES"], table)
    assert (
        load_countries("BG", table.assign(country="BG"), or_bundled=True)[0].years("deaths")[0]
        == 1950
    )


def test_a_dataset_and_a_name_of_one_country_are_both_kept(bulgaria, made_up_folder):
    named, given = load_countries(["BG", bulgaria], made_up_folder)
    assert named.years("deaths") == list(made_up.YEARS) and given is bulgaria
    given, named = load_countries([bulgaria, "BG"], made_up_folder)
    assert named.years("deaths") == list(made_up.YEARS) and given is bulgaria


def test_two_datasets_of_one_country_are_both_kept(bulgaria):
    coarse = bulgaria.closed_at(80, "population")
    assert load_countries([bulgaria, coarse, bulgaria]) == [bulgaria, coarse]


def test_a_country_named_twice_is_loaded_and_noted_once(caplog):
    table = formats.long_table().assign(remarks="none")
    (dataset,) = load_countries(["BG", "Bulgaria"], table)
    assert caplog.messages == list(dataset.notes) == ["DataFrame: columns not used: 'remarks'."]


def test_a_table_set_aside_for_the_bundled_ones_is_noted():
    (dataset,) = load_countries("BG", formats.long_table(), or_bundled=True)
    assert dataset.years("deaths")[0] == 1950
    assert dataset.notes == ("Not used: DataFrame needs a country column to serve here.",)
