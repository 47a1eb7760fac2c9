import numpy as np
import pytest
from scipy.optimize import curve_fit

from popmodel import InputError
from popmodel.rates import COMPOSITE_7, COMPOSITE_11, GOMPERTZ_MAKEHAM, fit_law
from popmodel.sources import printed_table

AGES = np.arange(100)


@pytest.mark.parametrize(
    ("law", "count"), [(GOMPERTZ_MAKEHAM, 3), (COMPOSITE_7, 7), (COMPOSITE_11, 11)]
)
def test_a_law_recovers_its_own_parameters(law, count):
    truth = law.random_start(0, factor=1.2)
    fit = fit_law(law, AGES, law.formula(AGES, truth))
    assert len(fit.parameters) == count and fit.converged
    assert fit.parameters == pytest.approx(truth, rel=1e-3)


def test_gompertz_makeham_agrees_with_curve_fit_on_a_real_table():
    table = printed_table("bulgaria_life_tables_1996_1998")[30:80]
    ages, rates, deaths = table["age"], table["dx"] / table["Lx"], table["dx"]

    def log_hazard(x, c, level, slope):
        return np.log(c + np.exp(level + slope * (x + 0.5)))

    bounds = ([0, -20, 0], [1, 0, 1])
    theirs = curve_fit(
        log_hazard, ages, np.log(rates), [1e-4, -9, 0.1], deaths**-0.5, bounds=bounds
    )[0]
    ours = fit_law(GOMPERTZ_MAKEHAM, ages, rates, deaths)
    assert np.log(ours.rates(ages)) == pytest.approx(log_hazard(ages, *theirs).to_numpy(), abs=1e-3)


def test_a_zero_rate_needs_a_zero_weight():
    rates = GOMPERTZ_MAKEHAM.formula(AGES, GOMPERTZ_MAKEHAM.typical) * (AGES != 7)
    with pytest.raises(InputError, match="age 7"):
        fit_law(GOMPERTZ_MAKEHAM, AGES, rates)
    assert fit_law(GOMPERTZ_MAKEHAM, AGES, rates, rates).error < 1e-9
