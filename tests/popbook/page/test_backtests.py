"""A kept backtest is served only for the same data, options and software."""

from dataclasses import replace

import pandas as pd
import pytest

from popbook.page import backtests
from popmodel import InputError, backtest, fit_model, load_data
from popmodel.forecast import Calibration
from popmodel.publish import cached_backtest

OPTIONS = {"base_years": [2010], "horizons": [5, 10], "paths": 5}


@pytest.fixture
def runs(tmp_path, monkeypatch):
    monkeypatch.setenv("POPMODEL_CACHE", str(tmp_path))
    made = []

    def counted(*arguments, **options):
        made.append(backtest(*arguments, **options))
        return made[-1]

    monkeypatch.setattr(backtests, "backtest", counted)
    return made


def test_the_second_call_gives_the_first_ones_result_to_the_last_digit(runs):
    cached_backtest([load_data("BG")], **OPTIONS)
    again = cached_backtest([load_data("BG")], **OPTIONS)
    [first] = runs
    pd.testing.assert_frame_equal(again.cases, first.cases, check_exact=True)
    assert first.notes and vars(again) | {"cases": None} == vars(first) | {"cases": None}


@pytest.mark.slow
def test_any_change_runs_it_again(runs, monkeypatch, tmp_path):
    dataset = load_data("BG")
    options = OPTIONS | {"rivals": False}
    cached_backtest([dataset], **options)
    cached_backtest([dataset], **options, seed=1)
    cached_backtest([dataset], **options, calibration=Calibration(pattern_years=10))
    cached_backtest([dataset], **options, calibration=Calibration(pattern_years=30))
    more_deaths = dataset.arrays.assign(deaths=1.01 * dataset.arrays["deaths"])
    cached_backtest([replace(dataset, arrays=more_deaths)], **options)
    monkeypatch.setattr(backtests, "software", lambda **_: "another version")
    cached_backtest([dataset], **options)
    backtests.forget_backtests()
    cached_backtest([dataset], **options)
    for entry in tmp_path.glob("*.json"):
        entry.write_text("{cut sho")
    cached_backtest([dataset], **options)
    assert len(runs) == 8


def test_a_name_is_refused_since_its_files_could_change(runs):
    with pytest.raises(InputError, match="load_countries"):
        cached_backtest(["BG"], **OPTIONS)


def test_a_function_is_never_kept_since_its_code_could_change(runs):
    for _ in range(2):
        cached_backtest([load_data("BG")], model=["thesis", fit_model], rivals=False, **OPTIONS)
    assert len(runs) == 2
