"""What every chapter offers a teacher, read from its source without running it."""

import re

import pytest

from popbook.notebooks.chapters import list_chapters
from popbook.notebooks.solutions import is_private, mark_private_cells
from popbook.notebooks.tools import BOOK_ROOT

PAGES = list_chapters(BOOK_ROOT)
CHAPTERS = [page for page in PAGES if page.number.isdigit()]
each_chapter = pytest.mark.parametrize("chapter", CHAPTERS, ids=lambda chapter: chapter.name)
OBJECTIVES = r"^```\{admonition\} After this chapter you can\n:class: objectives\n(.*?)^```$"
PROBLEM = (
    r"^`{3,}\{exercise\} (Easy|Medium|Hard), (proof|computation|interpretation)\n"
    r":label: (pr-[\w-]+)$"
)


def text_of(page):
    return page.source.read_text(encoding="utf-8")


def test_only_the_numbered_chapters_hold_problems():
    # A page without code is published as it stands, solutions and all.
    assert len(CHAPTERS) >= 21
    assert [page for page in PAGES if "} pr-" in text_of(page)] == CHAPTERS


@each_chapter
def test_a_chapter_opens_with_objectives_and_ends_with_further_reading(chapter):
    text = text_of(chapter)
    opening = re.search(OBJECTIVES, text.partition("\n## ")[0], re.M | re.S)
    assert opening and len(re.findall(r"^- ", opening[1], re.M)) >= 3
    headings = re.findall(r"^## (.*)", text, re.M)
    assert headings[-4:] == ["Summary", "Exercises", "Problems", "Further reading"]
    assert len(set(re.findall(r"\{cite:\w+\}`(.+?)`", text.split("## Further reading")[1]))) >= 2


@each_chapter
def test_a_chapter_has_five_graded_problems_of_mixed_kinds_with_private_solutions(chapter):
    problems = re.findall(PROBLEM, text_of(chapter).partition("\n## Problems\n")[2], re.M)
    assert len(problems) >= 5 and len(problems) == text_of(chapter).count(":label: pr-")
    grades, kinds, labels = zip(*problems, strict=True)
    assert len(set(grades)) >= 2
    assert set(kinds) == {"proof", "computation", "interpretation"}

    notebook = chapter.read()
    mark_private_cells(notebook, chapter.name)
    private = "\n".join(cell.source for cell in notebook.cells if is_private(cell))
    solutions = re.findall(r"\{solution-start\} (\S+)(.*?)```\{solution-end\}", private, re.S)
    assert tuple(label for label, _ in solutions) == labels
    assert all(len(body.split()) > 15 for _, body in solutions)
    assert "{exercise}" not in private and "Further reading" not in private
