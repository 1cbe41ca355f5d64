PYTHON ?= python3
BIN := .venv/bin
# Which tests to run. `make test MARKS=` runs the slow ones too.
MARKS ?= not slow

.PHONY: run test lint docs

run: .venv/.run
	$(BIN)/python -m sweep +experiment=voice_mux

test: .venv/.dev
	$(BIN)/python -m pytest --numprocesses=2 --dist=loadfile -m "$(MARKS)"

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The site, in build/site/index.html. A warning is an error, so every page is read afresh.
docs: .venv/.docs
	$(BIN)/python -m sphinx --quiet --fresh-env --fail-on-warning --conf-dir docs --doctree-dir build/doctrees . build/site
	cp build/site/README.html build/site/index.html

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@ .venv/.run

.venv/.docs: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[docs]"
	touch $@ .venv/.run
