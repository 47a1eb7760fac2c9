"""The script that makes faults: it finds its files, and each fault is the one that it names."""

import os
import runpy
import subprocess
import sys
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pytest

from popmodel.forecast import Calibration

ROOT = Path(__file__).resolve().parents[2]


@pytest.fixture(scope="module")
def faults():
    pytest.importorskip("resource")  # which Windows lacks
    return SimpleNamespace(**runpy.run_path(str(ROOT / "benchmarks/faults.py")))


def test_every_pattern_matches_a_file(faults):
    for sources, tests in faults.TESTS_OF.items():
        assert sources == faults.SETTINGS or faults.matches(ROOT, sources)
        assert faults.matches(ROOT / "tests", tests)
    with pytest.raises(SystemExit, match=r"No file matches gone\.py"):
        faults.matches(ROOT, "Makefile gone.py")


def test_every_wrong_prior_is_a_row_of_the_table(faults):
    assert len({fault.source for fault in faults.table_faults(ROOT)}) == len(faults.WRONG_PRIORS)


def test_a_wrong_default_is_still_told_from_a_users_choice(faults, monkeypatch):
    usual = Calibration()
    monkeypatch.setattr(Calibration.__init__, "__defaults__", Calibration.__init__.__defaults__)
    for name in ("fertility", "pattern_fading"):
        monkeypatch.setattr(Calibration, name, getattr(usual, name))
    wrong = replace(usual.fertility, mean=-1.0)
    faults.change_defaults({"fertility": wrong, "pattern_fading": 0.5})

    changed = Calibration()
    assert (changed.fertility.mean, changed.pattern_fading, changed.changes()) == (-1, 0.5, {})
    given = Calibration(fertility=replace(changed.fertility, mean=-1.0), pattern_fading=0.5)
    assert list(given.changes()) == ["fertility", "pattern_fading"]


@pytest.mark.slow
@pytest.mark.slow
def test_compiled_code_is_never_that_of_another_fault_of_the_same_size_and_time(faults, tmp_path):
    path = tmp_path / "loop.py"
    source = "from popmodel._running import compiled\nN = {}\nprint(compiled(lambda x: x + N)(0))"
    environment = {name: value for name, value in os.environ.items() if name != "NUMBA_CACHE_DIR"}

    def result():
        os.utime(path, (1e9, 1e9))
        return int(subprocess.check_output([sys.executable, path], env=environment))

    path.write_text(source.format(1))
    assert result() == 1 and list(tmp_path.glob("__pycache__/loop.*.nbi"))
    with faults.in_place(path, source.format(2)):
        assert result() == 2
    assert result() == 1
