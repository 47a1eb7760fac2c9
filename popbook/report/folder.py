"""A report's folder: its PDF, and the rules that keep the user's own work there safe."""

import os
import shutil
import subprocess
import tempfile
from collections.abc import Iterable
from pathlib import Path

from popmodel.errors import BuildError, InputError
from popmodel.forecast.saving import check_forecast_folder, outdated_files
from poptables.writing import OutputFolder, checksum, record_bytes, write_together

PAGE, PDF, WORKBOOK, NOTEBOOK = "report.html", "report.pdf", "report.xlsx", "report.ipynb"
_KIND = "popmodel report"
_FORMAT_VERSION = 1
_RECORD = ".popmodel-report.json"
_BROWSERS = (
    *("google-chrome", "chromium", "chromium-browser", "microsoft-edge", "chrome", "msedge"),
    "/Applications/Google Chrome.app/Contents/MacOS/Google Chrome",
    "/Applications/Microsoft Edge.app/Contents/MacOS/Microsoft Edge",
    r"C:\Program Files\Google\Chrome\Application\chrome.exe",
    r"C:\Program Files (x86)\Microsoft\Edge\Application\msedge.exe",
)
_LONGEST_PRINT = 600  # seconds


def check_report_folder(
    out: Path, names: Iterable[str], regional: bool, variants: bool, netcdf: bool
) -> tuple[OutputFolder, OutputFolder]:
    """Stop if a report would lose a file. It gives the report's record, and the forecast's."""
    of_report = OutputFolder(out, _RECORD, _KIND, _FORMAT_VERSION)
    of_report.check([*names, *[PDF] * (PDF in of_report.written)])
    return of_report, check_forecast_folder(out, regional, variants, netcdf)


def deliver(staged: Path, out: Path) -> None:
    """Copy a report and its saved forecast, all or nothing. An earlier report's PDF goes."""
    files = {path.name: path for path in sorted(staged.iterdir()) if path.name != _RECORD}
    ours = {name: checksum(x) for name, x in files.items() if name.startswith("report.")}
    kinds = (name in files for name in ("regions.csv", "variants.csv", "paths.nc"))
    of_report, of_forecast = check_report_folder(out, ours, *kinds)
    outdated = [PDF] * (PDF in of_report.written) + outdated_files(of_forecast)
    # A notebook that writes the report again is still in the record, and so is safe once edited.
    kept = {name: x for name, x in of_report.written.items() if name == NOTEBOOK}
    record = record_bytes(_KIND, _FORMAT_VERSION, {"files": kept | ours})
    write_together(out, {**dict.fromkeys(outdated), **files, _RECORD: record})


def find_browser() -> str:
    """The program that prints the page."""
    named = os.environ.get("POPMODEL_BROWSER")
    for each in [named] if named else _BROWSERS:
        if found := shutil.which(each):
            return found
    raise InputError(
        f"A report's PDF needs Chrome, Chromium or Edge, and {named or 'none'} was "
        f"{'not ' * bool(named)}found. Name one in POPMODEL_BROWSER, or leave out --pdf and print "
        f"{PAGE} from any browser."
    )


def print_to_pdf(page: Path) -> None:
    """Beside the page."""
    pdf = page.with_name(PDF)
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [
            find_browser(),
            *("--headless", "--disable-gpu", "--no-first-run", f"--user-data-dir={profile}"),
            *("--disable-background-networking", "--host-resolver-rules=MAP * ~NOTFOUND"),
            *("--no-pdf-header-footer", "--generate-pdf-document-outline", f"--print-to-pdf={pdf}"),
            # Containers seldom allow the sandbox, and this page has no script and loads nothing.
            "--no-sandbox",
            page.absolute().as_uri(),
        ]
        try:
            said = subprocess.run(command, capture_output=True, timeout=_LONGEST_PRINT).stderr
        except subprocess.TimeoutExpired:
            said = f"It took more than {_LONGEST_PRINT} seconds.".encode()
    if not pdf.is_file() or not pdf.read_bytes().rstrip().endswith(b"%%EOF"):
        raise BuildError(f"{command[0]} made no PDF. {said.decode(errors='replace')[-500:]}")
