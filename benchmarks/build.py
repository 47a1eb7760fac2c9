"""A cold build of the web pages, and rebuilds after edits, in a copy of the checkout."""

import argparse
import compileall
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path

from timing import baseline_seconds, seconds

ROOT = Path(__file__).resolve().parents[1]
INTERVALS = "book/bulgaria/17-intervals.md"
EDITS = {
    "prose of chapter 13": ("book/bulgaria/13-forecast.md", "## Summary", "## In short"),
    "the backtests of chapter 17": (INTERVALS, "codes[::4]", "codes[1::4]"),
}
PLAIN_CELL = re.compile(r"```\{code-cell\} ipython3\n(?!:|---)")


def edit_code(page: Path) -> None:
    """Any change to a cell runs the whole page again."""
    text = page.read_text(encoding="utf-8")
    page.write_text(PLAIN_CELL.sub(r"\g<0>pass\n", text, count=1), encoding="utf-8")


def builds(copy: Path, cache: Path, chapters: list[int]) -> Iterator[str]:
    """Make each change in turn, and name the build that is to follow it."""
    yield "cold"
    for page in copy.glob("book/**/*.md"):
        if page.parent.name != "beyond":
            edit_code(page)
    for backtest in cache.glob("*.backtest.json"):
        backtest.unlink()
    yield "cold but for Part IV and the explorer"
    for number in chapters:
        [page] = copy.glob(f"book/*/{number:02}-*.md")
        edit_code(page)
        yield f"code of chapter {number}"
    for name, (file, old, new) in EDITS.items():
        text = (copy / file).read_text(encoding="utf-8")
        if old not in text:
            sys.exit(f"{file} no longer holds {old!r}.")
        (copy / file).write_text(text.replace(old, new), encoding="utf-8")
        yield name


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    summary = "those to edit (default: a typical one and the slowest)"
    parser.add_argument("chapters", type=int, nargs="*", default=[10, 5, 13, 17], help=summary)
    chapters = parser.parse_args().chapters
    with tempfile.TemporaryDirectory() as folder:
        copy, cache = Path(folder, "copy"), Path(folder, "cache")
        shutil.copytree(ROOT, copy, ignore=shutil.ignore_patterns(".*", "_build", "__pycache__"))
        for package in ("popmodel", "popbook", "poptables"):
            compileall.compile_dir(copy / package, quiet=1)  # as an installation does
        environment = os.environ | {"PYTHONPATH": str(copy), "POPMODEL_CACHE": str(cache)}
        line = [sys.executable, "-m", "popmodel", "build"]
        build = partial(
            subprocess.run, line, cwd=copy, env=environment, check=True, capture_output=True
        )
        print("build,seconds,times_baseline")
        for name in builds(copy, cache, chapters):
            baseline = baseline_seconds()  # each time, since a shared machine's speed drifts
            taken = seconds(build, repeats=1)
            print(f"{name},{taken:.0f},{taken / baseline:.1f}", flush=True)


if __name__ == "__main__":
    main()
