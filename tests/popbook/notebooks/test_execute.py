"""Chapters share the libraries' start-up, but no state; and only what changed runs again."""

import os
import sys
from pathlib import Path

import pytest

from popbook.notebooks import execute
from popbook.notebooks.chapters import Chapter
from popmodel import BuildError

pytestmark = pytest.mark.slow

MEDDLER = """
import builtins, os, uuid
import matplotlib.pyplot as plt
seen = [hasattr(builtins, "mark"), "MARK" in os.environ, plt.rcParams["font.size"] == 31]
print(seen, os.getpid(), uuid.uuid4())
builtins.mark = os.environ["MARK"] = "here"
plt.rcParams["font.size"] = 31
"""
FIGURE = """
import matplotlib.pyplot as plt
from matplotlib_inline.backend_inline import set_matplotlib_formats
set_matplotlib_formats("svg", "pdf")
plt.plot([1]);
"""


def chapter_of(path, code):
    kernel = "kernelspec: {display_name: Python 3, language: python, name: python3}"
    path.write_text(f"---\n{kernel}\n---\nWords.\n\n```{{code-cell}} ipython3\n{code}\n```\n")
    return Chapter(path, Path(path.name))


def outputs(chapters, **options):
    tasks = [(chapter, {}) for chapter in chapters]
    executed = execute.Execution(tasks, student=False, fresh=False, **options).run(progress=False)
    return [notebook.cells[1].outputs[0] for notebook in executed]


def test_no_chapter_sees_another_and_an_edit_reruns_only_its_own(tmp_path, monkeypatch):
    monkeypatch.setattr(execute, "_MOST_KERNELS", 1)
    chapters = [chapter_of(tmp_path / f"{name}.md", f"{MEDDLER}# {name}") for name in "ab"]
    first = [output.text for output in outputs(chapters)]
    assert all(text.startswith("[False, False, False]") for text in first)
    if sys.platform == "linux":
        for text in first:
            with pytest.raises(ProcessLookupError):
                os.kill(int(text.split()[3]), 0)

    chapters[0].source.write_text(chapters[0].source.read_text().replace("Words", "Prose"))
    chapter_of(tmp_path / "b.md", f"{MEDDLER}# edited")
    second = [output.text for output in outputs(chapters)]
    assert second[0] == first[0] and second[1] != first[1]


def test_a_kernel_that_dies_stops_the_run(tmp_path):
    chapters = [chapter_of(tmp_path / f"{name}.md", "import os; os._exit(1)") for name in "ab"]
    with pytest.raises(BuildError, match=r"Chapter [ab] stopped"):
        outputs(chapters)


def test_figures_are_drawn_for_print_only_when_asked(tmp_path, monkeypatch):
    chapters = [chapter_of(tmp_path / "a.md", FIGURE)]
    assert set(outputs(chapters, pdf=False)[0].data) == {"text/plain", "image/svg+xml"}
    both = outputs(chapters, pdf=True)
    assert "application/pdf" in both[0].data
    monkeypatch.setattr(execute, "_run", None)
    assert outputs(chapters, pdf=False) == both


def test_many_chapters_share_the_cores_and_a_lone_one_has_them_all(tmp_path, monkeypatch):
    monkeypatch.setattr(execute.joblib, "cpu_count", lambda: 6)
    monkeypatch.setattr(execute, "_MOST_KERNELS", 2)
    monkeypatch.setattr(execute, "_MANY", 1)
    code = "import os; print(os.environ['LOKY_MAX_CPU_COUNT'])"
    chapters = [chapter_of(tmp_path / f"{name}.md", f"{code} # {name}") for name in "abc"]
    assert [each.text for each in outputs(chapters[:2])] == ["3\n", "3\n"]
    assert [each.text for each in outputs(chapters)] == ["3\n", "3\n", "6\n"]
