PYTHON ?= python3
BIN := .venv/bin
# Which tests to run. `make test MARKS=` runs the slow ones too.
MARKS ?= not slow

.PHONY: run test lint

run: .venv/.run
	$(BIN)/python -m sweep +experiment=voice_mux

test: .venv/.dev
	$(BIN)/python -m pytest --numprocesses=2 --dist=loadfile -m "$(MARKS)"

lint: .venv/.dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.run: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/.dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable ".[dev]"
	touch $@ .venv/.run
