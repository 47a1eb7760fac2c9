from dataclasses import replace

import joblib
import numpy as np
import pandas as pd
import pytest

from popmodel import InputError, backtest, fit_model, forecast_population, load_data, simulate
from popmodel.forecast import Backtest, forecast_countries


@pytest.mark.slow
@pytest.mark.parametrize("model", ["thesis", "calibrated"])
@pytest.mark.parametrize(("bundled", "base_year"), [(True, 2000), (False, 2007)])
def test_later_data_cannot_change_a_forecast(model, bundled, base_year, made_up_folder):
    dataset = load_data("BG", None if bundled else made_up_folder)
    arrays, rng = dataset.arrays.copy(deep=True), np.random.default_rng(0)
    for name, array in arrays.items():
        known = base_year if bundled or name == "population" else base_year - 1
        later = array["year"].values > known
        array.values[later] *= rng.uniform(0.5, 2, array.values[later].shape)
    first, second = (
        simulate(fit_model(each, model, base_year=base_year), paths=20).pyramids[base_year + 15]
        for each in (dataset, replace(dataset, arrays=arrays))
    )
    assert (first == second).all()


def test_a_case_is_the_forecast_of_its_time_beside_the_count(bulgaria):
    result = backtest("BG", base_years=[2000], horizons=[10], paths=50, seed=3)
    row = result.table().iloc[0]
    same = forecast_population("BG", base_year=2000, horizon=10, paths=50, seed=3).table()
    total = {year: bulgaria.values("population", year).sum() for year in (1990, 2000, 2010)}
    assert row[["lower", "median", "upper"]].tolist() == same.iloc[-1, 1:].tolist()
    assert row["actual"] == pytest.approx(total[2010])
    miss = abs((2 * total[2000] - total[1990]) / total[2010] - 1)
    assert result.scores().loc[("straight line", 10), "error"] == pytest.approx(100 * miss)


def test_scores_by_hand():
    cases = pd.DataFrame({"actual": [100, 200], "lower": 90, "median": 110, "upper": [120, 190]})
    result = Backtest("m", 90, cases.assign(model="m", horizon=5, measure="total"), "")
    expected = [2, (10 + 45) / 2, 50, (30 + (100 + 20 * 10) / 2) / 2]
    assert result.scores().iloc[0].tolist() == pytest.approx(expected)


def test_cases_that_cannot_be_run_are_named():
    result = backtest("BG", base_years=[1995, 2010], horizons=[5, 10], paths=5, rivals=False)
    assert len(result.table()) == 1
    assert "cannot start in 1995" in result.notes[0] and "no population in 2015" in result.notes[1]
    with pytest.raises(InputError, match="nothing to test"):
        backtest("BG", base_years=[2020])


@pytest.mark.slow
def test_a_dask_cluster_gives_the_same_numbers():
    distributed = pytest.importorskip("distributed")
    options = {"base_years": [2000, 2010], "horizons": [10], "paths": 40, "rivals": False}
    here = backtest(["BG", "NG"], workers=1, **options)
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None
    )
    with cluster, distributed.Client(cluster) as client, joblib.parallel_config("dask"):
        with distributed.get_task_stream(client) as tasks:
            there = backtest(["BG", "NG"], **options)
        assert tasks.data
        many = forecast_countries(["BG", "NG"], paths=300, horizon=2)
    alone = forecast_population("NG", paths=300, horizon=2)
    assert (many["NGA"].draws["total"] == alone.draws["total"]).all()
    pd.testing.assert_frame_equal(here.cases, there.cases, check_exact=True)
