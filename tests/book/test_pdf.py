"""The PDF of a built book, as its reader finds things in it."""

import os
import re
from pathlib import Path

import pytest

from popbook.notebooks.references import book_references
from popbook.notebooks.tools import BOOK_ROOT

PDF = Path(os.environ.get("POPMODEL_BOOK", "nowhere"), "html/popmodel.pdf")
if not PDF.exists():
    pytest.skip("POPMODEL_BOOK names no book with a PDF", allow_module_level=True)


@pytest.fixture(scope="module")
def pages():
    from pypdfium2 import PdfDocument

    texts = (page.get_textpage().get_text_range() for page in PdfDocument(PDF))
    return [" ".join(text.replace("\ufffe", "").split()) for text in texts]


def start_of(pages, heading):
    return next(place for place, text in enumerate(pages) if text.startswith(heading))


def printed(pages, number):
    """The page that bears this number."""
    return pages[start_of(pages, "PREFACE") + int(number) - 1]


def test_a_cover_and_then_contents_of_two_or_three_pages(pages):
    assert "an executable textbook" in pages[0]
    assert start_of(pages, "PREFACE") - start_of(pages, "CONTENTS") in (2, 3)


def test_each_solution_is_at_the_back_on_the_page_that_its_exercise_names(pages):
    body = " ".join(pages[: start_of(pages, "SOLUTIONS")])
    assert not re.search(r"Solution to (Exercise|Problem)", body)
    pointers = re.findall(r"Solution on page (\d+)", body)
    solved = re.findall(r"Solution to (?:Exercise|Problem) \w+\.\d+", " ".join(pages))
    assert len(pointers) == len(solved) > 50
    for number, title in zip(pointers, solved, strict=True):
        assert title in printed(pages, number)


@pytest.mark.parametrize("term", ["Leslie matrix", "momentum", "open age group"])
def test_the_index_leads_to_its_terms(pages, term):
    index = " ".join(pages[start_of(pages, "INDEX") :])
    numbers = re.search(rf"\b{term}((?:, \d+)+)", index)[1].split(", ")[1:]
    for number in numbers:
        # A paragraph may run over the foot of the page.
        near = printed(pages, number) + printed(pages, int(number) + 1)
        assert term.lower() in near.lower()


def test_works_are_cited_and_listed_by_author_and_year(pages):
    back = start_of(pages, "REFERENCES")
    body, listed = " ".join(pages[:back]), " ".join(pages[back:])
    assert "Andreev and Kingkade (2015)" in body and "(Trayanov, Dissertation abstract)" in body
    assert "Andreev, E. M. and Kingkade, W. W. (2015)." in listed
    assert "n.d." not in body + listed and not re.search(r"\[\w+\]", listed)


def test_tables_and_figures_have_the_numbers_of_the_web(pages):
    numbered = r"(?:Table|Figure) \w+\.\d+"
    expected = {words for words in book_references(BOOK_ROOT).values() if re.match(numbered, words)}
    assert set(re.findall(rf"({numbered}):", " ".join(pages))) == expected
