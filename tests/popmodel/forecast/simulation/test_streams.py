"""Each place has its own random numbers, whoever else is forecast."""

import os
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from popmodel import fit_model, forecast_countries, forecast_population, simulate
from popmodel.forecast.simulation.rates import place_key
from popmodel.sources import Country

PATHS = 1000


def with_data(model, **arrays):
    dataset = replace(model.dataset, arrays=model.dataset.arrays.assign(arrays))
    return replace(model, dataset=dataset)


def test_places_and_base_years_share_no_shocks(model, bulgaria):
    renamed = replace(model, dataset=replace(bulgaria, country=Country("Twin", "Twin")))
    namesake = with_data(model, population=1.01 * bulgaria.arrays["population"])
    earlier = fit_model(bulgaria, "thesis", base_year=2010)
    runs = [simulate(each, horizon=2, paths=PATHS) for each in (model, renamed, namesake, earlier)]
    for measure in ("total", "total_fertility", "life_expectancy_male"):
        correlations = np.corrcoef([run.draws[measure][:, -1] for run in runs])
        assert correlations == pytest.approx(np.eye(4), abs=4 / np.sqrt(PATHS))


def test_a_place_is_the_same_alone_or_with_others_on_any_workers():
    options = {"model": "thesis", "paths": 260, "horizon": 1}
    alone = forecast_population("NG", workers=2, **options)
    together = forecast_countries(["BG", "Nigeria"], **options)
    assert (together["NGA"].draws["total"] == alone.draws["total"]).all()


def test_the_streams_outlast_changes_that_leave_the_place_itself(model, bulgaria):
    arrays = bulgaria.arrays
    same_places = [
        model.resized(500),
        replace(model, dataset=bulgaria.closed_at(85, "population")),
        replace(model, dataset=replace(bulgaria, country=Country("bgr", "Another spelling"))),
        with_data(model, population=arrays["population"].round()),
        with_data(model, deaths=2 * arrays["deaths"]),
    ]
    assert {place_key(each) for each in same_places} == {place_key(model)}


@pytest.mark.slow
def test_another_process_has_the_same_streams(model):
    code = (
        "import types, popmodel.forecast.simulation.rates as s, popmodel as p;"
        "print(s.place_key(types.SimpleNamespace(dataset=p.load_data('BG'), base_year=2020)))"
    )
    environment = os.environ | {"PYTHONHASHSEED": "1"}
    key = subprocess.check_output([sys.executable, "-c", code], env=environment)
    assert int(key) == place_key(model)
