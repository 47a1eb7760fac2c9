"""The three editions, and that a problem's solution is in the instructor's alone."""

import re
import shutil
import subprocess

import pytest

from popbook.notebooks import execute
from popbook.site.render import missing_tex
from popmodel import BuildError, InputError
from popmodel.cli import main
from popmodel.publish import build_book, run_chapter

PROBLEMS = """
```{exercise} Easy, proof
:label: pr-one
Show it for {eval}`paths`.
```

```{solution-start} pr-one
:class: dropdown
```

Secretword {eval}`"secret" + "value"`.

```{code-cell} ipython3
import matplotlib.pyplot as plt
paths = "secret" + "state"
print("secret" + "output")
plt.figure(figsize=(1, 1)).suptitle("secretfigure")
plt.plot([1]);
```

```{solution-end}
```

```{exercise} Hard, computation
:label: pr-two
After {numref}`pr-one`, try {eval}`paths` paths.
```

```{solution-start} pr-two
```
Secretproof.
```{solution-end}
```

## Further reading
"""
SECRET = re.compile(rb"(?i)secret(?:word|valu|state|output|figur|proof)")


@pytest.fixture
def chapter(chapter):
    chapter.write_text(chapter.read_text() + PROBLEMS)
    return chapter


@pytest.mark.slow
def test_one_run_serves_three_editions_and_only_the_instructors_has_the_secrets(
    chapter, tmp_path, monkeypatch
):
    out = tmp_path / "x.ipynb"

    def edition(*flags):
        assert main(["run", "7", "--out", str(out), *flags]) == 0
        return out.read_bytes()

    whole = edition("--instructor")
    assert len(set(SECRET.findall(whole))) == 5  # all but the state, which is never shown
    assert b"**Problem 7.3: Hard, computation**" in whole and b"After Problem 7.2" in whole

    monkeypatch.setattr(execute, "_run", None)
    default, student = edition(), edition("--student")
    assert not SECRET.search(default + student)
    assert b"Hush" in default and b"Hush" not in student
    for each in (whole, default, student):
        assert b"try 20 paths" in each and b"Further reading" in each
    assert edition("--instructor") == whole
    assert list(tmp_path.glob("*.bak")) == []


@pytest.mark.slow
def test_only_the_instructors_edition_runs_a_problems_solution(chapter, tmp_path):
    chapter.write_text(chapter.read_text().replace('"secret" + "state"', "1 / 0"))
    run_chapter(7, tmp_path / "x.ipynb")
    with pytest.raises(BuildError, match=r"failed in cell \d+ .*ZeroDivisionError"):
        run_chapter(7, tmp_path / "x.ipynb", instructor=True)


@pytest.mark.parametrize(
    ("good", "bad", "message"),
    [
        ("{solution-start} pr-two", "{solution} pr-two", "solution of pr-two between"),
        ("```{solution-start} pr-two\n```", ":::{solution-start} pr-two\n:::", "pr-two between"),
        ("proof.\n```{solution-end}\n```", "proof.", "has no {solution-end}"),
        ("([1]);\n```\n\n```{solution-end}\n```", "([1]);\n```", "before pr-two"),
    ],
)
def test_a_misshapen_solution_is_refused_and_not_published(chapter, tmp_path, good, bad, message):
    chapter.write_text(chapter.read_text().replace(good, bad))
    with pytest.raises(BuildError, match=re.escape(message)):
        run_chapter(7, tmp_path / "x.ipynb")


def test_no_edition_is_both(chapter, tmp_path):
    with pytest.raises(InputError, match="choose one"):
        run_chapter(7, tmp_path / "x.ipynb", student=True, instructor=True)


def printed(path):
    if not shutil.which("pdftotext"):
        return None
    return subprocess.run(["pdftotext", path, "-"], capture_output=True, check=True).stdout


@pytest.mark.slow
def test_a_build_over_an_instructors_keeps_nothing_of_its_solutions(chapter, tmp_path, contents):
    out, pdf = tmp_path / "out", not missing_tex()
    assert main(["build", "--instructor", "--out", str(out), *["--pdf"] * pdf]) == 0
    before = contents(out)
    holders = {path.name for path, content in before.items() if SECRET.search(content)}
    assert holders >= {"07-trial.html", "07-trial.ipynb", "searchindex.js"}
    page = re.sub(r"<[^>]+>", "", before[out / "html/07-trial.html"].decode())
    assert re.search(r"Problem 7\.2\s+\(Easy, proof\)", page) and "Exercise 7.1" in page
    assert "Solution to Problem 7.2" in page and "After Problem 7.2" in page
    assert "Exercise 7.2" not in page
    assert list(out.glob("html/_images/*"))
    if pdf:
        if text := printed(out / "popmodel.pdf"):
            assert SECRET.search(text) and b"Problem 7.2" in text and b"Exercise 7.2" not in text
        for student in (False, True):
            with pytest.raises(InputError, match="solutions"):
                build_book(out, student=student)
        assert contents(out) == before

    build_book(out, pdf=pdf)
    after = contents(out)
    assert [path for path, content in after.items() if SECRET.search(content)] == []
    assert list(out.glob("html/_images/*")) == []
    assert b"Hush" in after[out / "html/07-trial.html"]
    if pdf and (text := printed(out / "popmodel.pdf")):
        assert b"Problem 7.2" in text and not SECRET.search(text)
