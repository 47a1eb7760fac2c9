"""``make edition``, with its service up and down. The front page stands for the whole book."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import formats
import nbformat
import pytest

pytestmark = pytest.mark.skipif(not shutil.which("make"), reason="make is not installed")

ROOT = Path(__file__).parents[3]
ESSENTIAL = ("demo_pjan", "demo_magec", "demo_frate")
# The real command, without its pauses, and with the front page in place of a build.
FRONT_PAGE_ALONE = """
import sys
from popmodel.cli import main
from poptables.download import eurostat

eurostat._PAUSES = (0, 0, 0)
command, *rest = sys.argv[1:]
sys.exit(main(["run", "index", *rest] if command == "build" else [command, *rest]))
"""


def address(dataset, geo):
    return f"{dataset}?format=JSON&lang=EN&geo={geo}"


@pytest.fixture
def server(un_server):
    cubes = formats.cubes()
    for geo in ("BG", "EL", "ES", "IT", "PT"):
        for dataset in ESSENTIAL:
            reply = formats.json_stat(dataset, cubes[dataset], geo=geo)
            un_server.files[address(dataset, geo)] = reply.encode()
    return un_server


def make_edition(folder, program=FRONT_PAGE_ALONE):
    (folder / "command.py").write_text(program)
    settings = [
        f"POPMODEL='{sys.executable}' '{folder}/command.py'",
        f"EDITION_DATA={folder}/current data",
        f"ARGS=--out '{folder}/front.ipynb' -p paths 20",
    ]
    command = ["make", "--assume-old=.venv/.installed", "edition", *settings]
    return subprocess.run(command, cwd=ROOT, capture_output=True, text=True)


def front_page(folder):
    """What a reader sees: the prose and the outputs, without Markdown's escapes."""
    shown = []
    for cell in nbformat.read(folder / "front.ipynb", 4).cells:
        if cell.cell_type == "markdown":
            shown.append(cell.source)
        shown += [each.get("data", {}).get("text/markdown", "") for each in cell.get("outputs", [])]
    return " ".join(shown).replace("\\", "")


@pytest.mark.slow
def test_the_edition_is_built_on_fresh_data(server, tmp_path):
    made = make_edition(tmp_path)
    assert made.returncode == 0, made.stderr
    assert len(list(tmp_path.glob("current data/demo_*.json"))) == 5 * len(ESSENTIAL)
    page = front_page(tmp_path)
    assert "Data for Bulgaria: Eurostat" in page and "could not be downloaded" not in page


@pytest.mark.slow
def test_with_the_service_down_it_is_built_on_the_bundled_tables_and_says_so(server, tmp_path):
    server.faults[address("demo_frate", "PT")] = [503] * 4  # the last table that is needed
    made = make_edition(tmp_path)
    assert made.returncode == 0 and "HTTP 503" in made.stderr, made.stderr
    page = front_page(tmp_path)
    assert re.search(r"could not be downloaded on \d{4}-\d\d-\d\d", page)
    assert "Data for Bulgaria: UN World Population Prospects" in page


def test_a_crash_is_not_passed_off_as_a_service_that_is_down(tmp_path):
    made = make_edition(tmp_path, "import sys; print(sys.argv[1]); sys.exit(1)")
    assert made.returncode != 0 and "fetch" in made.stdout and "build" not in made.stdout
