"""What was released only grows. ``releases/`` holds a record of each release."""

import argparse
import json
import sys
from pathlib import Path
from types import ModuleType

import pytest
import release_surface
from release_surface import book_of, breaks, command_line_of, names_of

RECORDS = Path(__file__).parent / "releases"


@pytest.mark.slow
def test_every_release_still_holds():
    records = {path.stem: json.loads(path.read_bytes()) for path in RECORDS.glob("*.json")}
    assert {"2dbc8be", "4d6ef40"} <= records.keys()
    today = json.loads(release_surface.as_json(release_surface.surface()))
    broken = [f"{name}: {b}" for name, record in records.items() for b in breaks(record, today)]
    assert not broken, "\n".join(broken)


def test_every_command_with_csv_has_its_columns_recorded():
    flags = command_line_of(release_surface._parser())["flags"]
    with_csv = {flag.split()[1] for flag in flags if flag.endswith(" --csv")}
    assert with_csv == {*release_surface.CSV_COMMANDS, "run"}  # run's columns are the headlines


def test_a_changed_column_is_a_break(monkeypatch):
    monkeypatch.setattr(release_surface, "CSV_COMMANDS", {"malthus": "BG"})
    before = {"columns": release_surface.csv_columns()}
    monkeypatch.setattr("popmodel.cli.tables.csv_text", lambda table, _: table.to_csv())
    [broken] = breaks(before, {"columns": release_surface.csv_columns()})
    assert broken.startswith("popmodel malthus --csv: columns changed")


# A small project. Each case below makes one edit to it, and says what that breaks, if anything.
CODE = """
from dataclasses import dataclass
__all__ = ["grow", "Result", "Place", "Calibration", "Mistake", "LIMIT"]
LIMIT = 5
def grow(size, rate=1, years=2, *, seed=0, exact=False): ...
class Mistake(ValueError): ...
class _Base:
    def report(self): ...
@dataclass
class Result(_Base):
    total: int
    level: float = 90
    title = "result"
    @property
    def width(self): ...
    def table(self, measure="total"): ...
    @classmethod
    def empty(cls): ...
    def __len__(self): ...
class Place:
    def __init__(self):
        self.code = "BG"
@dataclass
class Calibration:
    fading: float = 0.8

run = top.add_subparsers().add_parser("run")
run.add_argument("chapter", metavar="CHAPTER")
run.add_argument("-p", "--paths", default=100)
run.add_argument("--data", action="append")
run.add_argument("--sex", choices=["female", "male"])
run.add_argument("--csv", action="store_true")
"""
CHAPTER = """
```{code-cell}
:tags: [parameters]
country = "BG"
```
```{code-cell}
headlines(year=1, alpha=2, **last[["lower", "upper"]])
```
"""
CONTENTS = "{root: index, parts: [{chapters: [{file: 01-lexis}, {file: a-code}]}]}"

BREAKS = [
    ('"grow", ', "", "toy.grow is gone"),
    (', "LIMIT"', "", "toy.LIMIT is gone"),
    ("rate=1", "speed=1", "rate is gone"),
    ("rate=1", "rate=3", "rate had the default 1, and has 3"),
    ("rate=1", "rate", "rate had the default 1, and has none"),
    ("rate=1, years=2", "years=2, rate=1", "rate has moved"),
    ("rate=1", "new=0, rate=1", "rate has moved"),
    ("years=2, *", "*, years=2", "years has become keyword_only"),
    ("size,", "size, /,", "size has become positional_only"),
    ("seed=0", "seed=0, new", "new is new and required"),
    ("(ValueError)", "(Exception)", "bases changed"),
    ("def report", "def summary", "Result.report is gone"),
    ("total: int", "size: int", "Result.total is gone"),
    ("total: int", "total: int; new: int = 0", "level has moved"),
    ("float = 90", "float = 95", "level had the default 90"),
    ('title = "result"', "", "Result.title is gone"),
    ("def width", "def breadth", "Result.width is gone"),
    ("@property", "", "kind changed from attribute to method"),
    ("@classmethod", "", "kind changed from class method to method"),
    ('measure="total"', 'measure="births"', "measure had the default 'total'"),
    ("def __len__(self): ...", "", "Result.__len__ is gone"),
    ("self.code", "self._code", "Place.code is gone"),
    ("float = 0.8", "float", "fading had the default tuned, and has none"),
    ('parser("run")', 'parser("execute")', "popmodel run is gone"),
    ('"-p", ', "", "popmodel run -p is gone"),
    ("default=100", "default=200", "--paths: default changed"),
    ("default=100", "default=100, required=True", "required flags changed"),
    ('"--csv", ', '"--new", required=True); run.add_argument("--csv", ', "required flags changed"),
    ('"CHAPTER")', '"CHAPTER"); run.add_argument("new")', "positionals changed"),
    (', action="append"', "", "repeatable changed"),
    (', "male"', "", "choices changed"),
    ('action="store_true"', "default=False", "nargs changed"),
    ("01-lexis", "02-lexis", "01-lexis is gone from the chapters"),
    (", {file: a-code}", "", "a-code is gone from the chapters"),
    ("country =", "place =", "01-lexis country is gone from the parameters"),
    ('country = "BG"', 'country = "ES"', "country: default changed"),
    ("alpha=2", "growth=2", "columns changed"),
    ("year=1, alpha=2", "alpha=2, year=1", "columns changed"),
    ('"upper"', '"upper", "mean"', "columns changed"),
]
GROWTH = [
    ('"LIMIT"]', '"LIMIT", "NEW"]; NEW = 1'),
    ("years=2", "years=2, new=0"),
    ("seed=0, exact=False", "new=0, exact=False, seed=0, **more"),
    ("*, seed=0", "seed=0, *"),
    ("size,", "size=1,"),
    ("float = 90", "float = 90.0; new: int = 0"),
    ("def report(self): ...", "def report(self, new=0): ...\n    def plot(self): ..."),
    ("@property\n    def width(self): ...", "width: int = 0"),
    ("0.8", "0.7"),
    ('"--csv", ', '"--new"); run.add_argument("--csv", '),
    ('"male"', '"male", "both"'),
    ("{file: a-code}", "{file: 02-new}, {file: a-code}"),
    ('country = "BG"', 'country = "BG"; new = 1'),
    ('**last[["lower", "upper"]]', "lower=3, upper=4"),
]


@pytest.fixture
def broken_by(tmp_path, monkeypatch):
    def record(old, new):
        module = ModuleType("toy")
        module.top = argparse.ArgumentParser()
        monkeypatch.setitem(sys.modules, "toy", module)
        exec(CODE.replace(old, new), vars(module))
        (tmp_path / "_toc.yml").write_text(CONTENTS.replace(old, new))
        for name in ("index", "01-lexis", "02-lexis", "02-new", "a-code"):
            (tmp_path / f"{name}.md").write_text(CHAPTER.replace(old, new))
        return {"names": names_of([module]), **command_line_of(module.top), **book_of(tmp_path)}

    def compare(old, new):
        assert (CODE + CHAPTER + CONTENTS).count(old) == 1
        return breaks(record(old, old), record(old, new))

    return compare


@pytest.mark.parametrize(("old", "new", "message"), BREAKS)
def test_each_kind_of_break_is_found(old, new, message, broken_by):
    assert message in "\n".join(broken_by(old, new))


@pytest.mark.parametrize(("old", "new"), GROWTH)
def test_growth_breaks_nothing(old, new, broken_by):
    assert broken_by(old, new) == []
