import numpy as np
import pytest

from popbook.page import comparison
from popbook.page.verdicts import ROUNDING, rounding_allowance, rounding_verdict
from popmodel.publish import published_results
from popmodel.sources import printed_table


@pytest.mark.slow
def test_the_comparison_rebuilds_what_the_sources_print():
    results = published_results(paths=2000).set_index("result")
    assert set(results["source"]) == {"Thesis", "Haralampiev", "Popkov"}
    for result in ("e(0), rural females", "Interval, branching alone (%)"):
        assert results.loc[result, "ours"] == results.loc[result, "theirs"]
    assert set(results.query("source == 'Haralampiev'")["reason"]) == {ROUNDING}
    assert results.loc["Sum of the prior", "reason"].startswith("More than rounding")


@pytest.mark.slow
def test_a_misprint_changes_its_verdict_and_no_other(monkeypatch):
    table = printed_table("bulgaria_life_tables_1996_1998").copy()
    table.loc[0, "ex"] += 0.02
    monkeypatch.setattr(comparison, "printed_table", lambda name: table)
    failed = {row.result: row.reason for row in comparison._life_tables() if row.reason != ROUNDING}
    assert failed == {
        "e(0), urban males": "More than rounding in print.",
        "e(x), all four tables": "More than rounding in print, in 1 of 324.",
    }


def test_the_allowance_for_a_sum():
    """Two whole numbers are out by at most 1. Of 1,200, each has the variance 1/12."""
    assert rounding_allowance(np.sum, [3, 4], unit=1) == 1
    assert rounding_allowance(np.sum, np.ones(1200), unit=1) == pytest.approx(4 * 10)


def test_their_own_rounding_is_allowed_for():
    assert rounding_verdict(5, 5.7, allowance=0.2, unit=1) == ROUNDING
    assert rounding_verdict(5, 5.8, allowance=0.2, unit=1) != ROUNDING
    assert rounding_verdict(5, np.nan, allowance=0.2, unit=1) != ROUNDING
