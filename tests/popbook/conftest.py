"""A book of two small pages. CI builds the real one."""

import shutil

import pytest

from popbook.notebooks import run
from popbook.notebooks.tools import BOOK_ROOT
from popbook.site import build

CONTENTS = """format: jb-book
root: book/index
parts:
  - {caption: One, numbered: true, chapters: [{file: book/07-trial}]}
  - {caption: Two, numbered: true, chapters: [{file: book/a-more}]}
"""
CHAPTER = """---
kernelspec: {display_name: Python 3, language: python, name: python3}
---
# Trial of {eval}`country`

Top {eval}`region`.

```{code-cell} ipython3
:tags: [parameters, remove-cell]
country = "BG"
data = []
base_year = None
paths = 2
region = "none"
```

First {eval}`paths`, in {eval}`region`.

```{code-cell} ipython3
paths = paths * 10
```

Then {eval}`f"{paths:,}"`.

````{prf:theorem}
:label: easy
It holds.
````

```{code-cell} ipython3
import uuid
from popmodel.publish import headlines
stamp = uuid.uuid4().hex
headlines(letters=len(country), paths=paths)
```

Stamp {eval}`stamp`.

```{exercise}
:label: ex-one
A question.
```

```{solution-start} ex-one
```

Hush {eval}`paths`.

```{code-cell} ipython3
print("hush")
```

```{solution-end}
```

Last {eval}`region`.
"""


@pytest.fixture
def chapter(tmp_path, monkeypatch):
    root = tmp_path / "source"
    shutil.copytree(BOOK_ROOT / "book/_latex", root / "book/_latex")
    shutil.copy(BOOK_ROOT / "_config.yml", root)
    shutil.copy(BOOK_ROOT / "book/references.bib", root / "book")
    (root / "_toc.yml").write_text(CONTENTS)
    (root / "book/index.md").write_text("# Front\n\nWelcome.\n")
    (root / "book/a-more.md").write_text("# More\n\n## Detail\n\nSee {prf:ref}`easy`.\n")
    (root / "book/07-trial.md").write_text(CHAPTER)
    monkeypatch.setattr(build, "BOOK_ROOT", root)
    monkeypatch.setattr(run, "BOOK_ROOT", root)
    return root / "book/07-trial.md"
