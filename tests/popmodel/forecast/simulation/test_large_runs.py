"""What a simulation does to spare memory when it is large, tried on a small one."""

import numpy as np

from popmodel import fit_model, load_data, simulate
from popmodel.forecast.measures import record
from popmodel.forecast.measures.usual import INDICATORS
from popmodel.forecast.simulation import summaries


def test_a_summary_in_parts_is_numpys_of_the_whole(monkeypatch):
    draws = np.random.default_rng(0).normal(size=(50, 7))
    draws[:10, 2] = np.nan
    before = draws.copy()
    for at_once in (20, 120, 1000):  # the first gives more parts than there are columns
        monkeypatch.setattr(summaries, "_SUMMARISED_AT_ONCE", at_once)
        mean, *quantiles = summaries.summarise(draws, 80).values()
        np.testing.assert_allclose(mean, np.nanmean(before, axis=0))
        np.testing.assert_allclose(quantiles, np.nanquantile(before, [0.1, 0.5, 0.9], axis=0))
    np.testing.assert_array_equal(draws, before)


def test_only_the_indicators_lose_figures(monkeypatch):
    model = fit_model(load_data("BG"))
    full = simulate(model, horizon=2, paths=20)
    monkeypatch.setattr(record, "_MANY_PATH_YEARS", 10)
    spare = simulate(model, horizon=2, paths=20)
    for measure, values in full.draws.items():
        expected = values.astype(np.float32 if measure in INDICATORS else np.float64)
        np.testing.assert_array_equal(spare.draws[measure], expected, strict=True)
        assert set(spare.table(measure).dtypes) == {np.dtype(float)}
