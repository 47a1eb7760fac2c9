import made_up
import numpy as np
import pandas as pd
import pytest

from popmodel import InputError, life_table, load_data, period_life_table
from popmodel.forecast import base_population


def test_files_give_the_life_table_of_the_true_rates(made_up_folder):
    table = period_life_table(load_data("BG", made_up_folder), 2004, "male")
    assert table.ex == pytest.approx(life_table(made_up.death_rates(2004)[1], "male").ex, abs=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("sex", ["female", "male"])
def test_every_published_life_expectancy_for_france(reference, sex):
    folder = reference / "life-tables"
    dataset = load_data("France", [folder / "FRAMx_1x1.txt", folder / "FRAExposures_1x1.txt"])
    published = pd.read_csv(folder / f"{sex[0]}ltper_1x1.txt", sep=r"\s+", skiprows=2)
    for year, theirs in published.query("Year >= 1950").groupby("Year"):
        ours = period_life_table(dataset, year, sex)
        assert ours.ex == pytest.approx(theirs["ex"].to_numpy(), abs=0.01)


def test_an_age_with_nobody_at_risk_is_named(tmp_path):
    present = made_up.AGES != 12
    for kind, values in (("Deaths", made_up.deaths()), ("Exposure to risk", made_up.exposure())):
        (tmp_path / kind).write_text(made_up.hmd_text(f"Hamlet, {kind}", {2000: values * present}))
    with pytest.raises(InputError, match=r"Hamlet, males, 2000: nobody .* age 12"):
        period_life_table(load_data("Hamlet", tmp_path), 2000, "male")


def test_the_base_population_is_whole_and_spreads_the_open_group(bulgaria):
    counted, base = bulgaria.values("population", 2020), base_population(bulgaria, 2020)
    assert base.shape == (2, 111) and base.dtype == np.int64
    assert base[:, :100] == pytest.approx(counted[:, :100], abs=1)
    assert base[:, 100:].sum(axis=1) == pytest.approx(counted[:, 100], abs=1)
    assert base[0, 100] > base[0, 101] > 0
