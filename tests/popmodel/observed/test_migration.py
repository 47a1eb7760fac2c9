from dataclasses import replace

import pytest
from places import make_place

from popmodel import forecast_population, load_data
from popmodel.forecast import migration_history


def test_a_flagged_census_is_not_migration():
    table = make_place(500_000, years=12).table()
    table.loc[table["year"] >= 2006, ["population", "deaths", "births"]] *= 0.92
    unflagged = load_data("Madeup", table)
    flagged = replace(unflagged, breaks={"population": (2006,)})
    assert migration_history(unflagged).periods[2005, 2006].rate < -0.06

    history = migration_history(flagged)
    assert len(history.periods) == 11 and "break in the population in 2006" in history.notes[0]
    assert history.to_frame()["rate"].abs().max() < 0.001
    total = forecast_population(flagged, paths=200, horizon=5).table()["median"]
    assert total.iloc[-1] == pytest.approx(total.iloc[0], rel=0.01)
