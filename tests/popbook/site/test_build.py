import re
import tempfile
import time
import zipfile

import pytest

from popbook.notebooks.execute import Execution
from popbook.site.render import missing_tex
from popmodel import BuildError, InputError
from popmodel.cli import main
from popmodel.publish import build_book

pytestmark = pytest.mark.slow

AWKWARD = r"<b>50% & *more_ $x$ \input{a} `b` --c"


def test_a_build_then_a_failing_cell(chapter, tmp_path, capsys, contents):
    out = tmp_path / "out"
    build_book(out, {"region": AWKWARD}, pdf=not missing_tex())
    page = (out / "html/07-trial.html").read_text(encoding="utf-8")
    assert r"&lt;b&gt;50% &amp; *more_ $x$ \input{a} `b` --c" in page and "Theorem 7.1" in page
    assert "A.1. " in (out / "html/a-more.html").read_text(encoding="utf-8")
    assert (out / "popmodel.pdf").exists() != bool(missing_tex())

    assert "Hush" in page and "mybinder" not in page

    before = contents(out)
    chapter.write_text(chapter.read_text().replace("paths * 10", "paths / 0"))
    assert main(["build", "--out", str(out)]) == 1
    assert "Chapter 07-trial failed in cell 4 (line 19)" in capsys.readouterr().err
    assert contents(out) == before


def test_sphinx_reads_the_other_pages_while_a_chapter_runs(chapter, tmp_path, monkeypatch):
    work = tmp_path / "work"
    work.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(work))
    run = Execution.run

    def run_late(execution, progress):
        for _ in range(1200):
            if {each.stem for each in work.rglob("*.doctree")} == {"index", "a-more"}:
                return run(execution, progress)
            time.sleep(0.1)
        pytest.fail("The other pages were not read first.")

    with monkeypatch.context() as patch:
        patch.setattr(Execution, "run", run_late)
        build_book(tmp_path / "awaited", fresh=True)
    build_book(tmp_path / "recalled")
    for page in ("07-trial.html", "a-more.html", "searchindex.js"):
        awaited, recalled = (tmp_path / out / "html" / page for out in ("awaited", "recalled"))
        assert awaited.read_bytes() == recalled.read_bytes()


def test_a_sphinx_warning_fails_the_build(chapter, tmp_path):
    chapter.write_text("# Trial\n\nSee {doc}`nowhere`.\n")
    with pytest.raises(BuildError, match="nowhere"):
        build_book(tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_without_tex_the_pdf_is_refused_at_once(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", str(tmp_path))
    with pytest.raises(InputError, match="needs XeLaTeX"):
        build_book(tmp_path, pdf=True)


def test_the_student_edition_has_no_trace_of_a_solution(
    chapter, tmp_path, made_up_folder, contents
):
    out, address = tmp_path / "out", "https://github.com/OWNER/NAME"
    build_book(out, {"data": made_up_folder}, student=True, repository=address)
    files = contents(out)
    [wheel] = out.glob("html/*.whl")
    with zipfile.ZipFile(wheel) as archive:
        files[wheel] = b"\n".join(map(archive.read, archive.namelist()))
    assert [path for path, content in files.items() if re.search(rb"(?i)\bhush", content)] == []
    page = files[out / "html/07-trial.html"].decode()
    assert "A question." in page and "Last none." in page
    assert re.search(
        r"mybinder.org/v2/gh/OWNER/NAME/main.*_build/html/_sources/07-trial.ipynb", page
    )
    download = files[out / "html/_sources/07-trial.ipynb"].decode()
    assert "data = []" in download and str(made_up_folder.parent) not in download


def test_a_users_page_is_found_before_any_chapter_runs(chapter, tmp_path):
    chapter.write_text(chapter.read_text().replace("paths * 10", "paths / 0"))
    (tmp_path / "html").mkdir()
    (tmp_path / "html/07-trial.html").write_text("mine")
    with pytest.raises(InputError, match=r"07-trial\.html was not made by popmodel"):
        build_book(tmp_path)


def test_a_reference_page_is_a_section_of_its_appendix(chapter, tmp_path):
    chapter.write_text("# Trial\n")
    book = chapter.parent
    (book / "a-more.md").write_text("# More\n\n## Detail\n")
    (book / "a-reference").mkdir()
    page = "# Errors\n\n```{code-reference} popmodel.errors\n```\n"
    (book / "a-reference/errors.md").write_text(page)
    toc = book.parent / "_toc.yml"
    sections = "a-more, sections: [{file: book/a-reference/errors}]"
    toc.write_text(toc.read_text().replace("a-more", sections))
    build_book(tmp_path / "out")
    html = (tmp_path / "out/html/a-reference/errors.html").read_text(encoding="utf-8")
    assert '<h1><span class="section-number">A.2. </span>Errors' in html
    assert '<section id="inputerror">\n<h2><code' in html


CAPTIONED = """
```{code-cell} ipython3
---
mystnb:
  table:
    name: tab-trial
    caption: Rates of $m(x)$ in {eval}`region`, as in {cite:t}`lee1992`.
---
import pandas as pd
from popmodel.publish import markdown_table
markdown_table(pd.DataFrame({"n": [1]}))
```

See {numref}`tab-trial` and {cite:p}`popkov`.

```{bibliography}
```
"""


def test_captions_citations_and_the_link_to_an_appendix(chapter, tmp_path):
    chapter.write_text(chapter.read_text() + CAPTIONED)
    build_book(tmp_path / "out", {"region": AWKWARD})
    page = (tmp_path / "out/html/07-trial.html").read_text(encoding="utf-8")
    caption = re.sub("<.*?>", "", re.search("<caption>.*</caption>", page)[0])
    assert caption.startswith("Table 7.1 Rates of") and "Lee and Carter (1992)" in caption
    assert r"&lt;b&gt;50% &amp; *more_ $x$ \input{a} `b` --c" in caption
    assert "Popkov, <em>Entropy models</em>" in page and "n.d." not in page
    assert re.search(r'prev-next-title"><span class="section-number">A\. ', page)


def test_a_table_says_how_each_work_was_consulted(chapter, tmp_path):
    appendix = chapter.with_name("a-more.md")
    appendix.write_text(
        appendix.read_text() + "\n```{bibliography}\n```\n\n```{consulted-works}\n```\n"
    )
    bibliography = chapter.parents[1] / "book/references.bib"
    bibliography.write_text(
        "@book{z, author = {Zed, A.}, title = {Last}, year = {1990}, consulted = {Read in full}}\n"
        "@book{a, author = {Abel, N.}, title = {First}, shorttitle = {First},\n"
        "  consulted = {Not opened; cited from Rodr{\\'i}guez, pages 3--4}}\n"
    )
    build_book(tmp_path / "out", pdf=not missing_tex())
    page = (tmp_path / "out/html/a-more.html").read_text(encoding="utf-8")
    cells = re.findall("<td>(.*?)</td>", page, re.S)
    assert [re.sub("<.*?>", "", cell) for cell in cells] == [
        "Abel (First)",
        "Not opened; cited from Rodríguez, pages 3\N{EN DASH}4",
        "Zed (1990)",
        "Read in full",
    ]
    assert page.count("Read in full") == 1  # and so not in the list too
