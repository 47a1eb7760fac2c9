"""Progress on standard error."""

import sys

from tqdm import tqdm


def progress_bar(total: int, description: str, unit: str, *, shown: bool) -> tqdm:
    """A bar that redraws often on a terminal, and seldom in a log."""
    interval = 0.2 if sys.stderr.isatty() else 10
    return tqdm(total=total, desc=description, unit=unit, disable=not shown, mininterval=interval)
