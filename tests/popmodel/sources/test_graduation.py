import made_up
import numpy as np
import pytest

from popmodel import InputError, load_data
from popmodel.sources import graduate_counts, graduate_rates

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
