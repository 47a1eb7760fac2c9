import made_up
import numpy as np
import pandas as pd
import pytest

from popmodel import InputError, load_data
from popmodel.sources import bundled_countries, graduate_counts, graduate_rates

ABRIDGED = np.array([0, 1, *range(5, 101, 5)])


@pytest.mark.parametrize("seed", range(25))
def test_every_group_keeps_its_total_and_nothing_goes_negative(seed):
    rng = np.random.default_rng(seed)
    edges = np.append(0, rng.integers(1, 8, rng.integers(1, 25)).cumsum())
    values = rng.lognormal(0, 3, len(edges) - 1) * (rng.random(len(edges) - 1) < 0.8)
    counts = graduate_counts(values, edges)
    assert counts.min() >= 0
    assert np.add.reduceat(counts, edges[:-1]) == pytest.approx(values, abs=1e-9 * values.sum())

    exposure = rng.uniform(1, 100, edges[-1])
    rates = graduate_rates(values, edges, exposure)
    assert rates.min() >= 0
    assert np.add.reduceat(rates * exposure, edges[:-1]) == pytest.approx(
        values * np.add.reduceat(exposure, edges[:-1])
    )


def test_a_quadratic_is_recovered_exactly():
    truth = 500 + 3 * np.arange(50) - 0.1 * np.arange(50) ** 2
    assert graduate_counts(truth.reshape(-1, 5).sum(1), range(0, 51, 5)) == pytest.approx(truth)


def test_a_smooth_hazard_is_recovered():
    exposure, deaths = made_up.exposure()[0, :100], made_up.deaths()[0, :100]
    grouped = np.add.reduceat(deaths, ABRIDGED[:-1]) / np.add.reduceat(exposure, ABRIDGED[:-1])
    rates = graduate_rates(grouped, ABRIDGED, exposure)
    assert rates[70:] == pytest.approx((deaths / exposure)[70:], rel=0.01)


@pytest.mark.slow
def test_it_beats_an_even_split_on_a_real_population(reference):
    truth = load_data("BG", reference / "annual").values("exposure", 2010)[0, :100]
    totals = truth.reshape(-1, 5).sum(axis=1)
    error = abs(graduate_counts(totals, range(0, 101, 5)) - truth).mean()
    assert error < 0.7 * abs(np.repeat(totals / 5, 5) - truth).mean()


def test_a_negative_group_is_named():
    with pytest.raises(InputError, match="from age 5"):
        graduate_counts([1, -1], [0, 5, 10])


@pytest.mark.filterwarnings("error")
def test_sparse_deaths_keep_their_groups_without_overflow():
    rng = np.random.default_rng(0)
    edges = np.array([0, 1, *range(5, 86, 5)])
    for _ in range(300):
        exposure = rng.uniform(1, 50, 85)
        at_risk = np.add.reduceat(exposure, edges[:-1])
        deaths = rng.poisson(at_risk * 5e-5 * np.exp(0.09 * edges[:-1]))
        rates = graduate_rates(deaths / at_risk, edges, exposure)
        assert np.add.reduceat(rates * exposure, edges[:-1]) == pytest.approx(deaths)


def grouped_rates(deaths, exposure, edges):
    return np.add.reduceat(deaths, edges[:-1]) / np.add.reduceat(exposure, edges[:-1])


@pytest.mark.slow
def test_rates_fall_through_childhood_wherever_the_uns_groups_do():
    checked = 0
    for country in [*bundled_countries()[::4], load_data("Nigeria").country]:
        arrays = load_data(country.code).arrays.dropna("year", how="all", subset=["deaths"])
        deaths = arrays["deaths"].values[..., :15].reshape(-1, 15)
        exposure = arrays["exposure"].values[..., :15].reshape(-1, 15)
        for died, lived in zip(deaths, exposure, strict=True):
            if (np.diff(grouped_rates(died, lived, ABRIDGED[:5])) < 0).all():
                assert np.diff(died / lived)[:10].max() < 1e-12
                checked += 1
    assert checked > 400


def test_it_beats_an_even_split_on_silers_childhood():
    ages = np.arange(100)
    truth = 0.05 * np.exp(-1.5 * ages) + 0.003 * np.exp(-0.2 * ages) + 1e-4 * np.exp(0.08 * ages)
    exposure = np.exp(-truth.cumsum())
    grouped = grouped_rates(truth * exposure, exposure, ABRIDGED)
    error = np.log(graduate_rates(grouped, ABRIDGED, exposure) / truth)
    even_error = np.log(np.repeat(grouped, np.diff(ABRIDGED)) / truth)
    assert abs(error[:15]).mean() < abs(even_error[:15]).mean() / 3


@pytest.mark.slow
@pytest.mark.parametrize("edges", [ABRIDGED, np.arange(0, 101, 5)], ids=["0, 1-4", "0-4"])
def test_real_childhoods_are_recovered_without_bias(reference, edges):
    errors = []
    for code in ("ESP", "ITA", "NLD"):
        dataset = load_data(code, list((reference / "annual").glob(f"{code}*")))
        for year in range(1910, 2020, 5):
            deaths = dataset.values("deaths", year)[0, :100]
            exposure = dataset.values("exposure", year)[0, :100]
            rates = graduate_rates(grouped_rates(deaths, exposure, edges), edges, exposure)
            errors.append(np.log(rates * exposure / deaths.clip(min=1))[:10])
    assert abs(np.mean(errors, axis=0)).max() < 0.1
    assert abs(np.array(errors))[:, 0].mean() < 0.1


@pytest.mark.parametrize("nobody_very_old", [False, True])
def test_infants_are_split_off_ages_0_to_4_with_a_note(bulgaria, nobody_very_old):
    starts = np.arange(0, 101, 5)
    rows = []
    for index, sex in enumerate(["female", "male"]):
        people = np.add.reduceat(bulgaria.values("exposure", 1990)[index], starts)
        deaths = np.add.reduceat(bulgaria.values("deaths", 1990)[index], starts)
        if nobody_very_old:
            people[-2] = deaths[-2] = 0
        ages = [f"{age}-{age + 4}" for age in starts[:-1]] + ["100+"]
        rows += [(1990, sex, *row) for row in zip(ages, people, deaths, strict=True)]
    table = pd.DataFrame(rows, columns=["year", "sex", "age", "exposure", "deaths"])
    dataset = load_data("Here", table)

    def infant_rates(data):
        return data.values("deaths", 1990)[:, 0] / data.values("exposure", 1990)[:, 0]

    assert infant_rates(dataset) == pytest.approx(infant_rates(bulgaria), rel=0.1)
    assert sum("do not give age 0 apart" in note for note in dataset.notes) == 1
