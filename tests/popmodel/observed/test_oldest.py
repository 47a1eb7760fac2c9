"""Hide the top ages, and get them back."""

import made_up
import numpy as np
import pytest

from popmodel import forecast_population, load_data, period_life_table
from popmodel.forecast import base_population

pytestmark = pytest.mark.slow

COUNTS = ("population", "exposure", "deaths")
YEARS = range(2000, 2014)


def history():
    """A closed population with a baby boom now in its eighties, and its deaths by square."""
    population = made_up.exposure() * (1 + np.exp(-0.5 * ((made_up.AGES - 76) / 3) ** 2))
    rates, people, deaths = made_up.death_rates(), {}, {}
    for year in YEARS:
        people[year] = population
        lost = population * -np.expm1(-(rates + np.roll(rates, -1, axis=1)) / 2)
        lost[:, -1] = population[:, -1]
        deaths[year] = (lost + np.pad(lost[:, :-1], ((0, 0), (1, 0)))) / 2
        population = np.column_stack([population[:, 0], (population - lost)[:, :-1]])
    return people, deaths


def write(folder, people, deaths, open_age):
    folder.mkdir()
    closed = {year: made_up.closed_at(counts, open_age(year)) for year, counts in people.items()}
    (folder / "people.tsv").write_text(made_up.counts_tsv(closed))
    to_100 = {year: made_up.closed_at(counts, 100) for year, counts in deaths.items()}
    (folder / "deaths.tsv").write_text(made_up.counts_tsv(to_100))
    (folder / "births.tsv").write_text(made_up.fertility_tsv(years=YEARS))
    return load_data("BG", folder)


@pytest.mark.parametrize("open_age", [lambda year: 80, lambda year: 80 if year < 2007 else 100])
def test_deaths_reveal_a_baby_boom_inside_the_open_group(tmp_path, open_age):
    people, deaths = history()
    hidden = write(tmp_path / "hidden", people, deaths, open_age)
    full = write(tmp_path / "full", people, deaths, lambda year: 100)
    assert base_population(hidden, 2013)[:, 80:98] == pytest.approx(
        people[2013][:, 80:98], rel=0.05
    )
    assert base_population(hidden, 2013).sum() == pytest.approx(people[2013].sum(), abs=1)
    for year in (2003, 2012):
        ours, truth = (period_life_table(d, year, "male").ex for d in (hidden, full))
        assert ours[[80, 90]] == pytest.approx(truth[[80, 90]], abs=0.08)


def test_later_deaths_do_not_leak_into_a_forecast(tmp_path):
    people, deaths = history()
    changed = {year: counts * (2 if year >= 2011 else 1) for year, counts in deaths.items()}
    one, other = (
        forecast_population(
            write(tmp_path / name, people, d, lambda _: 80), base_year=2011, paths=5
        )
        for name, d in (("one", deaths), ("other", changed))
    )
    assert (one.draws["total"] == other.draws["total"]).all()


def test_the_uns_tables_closed_at_80(bulgaria):
    hidden = bulgaria.closed_at(80, *COUNTS)
    assert hidden.open_age("deaths", 2010) == 80
    assert hidden.values("deaths", 2010).sum() == pytest.approx(
        bulgaria.values("deaths", 2010).sum()
    )
    ours, truth = (period_life_table(d, 2010, "female").ex[80] for d in (hidden, bulgaria))
    assert ours == pytest.approx(truth, abs=0.3)


@pytest.mark.parametrize("country", ["BG", "ES", "FI"])
@pytest.mark.parametrize(
    ("hidden", "years", "misplaced"), [(COUNTS[:2], 0.15, 0.025), (COUNTS, 0.4, 0.05)]
)
def test_real_data_closed_at_80(reference, country, hidden, years, misplaced):
    full = load_data(country, reference / "annual")
    closed = full.closed_at(80, *hidden)
    for year, sex in [(1990, "female"), (2005, "male"), (2018, "female")]:
        ours, truth = (period_life_table(d, year, sex).ex[80] for d in (closed, full))
        assert ours == pytest.approx(truth, abs=years)
    ours, truth = (base_population(d, 2015)[:, 80:] for d in (closed, full))
    assert abs(ours - truth).sum() / 2 < misplaced * truth.sum()
