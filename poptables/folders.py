"""Where the bundled tables are, and where work that can be done again is kept."""

import os
from pathlib import Path

_PACKAGE = Path(__file__).resolve().parent

# A wheel carries them inside the package; a checkout keeps them beside it.
BUNDLE = _PACKAGE / "_bundled" if (_PACKAGE / "_bundled").is_dir() else _PACKAGE.parent


def cache_folder() -> Path:
    """``POPMODEL_CACHE``, or else a folder in the user's own cache."""
    shared = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA") or "~/.cache"
    return Path(os.environ.get("POPMODEL_CACHE") or Path(shared, "popmodel")).expanduser()
