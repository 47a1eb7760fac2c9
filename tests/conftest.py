import os
from pathlib import Path

import made_up
import matplotlib
import numpy as np
import pandas as pd
import pytest

import popmodel
from popmodel.rates import Triangles

matplotlib.use("Agg")


@pytest.fixture(autouse=True)
def own_cache(tmp_path_factory, monkeypatch):
    monkeypatch.setenv("POPMODEL_CACHE", str(tmp_path_factory.mktemp("cache")))
    # Not an address, so a download that has no server of its own is refused.
    for service in ("EUROSTAT", "UN"):
        monkeypatch.setenv(f"POPMODEL_{service}_URL", "none")


@pytest.fixture(scope="session")
def reference():
    """Real files from the publishers, which the project may not hold."""
    folder = os.environ.get("POPMODEL_REFERENCE_DATA")
    if not folder:
        pytest.skip("POPMODEL_REFERENCE_DATA is not set")
    return Path(folder)


@pytest.fixture(scope="session")
def made_up_folder(tmp_path_factory):
    return made_up.write_country(tmp_path_factory.mktemp("made-up"))


@pytest.fixture(scope="session")
def bulgaria():
    return popmodel.load_data("BG")


@pytest.fixture(scope="session")
def model(bulgaria):
    return popmodel.fit_model(bulgaria, "thesis")


@pytest.fixture(scope="session")
def forecast(model):
    return popmodel.simulate(model, paths=300, seed=1)


@pytest.fixture(scope="session")
def denmark(reference):
    """Women's deaths and exposures by Lexis triangle from 1835, the open group counted as lower."""

    def triangles(name):
        table = pd.read_csv(reference / "lexis" / name, sep=r"\s+", skiprows=2)
        rows = np.pad(table["Female"].to_numpy().reshape(-1, 221), ((0, 0), (0, 1)))
        return Triangles(rows[:, 0::2], rows[:, 1::2])

    return triangles("dnk_deaths_lexis.txt"), triangles("DNKExposures_lexis.txt")


@pytest.fixture
def load(tmp_path):
    """Load from a folder of these contents, saved as file0, file1 and so on."""

    def load(*contents, country="BG"):
        for number, content in enumerate(contents):
            data = content.encode() if isinstance(content, str) else content
            (tmp_path / f"file{number}").write_bytes(data)
        return popmodel.load_data(country, tmp_path)

    return load


@pytest.fixture
def contents():
    """Every file below a folder, hidden ones too, with its bytes."""
    return lambda folder: {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@pytest.fixture
def lock(monkeypatch):
    """Make a file refuse to be replaced or moved, as one that is open in Excel does."""
    replace = Path.replace

    def locked(name, error=PermissionError):
        def refusing(source, target):
            if name in (source.name, Path(target).name):
                raise error(13, "Access is denied", os.fspath(source))
            return replace(source, target)

        monkeypatch.setattr(Path, "replace", refusing)

    return locked
