"""No impossible futures, in a sample of countries. The benchmark's task ``futures`` takes all."""

import numpy as np
import pytest
from futures import far_ahead, impossible

from popmodel import forecast_population

pytestmark = pytest.mark.slow


# With wars or disasters in their past; the largest; a small one; and high and low fertility.
@pytest.mark.parametrize("code", ["KR", "LB", "AM", "PE", "KP", "IN", "SR", "NG", "IT"])
def test_long_lives_do_not_collapse_and_no_mean_leaves_its_interval(code):
    assert impossible(far_ahead(code)).empty


def test_not_one_path_in_a_hundred_takes_koreas_men_back_below_75():
    draws = forecast_population("KR", horizon=50, paths=1000).draws
    assert np.quantile(draws["life_expectancy_male"][:, -1], 0.01) > 75


def test_italys_fertility_in_2070_may_be_as_low_as_koreas_or_as_high_as_frances():
    last = forecast_population("IT", horizon=50, paths=1000).table("total_fertility").loc[2070]
    assert last["lower"] < 1 and last["upper"] > 1.7
