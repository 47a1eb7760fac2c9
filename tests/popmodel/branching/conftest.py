import made_up
import pytest

from popmodel.branching import LifeCycle


@pytest.fixture(scope="session")
def human():
    return LifeCycle.from_rates(made_up.death_rates()[0], 1.6 * made_up.fertility_rates())


@pytest.fixture(scope="session")
def ageless():
    """Its mean is exp(0.02 t)."""
    return LifeCycle(hazard=0.04, birth_rate=0.06)
