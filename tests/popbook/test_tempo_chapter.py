"""Chapter 20 reports, in words, a comparison that the bundled data alone cannot repeat."""

import pytest

from popmodel.publish import sweep_chapter

pytestmark = pytest.mark.slow


def test_bulgarias_trough_is_as_the_chapter_says_on_both_sources(reference, tmp_path):
    files = {"data": [str(reference / "annual")]}
    annual = sweep_chapter(20, ["BG"], tmp_path / "annual", files).iloc[0]
    bundled = sweep_chapter(20, ["BG"], tmp_path / "bundled").iloc[0]

    def pace(run):
        return 1 - run["total_fertility"] / run["adjusted"]

    assert annual["trough"] == bundled["trough"] == 1997
    assert pace(annual) == pytest.approx(pace(bundled), abs=0.01)
    assert annual["tempo_share"] == pytest.approx(1 / 5, abs=0.025)
    assert 1 / 4 < bundled["tempo_share"] < 0.3
    assert min(annual["cohort_share"], bundled["cohort_share"]) > 2 / 3
