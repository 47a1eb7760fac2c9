"""Linear algebra keeps to one thread, whatever the way in, and the user's setting comes back."""

import threading

import numpy as np
import pytest
import scipy.linalg
from places import make_place
from threadpoolctl import ThreadpoolController

import popmodel
from popmodel import forecast as fc
from popmodel._running import one_blas_thread

BLAS = ThreadpoolController().select(user_api="blas")
ENTRY_POINTS = {
    "life table": lambda town: fc.period_life_table(town, 2000, "both"),
    "death rates": lambda town: fc.observed_mortality(town, 2000),
    "interval": lambda town: fc.life_expectancy_interval(town, 2000, "male"),
    "life cycle": fc.life_cycle,
    "growth": fc.malthusian_history,
    "base population": lambda town: fc.base_population(town, 2000),
    "curves": lambda town: fc.mortality_curves(town, [1999, 2000]),
    "projection": popmodel.project,
    "forecast": lambda town: popmodel.forecast_population(town, horizon=1, paths=2),
    "backtest": lambda town: popmodel.backtest(town, base_years=[2000], horizons=[1], paths=2),
    "smoothing": lambda town: popmodel.curves.smooth(np.arange(50), np.sin(np.arange(50))),
}


def threads():
    return {library["num_threads"] for library in BLAS.info()}


@pytest.fixture
def two_threads():
    with BLAS.limit(limits=2):
        if threads() != {2}:
            pytest.skip("this BLAS has no threads to limit")
        yield


@pytest.mark.slow
@pytest.mark.parametrize("name", ENTRY_POINTS)
def test_an_entry_point_solves_on_one_thread(name, two_threads, monkeypatch):
    town = popmodel.load_data("Madeup", make_place(9000, years=7).table())
    seen = set()

    def watched(function):
        return lambda *given, **options: seen.update(threads()) or function(*given, **options)

    for module, solver in [(np.linalg, "solve"), (np.linalg, "inv"), (scipy.linalg, "cho_factor")]:
        monkeypatch.setattr(module, solver, watched(getattr(module, solver)))
    ENTRY_POINTS[name](town)
    assert seen == {1} and threads() == {2}


def test_callers_that_overlap_do_not_leave_the_limit_on(two_threads):
    inside, may_leave = threading.Event(), threading.Event()

    @one_blas_thread()
    def other():
        inside.set()
        may_leave.wait()

    thread = threading.Thread(target=other)
    with one_blas_thread():
        thread.start()
        inside.wait()
    may_leave.set()
    thread.join()
    assert threads() == {2}
