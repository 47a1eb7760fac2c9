"""A run can be named, and made again."""

import os
import pickle
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from places import make_place

import popmodel
from popmodel._provenance import provenance
from popmodel.forecast import Calibration, expected_population
from popmodel.publish import build_record

ROOT = Path(popmodel.__file__).parents[1]
USUAL = Calibration()


def test_the_version_is_that_of_the_citation():
    assert f"version: {popmodel.__version__}" in (ROOT / "CITATION.cff").read_text("utf-8")


def test_a_saved_forecast_and_a_build_name_their_software(forecast, tmp_path):
    record = popmodel.read_forecast(popmodel.save_forecast(forecast, tmp_path)).record
    assert record["software"] == provenance() and len(record["software"]["fingerprint"]) == 64
    packages, _ = build_record(forecast.model.dataset)
    assert record["software"]["fingerprint"] in packages["Version"].tolist()


@pytest.mark.skipif(not shutil.which("git"), reason="git is not installed")
def test_a_checkout_names_its_commit_and_any_change_since(tmp_path):
    for folder in ("popmodel", "poptables", "data"):
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pyc*"))

    def there():
        script = "from popmodel._provenance import provenance; print(*provenance().values())"
        line = [sys.executable, "-B", "-c", script]
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.check_output(line, cwd=tmp_path, env=environment, text=True).split()[1:]

    def git(*words):
        line = ["git", "-c", "user.name=a", "-c", "user.email=a@example.org", *words]
        return subprocess.check_output(line, cwd=tmp_path, text=True).strip()

    ours = provenance()["fingerprint"]
    assert there() == [ours, "None"]
    git("init", "-q"), git("add", "."), git("commit", "-qm", "A copy", "--no-gpg-sign")
    assert there() == [ours, git("rev-parse", "HEAD")]
    with (tmp_path / "data/priors.csv").open("a") as file:
        file.write("\n")
    fingerprint, commit = there()
    assert fingerprint != ours and commit == git("rev-parse", "HEAD") + "-dirty"


@pytest.mark.slow
def test_a_regions_parameters_make_it_again_with_its_neighbours():
    towns = [make_place(9000, seed=k, name=name, years=6).table() for k, name in enumerate("AB")]
    whole = towns[0].assign(country="Shire")
    whole[["population", "deaths", "births"]] *= 4
    table = pd.concat([*towns, whole])
    first = popmodel.forecast_regions("Shire", table, "A", horizon=2, paths=9)
    assert list(first.regions) == ["A", "Rest of Shire"]
    used = first.regions["A"].parameters()
    options = {name: used[name] for name in ("model", "base_year", "horizon", "paths", "seed")}
    again = popmodel.forecast_regions(used["whole"], table, used["regions"], **options)
    assert again.regions[used["region"]].table().equals(first.regions["A"].table())
    assert "whole" not in popmodel.forecast_population("A", table, **options).parameters()


def with_field(series, name, value):
    return replace(USUAL, **{series: replace(getattr(USUAL, series), **{name: value})})


@pytest.mark.slow
@pytest.mark.parametrize(
    "given",
    [
        lambda nudge: with_field("migration", "mean", 0.001 + nudge),
        lambda nudge: with_field("fertility", "mean", -1.7 + nudge),
        lambda nudge: with_field("mortality", "drift", -0.02 + nudge),
        lambda nudge: with_field("fertility", "parts", ((1, 0.8 + nudge),)),
        lambda nudge: Calibration(pattern_fading=0.8 + nudge),
    ],
)
def test_a_setting_counts_even_when_it_equals_its_default(given):
    australia = popmodel.load_data("AU")

    def people(calibration):
        sent = pickle.loads(pickle.dumps(calibration))  # as to another process
        return expected_population(popmodel.fit_model(australia, calibration=sent))[-1]

    assert people(given(0)) == pytest.approx(people(given(1e-12)), rel=1e-6)
    assert people(given(0)) != pytest.approx(people(USUAL), rel=1e-4)
    assert given(0) != USUAL and given(0) == given(0) and given(0).changes()
    assert pickle.loads(pickle.dumps(USUAL)).changes() == {}
