PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test versions docs pictures install

demo: .venv/runnable
	$(BIN)/gridevo demo

test: install
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

versions:
	$(PYTHON) tests/versions.py

# The variable hides the theme's notice of its successor, which says nothing of this site.
docs: install
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict
	@echo "Open site/index.html. For its search, run $(BIN)/mkdocs serve"

pictures: install
	$(BIN)/python docs/tools/pictures.py

install: .venv/installed

# The demo needs the package alone, without the tools that test it and build its manual.
.venv/runnable: pyproject.toml
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "gridevo needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/installed: .venv/runnable
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@
