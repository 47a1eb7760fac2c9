# `make book` and `make test` install what they need into .venv the first time.
PYTHON ?= python3
BIN := .venv/bin
POPMODEL := $(BIN)/popmodel
READY := .venv/.installed

EDITION_COUNTRIES := BG EL ES IT PT
EDITION_DATA := _build/downloads

.PHONY: book edition test test-quick test-book lint

# Options for `popmodel build` go in ARGS: make book ARGS="-p country ES"
book: $(READY)
	@hint=$$($(BIN)/python -c 'from popbook.site.render import missing_tex; print(missing_tex())'); \
	if [ -z "$$hint" ]; then $(POPMODEL) build --pdf $(ARGS); \
	else $(POPMODEL) build $(ARGS) && echo "$$hint"; fi

# The public edition: the book on current data or, if the download fails (status 2), on the bundled
# tables, with a notice on the front page. An interruption or a crash stops it instead.
edition: $(READY)
	@$(POPMODEL) fetch $(EDITION_COUNTRIES) --out "$(EDITION_DATA)"; \
	case $$? in \
	0) set -- --data "$(EDITION_DATA)" -p explore all;; \
	2) echo "Building on the bundled tables instead." >&2; set -- -p download_failed "$$(date -u +%F)";; \
	*) exit 1;; \
	esac; \
	$(POPMODEL) build "$$@" $(ARGS)

test: $(READY)
	$(BIN)/python -m pytest $(ARGS)

# All but the slow tests, in about a minute.
test-quick: $(READY)
	$(BIN)/python -m pytest -m "not slow" $(ARGS)

# Opens every page of the built book in Chromium or Chrome, does the everyday jobs in Firefox too,
# and runs the pages' code as it is copied.
test-book: $(READY)
	POPMODEL_BOOK=_build $(BIN)/python -m pytest tests/book $(ARGS)

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; (3, 11) <= sys.version_info < (3, 15) or sys.exit("popmodel needs Python 3.11 to 3.14. Try: make PYTHON=python3.13")'
	@case "$(COMPILE)$$(uname -sm)" in "Linux aarch64" | "Linux arm"* | "Darwin x86_64") \
	echo "Some packages have no wheels for this machine (see Limits in README.md). To compile them: make COMPILE=yes" >&2; \
	exit 1;; esac
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -r requirements.txt
	$(BIN)/python -m pip install --no-deps --no-build-isolation --editable .
	touch $@
