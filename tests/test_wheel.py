"""The wheel, unpacked far from the checkout, has all that it needs."""

import os
import re
import subprocess
import sys
import venv
import zipfile
from pathlib import Path

import pytest

from popmodel._provenance import fingerprint

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[1]


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wheel")
    build = [sys.executable, "-m", "hatchling", "build", "-t", "wheel", "-d", folder]
    subprocess.run(build, cwd=ROOT, check=True, capture_output=True)
    zipfile.ZipFile(next(folder.glob("*.whl"))).extractall(folder / "site")
    return folder / "site"


def test_it_carries_the_data_and_the_books_sources(unpacked):
    wanted = [
        *ROOT.glob("book/**/*.*"),
        *ROOT.glob("data/*/*"),
        *ROOT.glob("data/*.csv"),
        *ROOT.glob("_*.yml"),
    ]
    names = [path.relative_to(ROOT) for path in wanted if "__pycache__" not in path.parts]
    homes = {name: "poptables" if name.parts[0] == "data" else "popbook" for name in names}
    assert [
        name for name in names if not (unpacked / homes[name] / "_bundled" / name).exists()
    ] == []
    assets = [path for path in ROOT.glob("pop*/**/*.*") if "__pycache__" not in path.parts]
    assert [path for path in assets if not (unpacked / path.relative_to(ROOT)).exists()] == []


def test_it_forecasts_from_its_own_data(unpacked, tmp_path):
    script = (
        "from poptables.folders import BUNDLE; print(BUNDLE);"
        "from popmodel.cli import main; main('forecast BG --paths 5 --csv'.split())"
    )
    environment = os.environ | {"PYTHONPATH": str(unpacked)}
    out = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True
    ).splitlines()
    assert Path(out[0]) == unpacked.resolve() / "poptables/_bundled"
    assert out[2].startswith("2020,6933652")


def test_it_has_the_checkouts_fingerprint_and_finds_the_book(unpacked, tmp_path):
    script = (
        "from popmodel._provenance import fingerprint; print(fingerprint());"
        "from popmodel.publish import *; from popbook.notebooks.run import _find;"
        "print(_find(13).source)"
    )
    environment = os.environ | {"PYTHONPATH": str(unpacked)}
    out = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment, text=True
    ).splitlines()
    assert out[0] == fingerprint()
    assert Path(out[1]).is_relative_to(unpacked.resolve()) and Path(out[1]).is_file()


def test_mypy_knows_the_lazy_names(unpacked, tmp_path):
    lines = {
        "import popmodel": None,
        "result: popmodel.Forecast = popmodel.forecast_population('BG', paths=5)": None,
        "popmodel.plots.fan_chart(result)": None,
        "popmodel.forecast_populaton('BG')": 'maybe "forecast_population"',
        "popmodel.forecast_population('BG', paths='many')": "[call-overload]",
        "popmodel.plots.fan_chart(popmodel.load_data('BG'))": "[arg-type]",
        "popmodel.curves.smoothe": "[attr-defined]",
    }
    (tmp_path / "script.py").write_text("\n".join(lines))
    # mypy takes a folder on PYTHONPATH for installed packages, which need their py.typed. It is
    # kept from the other packages, whose types would take a minute to read.
    bare = tmp_path / "bare"
    venv.create(bare)
    python = bare / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    command = [sys.executable, "-m", "mypy", "--strict", "--python-executable", python, "script.py"]
    environment = os.environ | {"PYTHONPATH": str(unpacked)}
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, text=True)
    errors = dict(re.findall(r"^script.py:(\d+): error: (.*)", done.stdout, re.M))
    expected = {str(number): words for number, words in enumerate(lines.values(), 1) if words}
    assert errors.keys() == expected.keys(), done.stdout + done.stderr
    assert all(words in errors[number] for number, words in expected.items()), done.stdout
