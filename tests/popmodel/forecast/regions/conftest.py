import pandas as pd
import pytest
from places import make_place

from popmodel.forecast import fit_regions, load_regions, simulate_regions


@pytest.fixture(scope="session")
def made_up():
    kinds = {"City": (300_000, "inflow"), "Coast": (100_000, "retirement"), "Hamlet": (200,)}
    return {
        name: make_place(*kind, seed=k, name=name, years=12, first_year=2008)
        for k, (name, kind) in enumerate(kinds.items())
    }


@pytest.fixture(scope="session")
def table(made_up):
    return pd.concat([place.table() for place in made_up.values()])


@pytest.fixture(scope="session")
def regions(table):
    return load_regions("Shire", table)


@pytest.fixture(scope="session")
def fitted(regions):
    return fit_regions(regions)


@pytest.fixture(scope="session")
def together(fitted):
    return simulate_regions(fitted, horizon=8, paths=300, pyramid_years=[2020, 2021, 2028])
