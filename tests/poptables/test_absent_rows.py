"""Tables of events from databases that leave out the rows of zero."""

import numpy as np
import pytest
from places import make_place

from popmodel import InputError, load_data


def files(place, **layout):
    """The population, and the deaths and births without their zeros."""
    table = place.table(**layout)
    keys = ["year", "sex", "age"]
    events = [table.loc[table[name] > 0, [*keys, name]] for name in ("deaths", "births")]
    return [table[[*keys, "population"]], *events]


@pytest.mark.slow
@pytest.mark.parametrize("layout", [{}, {"open_age": 85, "grouped": True}])
@pytest.mark.parametrize(("size", "years"), [(100, 12), (3000, 1), (30_000, 6), (300_000, 2)])
def test_the_zeros_come_back(size, years, layout):
    place = make_place(size, years=years, seed=size)
    whole = load_data("Madeup", place.table(**layout))
    dataset = load_data("Madeup", files(place, **layout))
    for quantity, ages in (("deaths", slice(80)), ("fertility_rate", slice(None))):
        found = dataset.years(quantity)
        assert found == list(range(found[0], found[-1] + 1)) and len(found) >= years - 3
        for year in found:
            expected = whole.values(quantity, year)[..., ages]
            assert dataset.values(quantity, year)[..., ages] == pytest.approx(expected, abs=0.03)
    if not layout:
        assert any("absent rows are taken to mean no deaths" in note for note in dataset.notes)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("size", "lost", "named"),
    [
        (1_000_000, "year == 1997 and sex == 'male' and age == '70'", "1997: .* males aged 70"),
        (1_000_000, "age == '100+'", None),
        (30_000, "age in ('70', '71', '72')", "1995: .* females aged (6.|70)"),
        (30_000, "year == 1997 and sex == 'male'", "1997: .* males aged 0"),
    ],
)
def test_a_row_that_cannot_be_zero_is_not(size, lost, named):
    people, deaths, _ = files(make_place(size, years=6))
    data = [people, deaths.query(f"not ({lost})")]
    if named is None:  # the last age is then read as open, and a note says so
        assert load_data("Madeup", data).open_age("deaths", 1997) == 99
        return
    with pytest.raises(InputError, match=f"{named}. Too many are expected"):
        load_data("Madeup", data)


def test_an_empty_cell_is_not_a_zero():
    people, deaths, _ = files(make_place(3000, years=2))
    deaths.loc[deaths.index[1], "deaths"] = np.nan
    with pytest.raises(InputError, match="gap in the deaths of 1995"):
        load_data("Madeup", [people, deaths])


def test_absent_people_are_not_zeros():
    people, _, _ = files(make_place(100, years=1))
    with pytest.raises(InputError, match="gap in the population"):
        load_data("Madeup", people.query("population > 0"))


def test_years_between_surveys_are_not_zeros():
    people, deaths, _ = files(make_place(300, years=21))
    dataset = load_data("Madeup", [people, deaths.query("year % 5 == 0")])
    assert set(dataset.years("deaths")) <= {1995, 2000, 2005, 2010, 2015}
