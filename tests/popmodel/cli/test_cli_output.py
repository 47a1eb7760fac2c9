"""What the command line prints for data that are partial, or not in Latin letters."""

import io
import sys

import pytest
from places import make_place

from popmodel.cli import main


@pytest.fixture
def data(tmp_path):
    make_place(200_000, years=1, name="Видин").table().to_csv(tmp_path / "data.csv", index=False)
    return ["Видин", "--data", str(tmp_path / "data.csv")]


@pytest.mark.parametrize("code_page", ["cp1251", "cp1252"])
def test_redirected_output_is_utf_8(data, code_page, monkeypatch):
    stored = io.BytesIO()
    monkeypatch.setattr(sys, "stdout", io.TextIOWrapper(stored, encoding=code_page))
    assert main(["malthus", *data, "--csv"]) == 0
    assert stored.getvalue().decode("utf-8").splitlines()[1].startswith("Видин,1995,")


def test_a_life_table_of_both_sexes(data, capsys):
    line = ["lifetable", *data, "--year", "1995", "--sex", "both"]
    assert main(line) == 0 and capsys.readouterr().out.startswith("Видин, both sexes, 1995")
    assert main([*line, "--forecast"]) == 2 and "for each sex" in capsys.readouterr().err
